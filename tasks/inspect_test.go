package tasks_test

import (
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks"
)

func TestInspectShowsProblemsInsteadOfFailing(t *testing.T) {
	content := numbered("gap,stray,id,day,flag", "1,%[1]d,id%[1]d,2024-01-31,true", 11) + "NA,oops,id99,,false\n"
	report, err := tasks.Inspect(t.Context(), tasks.Options{Path: fileOf(t, "in.csv", content)})
	must(t, err)
	equal(t, "size", []int{report.Rows, report.UsedRows, report.Tasks}, []int{12, 0, 1})
	equal(t, "columns", report.Columns, []tasks.ColumnReport{
		{Name: "gap", Role: "feature", Type: "number", Missing: 1},
		{Name: "stray", Role: "feature", Type: "mixed"},
		{Name: "id", Role: "feature", Type: "text", Levels: 12},
		{Name: "day", Role: "feature", Type: "date", Missing: 1},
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
		{Name: "y", Role: "target", Type: "number", Missing: 1},
		{Name: "x", Role: "feature", Type: "number", Missing: 1},
		{Name: "skip", Role: "ignored", Type: "number", Missing: 2},
		{Name: "list", Role: "ignored", Type: "nested", Missing: 1},
	})
}
