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

var automatic = tasks.Options{Automatic: true, KeepMissing: true}

func automaticWith(change func(*tasks.Options)) tasks.Options {
	options := automatic
	change(&options)
	return options
}

func TestTimesAreFeatures(t *testing.T) {
	january31 := day(2024, 1, 31)
	checkReadings(t, []reading{
		{name: "dates", content: withColumn("2024-01-31", "", "NA", "Feb 1, 2024"), options: automatic, rows: endingIn("", january31, "NaN", "NaN", day(2024, 2, 1))},
		{name: "local hours", content: withColumn("2024-01-31T01:00+09:00", "2024-01-31 02:00"), options: automatic, rows: endingIn("", january31+3600, january31+7200)},
		{name: "day first", content: withColumn("31.01.2024", "01.02.2024"), options: automatic, rows: endingIn("", january31, day(2024, 2, 1)), note: "day_first"},
		{name: "times of day", content: withColumn("9:30", "00:00:01.5"), options: automatic, rows: endingIn("", 34200, 1.5)},
		{name: "quarters and weeks", content: withColumn("2024Q2", "2024-W01"), options: automatic, rows: endingIn("", day(2024, 4, 1), day(2024, 1, 1))},
		{name: "declared", content: withColumn("2024Q2"), options: automaticWith(func(o *tasks.Options) { o.Categorical = []string{"k"} }), rows: endingIn("", "2024Q2")},
		{name: "unsettled", content: withColumn("01/02/2024"), options: automatic, refusal: []string{"01/02/2024", "data.date_order", "data.ignore"}},
		{name: "stray word", content: withColumn("2024-01-31", "soon"), options: automatic, rows: endingIn("", fmt.Sprint(january31, " a date or time"), "NaN soon"), note: "line 3"},
		{name: "gap", content: withColumn("2024-01-31", ""), options: tasks.Options{Automatic: true}, refusal: []string{"line 3", `"k" has no value`}},
		{name: "without their format", content: "t,y,order_date\na,1,45322\n", options: automatic, rows: "a 1 45322", note: "if they are dates"},
		{name: "no rows", content: "t,y,date\n", options: automatic, refusal: []string{"no rows"}},
		{name: "as the target", content: "t,y,x\na,2024-01-31,1\n", options: automatic, refusal: []string{"target", "dates"}},
	})
}

func TestATimeThatOrdersASplitIsAFeatureOnlyIfListed(t *testing.T) {
	keyed := func(change func(*tasks.Options)) tasks.Options {
		options := automaticWith(change)
		options.Keys = []string{"k"}
		return options
	}
	dated := withColumn("1970-01-01T02:00+01:00")
	checkReadings(t, []reading{
		{name: "time", content: dated, options: keyed(func(*tasks.Options) {}), rows: "a 1 2 @3600"},
		{name: "listed", content: dated, options: keyed(func(o *tasks.Options) { o.Features = []string{"x", "k"} }), rows: "a 1 2 7200 @3600"},
		{name: "group", content: dated, options: keyed(func(o *tasks.Options) { o.GroupKeys = []string{"k"} }), rows: "a 1 2 @3600"},
		{name: "ignored", content: dated, options: keyed(func(o *tasks.Options) { o.Ignore = []string{"k"} }), rows: "a 1 2 @3600"},
		{name: "not listed", content: dated, options: keyed(func(o *tasks.Options) { o.Features = []string{"x"} }), rows: "a 1 2 @3600"},
		{name: "number", content: withColumn("5"), options: keyed(func(*tasks.Options) {}), rows: "a 1 2 @5"},
	})
}

func TestTypedTimesAreLocal(t *testing.T) {
	zoned := func(zone string) arrow.DataType { return &arrow.TimestampType{Unit: arrow.Second, TimeZone: zone} }
	winter, summer := day(2024, 1, 1), day(2024, 7, 1)
	instants := fmt.Sprintf("[%.0f,%.0f]", winter, summer)
	for _, extension := range []string{".parquet", ".arrow"} {
		for zone, hours := range map[string][2]float64{"": {0, 0}, "Europe/Paris": {1, 2}, "-03:30": {-3.5, -3.5}} {
			want := fmt.Sprint("a 1 ", winter+3600*hours[0], "; b 2 ", summer+3600*hours[1])
			reading{options: automatic, rows: want}.check(t, stored(t, extension, beside(t, typed{"at", zoned(zone), instants})))
		}
		reading{options: automatic, rows: "a 1 86400; b 2 NaN"}.check(t, stored(t, extension, beside(t, typed{"on", arrow.FixedWidthTypes.Date32, `[1,null]`})))
	}
}

func TestPredictionReadsTimesAsTrainingDid(t *testing.T) {
	training := automaticWith(func(o *tasks.Options) {
		o.Path, o.Task, o.Target = fileOf(t, "in.csv", withColumn("01/13/1970")), "t", "y"
	})
	features := open(t, training).Schema().Features
	encoded, err := json.Marshal(features)
	must(t, err)
	equal(t, "features", string(encoded), `[{"name":"x"},{"name":"k","time":true,"date_order":"month_first"}]`)

	want := tasks.Wanted{Features: features[1:], Keep: []string{}, KeepMissing: true}
	for cell, days := range map[string]float64{"01/02/1970": 1, "1970-01-03": 2, "4 Jan 1970": 3, "13/01/1970": 12, "1970-W02": 4} {
		out, _, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", withColumn(cell, ""))}, want)
		must(t, err)
		equal(t, cell, out, fmt.Sprintf("prediction\n%.0f\nNaN\n", days*86400))
	}
	out, _, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", withColumn("02/01/1970")), DateOrder: "day_first"}, want)
	must(t, err)
	equal(t, "overruled", out, "prediction\n86400\n")

	visits, _, err := scanned(t, tasks.Options{}, want, recordOf(t, typed{"k", &arrow.TimestampType{Unit: arrow.Second, TimeZone: "Asia/Tokyo"}, `[0]`}))
	must(t, err)
	equal(t, "typed", visits, []string{"1: [0] [] [[32400]]"})
	for _, column := range []typed{{"k", int64s, `[45352]`}, {"k", texts, `["45352"]`}, {"k", arrow.ListOf(int64s), `[[1]]`}} {
		_, _, err = scanned(t, tasks.Options{}, want, recordOf(t, column))
		refused(t, err, `"k"`, "dates")
	}
	want.Features = []tasks.Column{{Name: "k", Time: true}}
	_, _, err = annotated(t, tasks.Options{Path: fileOf(t, "in.csv", withColumn("01/02/1970"))}, want)
	refused(t, err, "01/02/1970", "data.date_order")
}

// tableWith has rows of that many tasks, the feature x, and a column k of the given cells.
func tableWith(t *testing.T, rows, taskCount int, cell func(row int) any) string {
	var content strings.Builder
	content.WriteString("t,y,x,k\n")
	for row := range rows {
		fmt.Fprintf(&content, "%d,1,%d,%v\n", row*taskCount/rows, row%3, cell(row))
	}
	return fileOf(t, "in.csv", content.String())
}

func TestColumnsThatTellNothingAreLeftOut(t *testing.T) {
	for _, c := range []struct {
		name        string
		rows, tasks int
		cell        func(row int) any
		note        string
	}{
		{"ids", 50, 2, func(row int) any { return fmt.Sprint("id", row) }, "hardly repeats"},
		{"many ids with a few twins", 60_000, 2, func(row int) any { return fmt.Sprint("id", row%57_000) }, "hardly repeats"},
		{"many levels of two rows", 60_000, 2, func(row int) any { return fmt.Sprint("id", row%30_000) }, ""},
		{"few words", 5, 2, func(row int) any { return fmt.Sprint("id", row) }, ""},
		{"row ids", 3000, 2, func(row int) any { return 1000 + 10*row }, "row id"},
		{"a trend", 3000, 1, func(row int) any { return row }, ""},
		{"periods within tasks", 3000, 2, func(row int) any { return row % 1500 }, ""},
		{"a late jump", 3000, 2, func(row int) any { return row + row/2999 }, ""},
		{"fractions", 50, 2, func(row int) any { return float64(row) + 0.5 }, ""},
		{"few rows", 5, 2, func(row int) any { return row }, ""},
		{"days", 20, 2, func(row int) any { return fmt.Sprint("2024-01-", row+1) }, ""},
		{"empty", 3000, 2, func(int) any { return "NA" }, "no value"},
		{"one late value", 3000, 2, func(row int) any { return strings.Repeat("7", row/2999) }, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			options := automaticWith(func(o *tasks.Options) { o.Path, o.Task, o.Target = tableWith(t, c.rows, c.tasks, c.cell), "t", "y" })
			schema := open(t, options).Schema()
			report, _ := inspected(t, options)
			equal(t, "problems", report.Problems, []string(nil))
			if c.note == "" {
				equal(t, "features", namesOf(schema.Features), []string{"x", "k"})
				equal(t, "role", report.Columns[3].Role, "feature")
				return
			}
			equal(t, "features", namesOf(schema.Features), []string{"x"})
			equal(t, "role", report.Columns[3].Role, "ignored")
			equal(t, "notes", report.Notes, schema.Notes)
			mentions(t, strings.Join(schema.Notes, "\n"), `"k"`, c.note)
			options.Features = []string{"k"}
			equal(t, "listed features", namesOf(open(t, options).Schema().Features), []string{"k"})
		})
	}
}

func TestTypedColumnsWithoutAValueAreLeftOut(t *testing.T) {
	for _, kind := range []arrow.DataType{float64s, texts, dictionaryOf(texts), arrow.FixedWidthTypes.Date32, arrow.Null} {
		path := stored(t, ".arrow", beside(t, typed{"x", int64s, `[3,4]`}, typed{"k", kind, `[null,null]`}))
		reading{options: tasks.Options{Automatic: true, Missing: "drop"}, rows: "a 1 3; b 2 4", note: `"k" has no value`}.check(t, path)
	}
}

func TestTextMayHaveManyLevels(t *testing.T) {
	const levels = 150_000
	for _, declared := range [][]string{nil, {"k"}} {
		options := tasks.Options{Target: "y", Automatic: true, Categorical: declared}
		table, err := tasks.FromRecords(t.Context(), readerOf(t, recordWithIDs(2*levels, levels)), options)
		must(t, err)
		rows, err := rowsOf(table)
		must(t, err)
		equal(t, "levels", len(table.Schema().Features[1].Levels), levels)
		equal(t, "last row", rows[len(rows)-1], "all 1 2 c149999")
		must(t, table.Close())
	}
}

func TestSpreadsheetErrorsAreGaps(t *testing.T) {
	const content = "t,y,x,c\na,1,#DIV/0!,red\na,2,3,#REF!\na,#VALUE!,4,red\na,5,Err:502,#1\n"
	checkReadings(t, []reading{
		{name: "kept", content: content, options: automatic, rows: "a 1 NaN red; a 2 3 NaN; a 5 NaN #1", note: `column "x" has 2 spreadsheet errors, read as missing, such as "#DIV/0!"`},
		{name: "strict", content: content, options: automaticWith(func(o *tasks.Options) { o.Missing = "error" }), refusal: []string{"line 4", "#VALUE!"}},
		{name: "not automatic", content: content, options: tasks.Options{KeepMissing: true}, refusal: []string{"line 4", "#VALUE!"}},
		{name: "in a task id", content: "t,y,x\n#REF!,1,2\n", options: automatic, rows: "#REF! 1 2", note: "taken as a value"},
	})
	want := tasks.Wanted{Features: []tasks.Column{{Name: "x"}, {Name: "c", Levels: []string{"#1", "red"}}}, Keep: []string{}, KeepMissing: true}
	out, stats, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", content), Automatic: true}, want)
	must(t, err)
	equal(t, "predictions", out, "prediction\nNaN\nNaN\n5\nNaN\n")
	mentions(t, strings.Join(stats.Notes, "\n"), `"x" has 2 spreadsheet errors`, `"c" has 1 spreadsheet error`)
}

func TestARawSalesTable(t *testing.T) {
	options := automaticWith(func(o *tasks.Options) {
		o.Path, o.Task, o.Target = sharedtest.Path(t, "faults/model/sales.csv"), "store", "revenue"
	})
	features := open(t, options).Schema().Features
	equal(t, "features", namesOf(features), []string{"date", "region", "product_id", "price", "promo", "temperature", "units", "revenue_lag"})
	equal(t, "date", features[0], tasks.Column{Name: "date", Time: true})
	report, text := inspected(t, options)
	equal(t, "problems", report.Problems, []string(nil))
	mentions(t, text, "2024-01-01 to ", "250 levels", `"order_id" rises evenly`)
}
