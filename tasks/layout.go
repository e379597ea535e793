package tasks

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/mscra/mscra/internal/storage"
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
	// source is nil for records in memory.
	source *format.Source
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
	cache   *storage.Cache
	// listings remembers each folder's entries.
	listings map[string][]storage.Info
}

func oneFile(cache *storage.Cache, info storage.Info, name string) *layout {
	return &layout{files: []location{{source: &format.Source{File: cache.File(info)}, name: name}}}
}

// findFiles takes a folder, or else a pattern.
func findFiles(ctx context.Context, cache *storage.Cache, path string, isFolder bool) (_ *layout, err error) {
	l := &layout{many: true, root: path, cache: cache, listings: map[string][]storage.Info{}}
	if isFolder {
		err = l.addFolder(ctx, storage.Info{Path: path}, nil)
	} else {
		err = l.addMatches(ctx, path)
	}
	if err != nil {
		return nil, err
	}
	if len(l.files) == 0 {
		return nil, fmt.Errorf("%s holds no data files (%s); for another extension give a pattern such as *.txt", path, strings.Join(FormatNames(), ", "))
	}
	slices.SortStableFunc(l.files, func(a, b location) int { return slices.CompareFunc(a.order, b.order, compareNatural) })
	return l, l.refuseVersionedTables(ctx)
}

// list returns a folder's entries, and remembers them.
func (l *layout) list(ctx context.Context, folder storage.Info, deep bool) (entries []storage.Info, err error) {
	entries = folder.Entries
	if entries == nil {
		entries, err = storage.List(ctx, folder.Path, deep)
	}
	l.listings[storage.Abs(folder.Path)] = entries
	return entries, err
}

// match is an entry that a pattern has chosen, with its path below the layout's root.
type match struct {
	storage.Info
	below []string
}

func (l *layout) addMatches(ctx context.Context, pattern string) error {
	if strings.Contains(pattern, "**") {
		return badOptions("the pattern %s has **, which is not supported; give the folder, which is read with all its subfolders", pattern)
	}
	slashed := filepath.ToSlash(pattern)
	start := strings.LastIndex(slashed[:strings.IndexAny(slashed, `*?[\`)], "/") + 1
	l.root = storage.Dir(pattern[:start] + "x")
	parts := strings.FieldsFunc(slashed[start:], func(r rune) bool { return r == '/' })
	matches := []match{{Info: storage.Info{Path: l.root, Kind: storage.Folder}}}
	for _, part := range parts {
		if _, err := path.Match(part, ""); err != nil {
			return badOptions("the pattern %s: %v", pattern, err)
		}
		var next []match
		for _, parent := range slices.DeleteFunc(matches, func(m match) bool { return m.Kind != storage.Folder }) {
			entries, err := l.list(ctx, parent.Info, len(parts) > 1)
			// A pattern passes over a local folder that is not there, or is someone's private one.
			if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
				return err
			}
			for _, entry := range entries {
				if fits, _ := path.Match(part, entry.Name()); fits {
					next = append(next, match{entry, append(slices.Clip(parent.below), entry.Name())})
				}
			}
		}
		matches = next
	}
	if len(matches) == 0 {
		return fmt.Errorf("no file matches %s", pattern)
	}
	for _, m := range matches {
		if err := l.addEntry(ctx, m.Info, m.below, !strings.HasSuffix(pattern, "*")); err != nil {
			return err
		}
	}
	return nil
}

func (l *layout) addFolder(ctx context.Context, folder storage.Info, below []string) error {
	if len(below) > maxFolderDepth {
		return fmt.Errorf("%s lies more than %d folders deep; do links form a loop?", folder.Path, maxFolderDepth)
	}
	entries, err := l.list(ctx, folder, true)
	if err == nil {
		err = l.refuseVersionedTable(ctx, folder.Path)
	}
	for i := 0; err == nil && i < len(entries); i++ {
		err = l.addEntry(ctx, entries[i], append(slices.Clip(below), entries[i].Name()), false)
	}
	return err
}

// addEntry takes a file of any extension if a pattern has chosen it by that.
func (l *layout) addEntry(ctx context.Context, entry storage.Info, below []string, chosen bool) (err error) {
	name := entry.Name()
	known, isPart := formatByExtension(name) != nil, partName.MatchString(name)
	switch {
	case strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$"):
		return nil
	case entry.Err != nil:
		return entry.Err
	case name[0] == '_' && !strings.Contains(name, "=") && !known:
		// A marker such as _SUCCESS.
		return nil
	case entry.Kind == storage.Folder:
		return l.addFolder(ctx, entry, below)
	case entry.Size == 0 && isPart:
		// Spark leaves empty parts.
		return nil
	}
	file, isData := l.cache.File(entry), entry.Kind == storage.Regular && (known || chosen || isPart)
	if !isData {
		isData, err = isDataByContent(ctx, file)
	}
	if isData {
		l.addFile(file, below)
	} else {
		l.skipped = append(l.skipped, entry.Path)
	}
	return err
}

func (l *layout) addFile(stored *storage.File, below []string) {
	file := location{source: &format.Source{File: stored}, name: stored.Path, order: slices.Clone(below)}
	for i, folder := range below[:len(below)-1] {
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
}

// unescape leaves a name alone if its percent signs are not escapes.
func unescape(name string) string {
	plain, err := url.PathUnescape(name)
	if err == nil {
		return plain
	}
	return name
}
