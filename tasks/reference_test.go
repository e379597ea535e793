package tasks_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks"
)

func TestOtherWritersGiveExactlyTheRowsOfTheirCSVTwin(t *testing.T) {
	folder := sharedtest.Path(t, "data/writers")
	entries, err := os.ReadDir(folder)
	must(t, err)
	for _, entry := range entries {
		t.Run(entry.Name(), func(t *testing.T) {
			options, twin := tasks.Options{Task: "school", Target: "score", Keys: []string{"split"}}, "plain.csv"
			if strings.HasPrefix(entry.Name(), "duckdb_v2_floats") {
				options.Keys, options.KeepMissing, twin = nil, true, "duckdb_v2_floats.csv"
			}
			options.Path = filepath.Join(folder, twin)
			wantSchema, want, err := load(options)
			must(t, err)
			equal(t, "tasks", len(wantSchema.Tasks), 12)
			equal(t, "rows of the twin", len(want), strings.Count(contentOf(t, options.Path), "\n")-1)
			options.Path = filepath.Join(folder, entry.Name())
			schema, rows, err := load(options)
			must(t, err)
			equal(t, "schema", schema, wantSchema)
			equal(t, "rows", rows, want)
		})
	}
}

func TestSchoolMATIsSchoolCSVWithAConstant(t *testing.T) {
	_, want, err := load(tasks.Options{Path: sharedtest.Path(t, "data/school.csv"), Task: "school", Target: "score"})
	must(t, err)
	for i := range want {
		want[i] += " 1"
	}
	schema, rows, err := load(tasks.Options{Path: sharedtest.Path(t, "data/school.mat")})
	must(t, err)
	equal(t, "rows", rows, want)
	equal(t, "names", []string{schema.Task, schema.Target, schema.Features[27].Name}, []string{"task", "y", "x28"})
	equal(t, "size", []int{len(schema.Tasks), schema.TotalRows()}, []int{139, 15362})
}

func TestFilesFromR(t *testing.T) {
	chem := open(t, tasks.Options{Path: sharedtest.Path(t, "data/chem97.csv"), Task: "school", Target: "score"}).Schema()
	equal(t, "tasks", len(chem.Tasks), 2410)
	equal(t, "features", chem.Features, []tasks.Column{{Name: "gender", Levels: []string{"F", "M"}}, {Name: "age"}, {Name: "gcsescore"}})
	births := open(t, tasks.Options{Path: sharedtest.Path(t, "data/birthwt.csv"), Target: "bwt"}).Schema()
	equal(t, "rows", births.Rows, []int{189})
	equal(t, "race", births.Features[2].Levels, []string{"black", "other", "white"})
}

func BenchmarkSchool(b *testing.B) {
	options := tasks.Options{Path: sharedtest.Path(b, "data/school.csv"), Task: "school", Target: "score"}
	for b.Loop() {
		table, err := tasks.Open(b.Context(), options)
		must(b, err)
		must(b, table.Scan(b.Context(), func(*tasks.Batch) error { return nil }))
	}
}
