package tasks

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mscra/mscra/internal/storage"
)

// refuseVersionedTables fails if the files belong to a table whose log decides
// which of them, and which of their rows, still count.
func (l *layout) refuseVersionedTables(ctx context.Context) error {
	checked, root := map[string]bool{}, storage.Abs(l.root)
	for _, file := range l.files {
		for folder := storage.Dir(storage.Abs(file.source.Path)); !checked[folder]; folder = storage.Dir(folder) {
			checked[folder] = true
			if err := l.refuseVersionedTable(ctx, folder); err != nil {
				return err
			}
			// Above the folder that was given, a table is only looked for beyond the folders that tables have.
			name := storage.Base(folder)
			if len(folder) <= len(root) && name != "data" && !strings.Contains(name, "=") {
				break
			}
		}
	}
	return nil
}

func (l *layout) refuseVersionedTable(ctx context.Context, folder string) error {
	entries, listed := l.listings[storage.Abs(folder)]
	if !listed {
		// A folder above the data may well be closed to its readers.
		entries, _ = l.list(ctx, storage.Info{Path: folder}, false)
	}
	for _, entry := range entries {
		var kind string
		switch {
		case entry.Name() == "_delta_log":
			kind = "a Delta Lake"
		case entry.Name() == ".hoodie":
			kind = "an Apache Hudi"
		case entry.Name() == "metadata" && l.hasIcebergMetadata(ctx, entry):
			kind = "an Apache Iceberg"
		default:
			continue
		}
		return fmt.Errorf("%s is %s table, so its files may hold replaced or deleted rows; export the table as plain Parquet", folder, kind)
	}
	return nil
}

func (l *layout) hasIcebergMetadata(ctx context.Context, folder storage.Info) bool {
	entries, _ := l.list(ctx, folder, false) // It may be a file.
	return slices.ContainsFunc(entries, func(entry storage.Info) bool {
		return strings.HasSuffix(strings.TrimSuffix(entry.Name(), ".gz"), ".metadata.json")
	})
}
