package tasks

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// refuseVersionedTables fails if the files belong to a table whose log decides
// which of them, and which of their rows, still count.
func (l *layout) refuseVersionedTables() error {
	checked := map[string]bool{}
	root, err := filepath.Abs(l.root)
	if err != nil {
		return err
	}
	for _, file := range l.files {
		path, err := filepath.Abs(file.path)
		if err != nil {
			return err
		}
		for folder := filepath.Dir(path); !checked[folder]; folder = filepath.Dir(folder) {
			checked[folder] = true
			if err := refuseVersionedTable(folder); err != nil {
				return err
			}
			// Above the folder that was given, a table is only looked for beyond the folders that tables have.
			name := filepath.Base(folder)
			if len(folder) <= len(root) && name != "data" && !strings.Contains(name, "=") {
				break
			}
		}
	}
	return nil
}

func refuseVersionedTable(folder string) error {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(folder, name))
		return err == nil
	}
	var kind string
	switch {
	case has("_delta_log"):
		kind = "a Delta Lake"
	case has(".hoodie"):
		kind = "an Apache Hudi"
	case hasIcebergMetadata(folder):
		kind = "an Apache Iceberg"
	default:
		return nil
	}
	return fmt.Errorf("%s is %s table, so its files may hold replaced or deleted rows; export the table as plain Parquet", folder, kind)
}

func hasIcebergMetadata(folder string) bool {
	entries, _ := os.ReadDir(filepath.Join(folder, "metadata")) // Most folders have none.
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return strings.HasSuffix(strings.TrimSuffix(entry.Name(), ".gz"), ".metadata.json")
	})
}
