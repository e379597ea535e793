package tasks_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks"
)

func TestInspectShowsProblemsInsteadOfFailing(t *testing.T) {
	content := numbered("gap,stray,id,day,flag", "1,%[1]d,id%[1]d,2024-01-31,true", 11) + "NA,oops,id99,,false\n"
	report, err := tasks.Inspect(t.Context(), tasks.Options{Path: fileOf(t, "in.csv", content)})
	must(t, err)
	equal(t, "size", []int{report.Rows, report.UsedRows, report.Tasks}, []int{12, 0, 1})
	equal(t, "columns", report.Columns, []tasks.ColumnReport{
		{Name: "gap", Role: "feature", Type: "number", Missing: 1, Range: &tasks.Range{Min: 1, Max: 1}},
		{Name: "stray", Role: "feature", Type: "mixed"},
		{Name: "id", Role: "feature", Type: "text", Levels: 12},
		{Name: "day", Role: "feature", Type: "date", Missing: 1, Range: &tasks.Range{Min: 1706659200, Max: 1706659200, Earliest: "2024-01-31", Latest: "2024-01-31"}},
		{Name: "flag", Role: "feature", Type: "boolean"},
	})
	equal(t, "problems", len(report.Problems), 4)
	var text strings.Builder
	must(t, report.WriteText(&text))
	mentions(t, text.String(), `line 13: feature column "gap" has no value`, `"oops"`, "looks like an id", "holds dates")
}

func TestInspectAgreesWithOpen(t *testing.T) {
	record := recordOf(t, typed{"t", int64s, `[1,1,2,2]`}, typed{"y", float64s, `[1,2,3,null]`}, typed{"x", float64s, `[1,2,3,null]`},
		typed{"skip", float64s, `[null,"NaN",1,1]`}, typed{"list", arrow.ListOf(int64s), `[[1],null,[],[]]`})
	report, err := tasks.Inspect(t.Context(), tasks.Options{Path: stored(t, ".parquet", record), Task: "t", Target: "y", Ignore: []string{"skip"}})
	must(t, err)
	equal(t, "a gap in a dropped row is no problem", report.Problems, []string(nil))
	equal(t, "size", []int{report.Rows, report.UsedRows, report.Tasks, report.FewestRows, report.MostRows}, []int{4, 3, 2, 1, 2})
	equal(t, "columns", report.Columns[1:], []tasks.ColumnReport{
		{Name: "y", Role: "target", Type: "number", Missing: 1, Range: &tasks.Range{Min: 1, Max: 3}},
		{Name: "x", Role: "feature", Type: "number", Missing: 1, Range: &tasks.Range{Min: 1, Max: 3}},
		{Name: "skip", Role: "ignored", Type: "number", Missing: 2, Range: &tasks.Range{Min: 1, Max: 1}},
		{Name: "list", Role: "ignored", Type: "nested", Missing: 1},
	})
}

func inspected(t *testing.T, options tasks.Options) (*tasks.Inspection, string) {
	t.Helper()
	report, err := tasks.Inspect(t.Context(), options)
	must(t, err)
	var text strings.Builder
	must(t, report.WriteText(&text))
	return report, text.String()
}

func TestInspectShowsRanges(t *testing.T) {
	path := fileOf(t, "in.csv", "y;x;at;skip;word\n1;-1,25;31.01.2024 09:30;7;a\n2;inf;01.03.2024 00:00;9;b\n3;20,5;02.02.2024 00:00;8;a\n")
	report, text := inspected(t, tasks.Options{Path: path, Target: "y", Keys: []string{"at"}, Ignore: []string{"skip"}})
	mentions(t, text, "1 to 3", "-1.25 to 20.5", "2024-01-31 09:30:00 to 2024-03-01", "7 to 9")
	encoded, err := json.Marshal(report)
	must(t, err)
	mentions(t, string(encoded), `"range":{"min":-1.25,"max":20.5}`, `"latest":"2024-03-01"`, `"levels":2,"missing":0}`)
}

func TestInspectNamesFarOutCells(t *testing.T) {
	// More rows than the sample holds, so the cells are found by reading and not by luck.
	const rows = 70_000
	var content strings.Builder
	content.WriteString("y,x,even,rare,skip\n")
	for i := range rows {
		y, x, skip := i%11, i%7, i%5
		switch i {
		case 123:
			y, skip = -500, 9999
		case 50_000, 69_999:
			x = 9999
		}
		fmt.Fprintf(&content, "%d,%d,%d,%d,%d\n", y, x, i, i%1000/999, skip)
	}
	options := tasks.Options{Path: fileOf(t, "in.csv", content.String()), Target: "y", Ignore: []string{"skip"}}
	report, _ := inspected(t, options)
	equal(t, "notes", len(report.Notes), 2)
	mentions(t, report.Notes[0], "line 125", `target column "y" has -500`, "(0 to 10)", "1 far-out cell.")
	mentions(t, report.Notes[1], "line 50002", `feature column "x" has 9999`, "(0 to 6)", "2 far-out cells")

	options.MissingValues, options.KeepMissing = []string{"9999", "-500"}, true
	_, text := inspected(t, options)
	equal(t, "far-out cells once they are missing", strings.Contains(text, "far-out"), false)
}

func TestInspectFindsTheSharedSentinel(t *testing.T) {
	for name, cells := range map[string]int{"sentinel": 1, "clean": 0} {
		_, text := inspected(t, tasks.Options{Path: sharedtest.Path(t, "faults/model/"+name+".csv"), Task: "t", Target: "y"})
		equal(t, name, []int{strings.Count(text, "far-out"), strings.Count(text, `"x1" has 9999`)}, []int{cells, cells})
	}
}
