package tasks

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format"
)

const maxFolderDepth = 32

// partName matches the names that programs give the pieces of one table.
var partName = regexp.MustCompile(`^(` + strings.Join([]string{
	`part[-_.]?\d.*`,      // Spark, Dask, Arrow
	`data_\d+`,            // DuckDB
	`\d{6}_\d+.*`,         // Hive
	`0{7}\d`,              // Polars
	`[0-9a-f]{32}(-\d+)?`, // Arrow
	`(\d{5}-\d+-|\d{8}_\d{6}_\d{5}_\w{5}[-_])?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}.*`, // Iceberg's writers, Trino, Athena
	`(.*\D)?0{6}\d{6}` + codecName,                  // BigQuery
	`.*-\d{5}-of-\d{5}(-[0-9a-f]+)?` + codecName,    // Hugging Face, Beam
	`.*\d{4}_part_\d+` + codecName,                  // Redshift
	`(data|.*[0-9a-f]{12})_\d+_\d+_\d+` + codecName, // Snowflake
	`.*_\d+_\d+_\d+\.(snappy|zstd|lz4)`,             // Snowflake, under a prefix
}, "|") + `)$`)

// codecName is what some writers put before the extension.
const codecName = `(\.(snappy|zstd|gz|gzip|lz4|br|brotli))?`

// location is a file and what its place says about its rows.
type location struct {
	path string
	// name is how messages call the file.
	name       string
	partitions []partition
	// order is the unescaped path below the folder, which sorts the files.
	order []string
}

// partition is a folder named key=value. An empty value is missing.
type partition struct{ key, value string }

// stem is the file's name without its extensions.
func (l *location) stem() string {
	name := filepath.Base(l.name)
	if strings.EqualFold(filepath.Ext(name), ".gz") {
		name = name[:len(name)-len(".gz")]
	}
	return strings.TrimSuffix(name, filepath.Ext(name))
}

// layout is the set of files that a path stands for.
type layout struct {
	files []location
	// many is set for a folder or glob, even if it has one file.
	many    bool
	root    string
	skipped []string
}

func findFiles(path string) (*layout, error) {
	info, err := os.Stat(path)
	l := &layout{many: true, root: path}
	switch {
	case err == nil && !info.IsDir():
		return &layout{files: []location{{path: path, name: path}}}, nil
	case err == nil:
		err = l.addFolder(path, 0)
	case strings.ContainsAny(path, "*?["):
		err = l.addMatches(path)
	default:
		return nil, fmt.Errorf("cannot read %s: %w", path, format.WithoutPath(err))
	}
	if err != nil {
		return nil, err
	}
	if len(l.files) == 0 {
		return nil, fmt.Errorf("%s holds no data files (%s); for another extension give a pattern such as *.txt", path, strings.Join(FormatNames(), ", "))
	}
	slices.SortStableFunc(l.files, func(a, b location) int { return slices.CompareFunc(a.order, b.order, compareNatural) })
	return l, l.refuseVersionedTables()
}

func (l *layout) addMatches(pattern string) error {
	if strings.Contains(pattern, "**") {
		return badOptions("the pattern %s has **, which is not supported; give the folder, which is read with all its subfolders", pattern)
	}
	matches, err := filepath.Glob(pattern)
	if err != nil {
		return badOptions("the pattern %s: %v", pattern, err)
	}
	if len(matches) == 0 {
		return fmt.Errorf("no file matches %s", pattern)
	}
	l.root = filepath.Dir(pattern[:strings.IndexAny(pattern, "*?[")] + "x")
	return l.addPaths(matches, 0, !strings.HasSuffix(pattern, "*"))
}

func (l *layout) addFolder(folder string, depth int) error {
	if depth > maxFolderDepth {
		return fmt.Errorf("%s lies more than %d folders deep; do links form a loop?", folder, maxFolderDepth)
	}
	if err := refuseVersionedTable(folder); err != nil {
		return err
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", folder, format.WithoutPath(err))
	}
	paths := make([]string, len(entries))
	for i, entry := range entries {
		paths[i] = filepath.Join(folder, entry.Name())
	}
	return l.addPaths(paths, depth, false)
}

// addPaths takes files of any extension if a pattern has chosen them by it.
func (l *layout) addPaths(paths []string, depth int, chosen bool) error {
	for _, path := range paths {
		name := filepath.Base(path)
		if strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") {
			continue
		}
		info, err := os.Stat(path)
		known := formatByExtension(name) != nil
		isPart := partName.MatchString(name)
		dataByName := known || chosen || isPart
		switch {
		case err != nil:
			err = fmt.Errorf("cannot read %s: %w", path, format.WithoutPath(err))
		case name[0] == '_' && !strings.Contains(name, "=") && !known:
			// A marker such as _SUCCESS.
		case info.IsDir():
			err = l.addFolder(path, depth+1)
		case info.Size() == 0 && isPart:
			// Spark leaves empty parts.
		case info.Mode().IsRegular() && dataByName, isDataByContent(path):
			err = l.addFile(path)
		default:
			l.skipped = append(l.skipped, path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *layout) addFile(path string) error {
	relative, err := filepath.Rel(l.root, path)
	if err != nil {
		return err
	}
	file := location{path: path, name: path, order: strings.Split(filepath.ToSlash(relative), "/")}
	for i, folder := range file.order[:len(file.order)-1] {
		key, value, ok := strings.Cut(folder, "=")
		if ok && key != "" {
			if value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL" {
				value = ""
			}
			file.partitions = append(file.partitions, partition{unescape(key), unescape(value)})
			file.order[i] = unescape(folder)
		}
	}
	l.files = append(l.files, file)
	return nil
}

// unescape leaves a name alone if its percent signs are not escapes.
func unescape(name string) string {
	plain, err := url.PathUnescape(name)
	if err == nil {
		return plain
	}
	return name
}

// isStream reports whether path can be read only once, like a pipe.
func isStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&fs.ModeNamedPipe != 0
}
