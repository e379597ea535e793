package tasks_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks"
)

func TestFilesOfOtherProgramsThatAreHardToRead(t *testing.T) {
	at := func(name string) string { return filepath.Join(sharedtest.Path(t, "faults/files"), name) }
	for name, cause := range map[string]string{"iceberg": "Iceberg", "iceberg/data": "Iceberg", "delta/*.parquet": "Delta Lake", "formula_y.xlsx": "formulas"} {
		_, _, err := load(tasks.Options{Path: at(name), Target: "y"})
		refused(t, err, cause)
	}
	merged := open(t, tasks.Options{Path: at("multiindex.xlsx"), Task: "store", Target: "y"})
	equal(t, "rows of the merged stores", merged.Schema().Rows, []int{10, 10, 10})
	for _, writer := range []string{"bigquery", "huggingface", "redshift", "snowflake"} {
		report, _ := inspected(t, tasks.Options{Path: at("parts/" + writer)})
		equal(t, writer, []int{len(report.Files), report.Tasks}, []int{2, 1})
	}
	for name, size := range map[string][]int{"column_chunk_key_value_metadata.parquet": {0, 2}, "repeated_no_annotation.parquet": {6, 2}} {
		report, _ := inspected(t, tasks.Options{Path: at(name)})
		equal(t, name, []int{report.Rows, len(report.Columns)}, size)
	}
	lines := strings.Split(contentOf(t, copyOf(t, at("dates.xlsx"), "zzk", ".csv")), "\n")
	equal(t, "times", lines[1], "1.5,2024-01-31,09:30:00,36:00:00,2024-01-01 12:00:00.25,1900-01-15,2024-03-01,00:05:30,1.5")
}

func TestMidnightsInParquetAreTheDaysOfTraining(t *testing.T) {
	days := open(t, tasks.Options{Path: sharedtest.Path(t, "faults/types/day_ids.csv"), Task: "day", Target: "y"}).Schema().Tasks
	in, out := tasks.Options{Path: sharedtest.Path(t, "faults/types/day_ids_next.parquet")}, t.TempDir()+"/out.csv"
	var got []string
	_, err := tasks.Annotate(t.Context(), in, tasks.Wanted{Task: "day", Tasks: days}, out, func(rows *tasks.Unlabelled, _ []float64) error {
		got = append(got, rows.Task...)
		return nil
	})
	must(t, err)
	equal(t, "tasks", got, days[:3])
}
