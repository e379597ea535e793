package tasks_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks"
)

func intactFiles(t *testing.T) []string {
	record := beside(t, typed{"x", int64s, `[3,4]`}, typed{"c", dictionaryOf(texts), `["p","q"]`},
		typed{"d", &arrow.Decimal128Type{Precision: 5, Scale: 1}, `["1.5","2.5"]`}, typed{"list", arrow.ListOf(texts), `[["u"],null]`})
	paths := []string{workbookOf(t, cells{{"t", "y", "x"}, {"a", 1, 2}}), stored(t, ".csv.gz", record)}
	for _, extension := range []string{".parquet", ".arrow", ".arrows"} {
		paths = append(paths, stored(t, extension, record, record))
	}
	return paths
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, path := range intactFiles(t) {
		options := tasks.Options{Path: path, Task: "t", Target: "y", KeepMissing: true}
		_, _, err := load(options)
		must(t, err)
		for size := len(contentOf(t, path)) - 1; size >= 0; size-- {
			must(t, os.Truncate(path, int64(size)))
			_, _, err := load(options)
			refused(t, err, filepath.Base(path))
		}
	}
}

// checkDamage overwrites a few bytes. Without a checksum a value may change
// unnoticed, but the number of rows may not.
func checkDamage(t *testing.T, intact string, checksummed bool) {
	content := []byte(contentOf(t, intact))
	path := filepath.Join(t.TempDir(), filepath.Base(intact))
	want, err := tasks.Inspect(t.Context(), tasks.Options{Path: intact})
	must(t, err)
	copyOf := func(path string) (string, error) {
		out := filepath.Join(filepath.Dir(path), "out.csv")
		_, err := tasks.Annotate(t.Context(), tasks.Options{Path: path}, tasks.Wanted{}, out, predictNothing)
		if err != nil {
			return "", err
		}
		return contentOf(t, out), nil
	}
	must(t, os.WriteFile(path, content, 0o644))
	wantCopy, err := copyOf(path)
	must(t, err)
	rapid.Check(t, func(r *rapid.T) {
		damaged := slices.Clone(content)
		// The generator favours small numbers, which the product spreads over the file.
		at := int(rapid.Uint32().Draw(r, "place") * 2654435761 % uint32(len(content)))
		copy(damaged[at:], rapid.SliceOfN(rapid.Byte(), 1, 4).Draw(r, "bytes"))
		must(r, os.WriteFile(path, damaged, 0o644))
		allocated := allocatedBy(func() {
			got, err := tasks.Inspect(t.Context(), tasks.Options{Path: path})
			if err != nil {
				refused(r, err, filepath.Base(path))
				return
			}
			if got.Format == want.Format {
				equal(r, "rows", got.Rows, want.Rows)
			}
			gotCopy, err := copyOf(path)
			if err == nil && checksummed {
				equal(r, "content", gotCopy, wantCopy)
			}
		})
		if allocated > 256<<20 {
			r.Fatalf("reading %d damaged bytes allocated %d", len(content), allocated)
		}
	})
}

func predictNothing(*tasks.Unlabelled, []float64) error { return nil }

func TestDamageIsRefusedOrKeepsTheRows(t *testing.T) {
	for _, path := range intactFiles(t) {
		extension := filepath.Ext(path)
		t.Run(extension, func(t *testing.T) { checkDamage(t, path, extension == ".gz" || extension == ".xlsx") })
	}
	for _, name := range []string{
		"writers/duckdb_lz4.parquet", "writers/polars_categorical_zstd.arrow", "parquet-testing/datapage_v2.snappy.parquet",
		"parquet-testing/delta_encoding_optional_column.parquet", "parquet-testing/alltypes_plain.parquet", "parquet-testing/hadoop_lz4_compressed.parquet",
	} {
		t.Run(name, func(t *testing.T) { checkDamage(t, sharedtest.Path(t, "data/"+name), false) })
	}
}
