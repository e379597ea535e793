package tasks_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

// withColumn returns a table of the task a whose last column, k, holds the cells.
func withColumn(cells ...string) string {
	return "t,y,x,k\na,1,2,\"" + strings.Join(cells, "\"\na,1,2,\"") + "\"\n"
}

// endingIn spells the rows of withColumn, with a mark before each last value.
func endingIn(mark string, values ...any) string {
	var rows []string
	for _, value := range values {
		rows = append(rows, fmt.Sprint("a 1 2 ", mark, fmt.Sprint(value)))
	}
	return strings.Join(rows, "; ")
}

func day(year int, month time.Month, day int) float64 {
	return float64(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix())
}

func TestTimesInAKey(t *testing.T) {
	key := tasks.Options{Keys: []string{"k"}}
	ordered := func(order string) tasks.Options { return tasks.Options{Keys: key.Keys, DateOrder: order} }
	checkReadings(t, []reading{
		{name: "quarters", content: withColumn("2024Q1", "2023-Q4"), options: key, rows: endingIn("@", day(2024, 1, 1), day(2023, 10, 1))},
		{name: "weeks", content: withColumn("2024-W01", "2024W02", "2024-W01-3"), options: key, rows: endingIn("@", day(2024, 1, 1), day(2024, 1, 8), day(2024, 1, 3))},
		{name: "months", content: withColumn("2024-03", "Apr 2024"), options: key, rows: endingIn("@", day(2024, 3, 1), day(2024, 4, 1))},
		{name: "quarters among words", content: withColumn("2024Q1", "2024Q2", "later"), options: key, rows: endingIn("@", "2024Q1", "2024Q2", "later"), note: `line 4: column "k" has "later"`},
		{name: "quarters as a feature", content: withColumn("2024Q1", "2024-W01"), rows: endingIn("", "2024Q1", "2024-W01")},
		{name: "day first", content: withColumn("01/02/2024", "13/02/2024"), options: key, rows: endingIn("@", day(2024, 2, 1), day(2024, 2, 13))},
		{name: "month first", content: withColumn("01/02/24", "2/13/24"), options: key, rows: endingIn("@", day(2024, 1, 2), day(2024, 2, 13))},
		{name: "no matter which", content: withColumn("01/01/2024"), options: key, rows: endingIn("@", day(2024, 1, 1))},
		{name: "unsettled", content: withColumn("01/01/2024", "01/02/2024"), options: key, refusal: []string{"line 3", `"01/02/2024"`, "date_order=day_first"}},
		{name: "settled by the option", content: withColumn("01/02/2024"), options: ordered("month_first"), rows: endingIn("@", day(2024, 1, 2))},
		{name: "against the option", content: withColumn("13/02/2024"), options: ordered("month_first"), refusal: []string{"line 2", "13/02/2024", "month_first"}},
		{name: "both orders", content: withColumn("13/02/2024", "02/13/2024"), options: key, refusal: []string{"line 2", "line 3"}},
		{name: "year perhaps first", content: withColumn("24/01/30", "24/01/31"), options: key, refusal: []string{"24/01/30", "year_first"}},
		{name: "year first", content: withColumn("24/01/30"), options: ordered("year_first"), rows: endingIn("@", day(2024, 1, 30))},
		{name: "no such day", content: withColumn("2024-02-28", "2024-02-30"), options: key, refusal: []string{"line 3", "2024-02-30"}},
		{name: "a time among dates", content: withColumn("2024-02-28", "09:30"), options: key, refusal: []string{"line 3", "09:30"}},
		{name: "a number among dates", content: withColumn("2024-02-28", "45352"), options: key, refusal: []string{"line 3", "45352"}},
	})
}

func TestAStoredModelKeepsQuartersAsLevels(t *testing.T) {
	want := tasks.Wanted{Features: []tasks.Column{{Name: "q", Levels: []string{"2024-W01", "2024Q1"}}}}
	out, _, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", "q\n2024Q1\n2024-W01\n")}, want)
	must(t, err)
	equal(t, "output", out, "q,prediction\n2024Q1,1\n2024-W01,0\n")
}

func TestAGroupKeyHoldsAnything(t *testing.T) {
	group := tasks.Options{Keys: []string{"k"}, GroupKeys: []string{"k"}}
	for _, cells := range [][]string{{"01/02/2024", "02/01/2024"}, {"2024-02-30", "2024-02-28", "soon"}, {"1", "2", "C3"}, {"1,234", "1,235"}} {
		var levels []any
		for _, cell := range cells {
			levels = append(levels, cell)
		}
		reading{options: group, rows: endingIn("@", levels...)}.check(t, fileOf(t, "in.csv", withColumn(cells...)))
	}
}

// recordWithIDs has the columns y, x and k, where k runs through that many ids.
func recordWithIDs(rows, ids int) arrow.Record {
	schema := arrow.NewSchema([]arrow.Field{{Name: "y", Type: float64s}, {Name: "x", Type: float64s}, {Name: "k", Type: texts}}, nil)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	for i := range rows {
		builder.Field(0).(*array.Float64Builder).Append(1)
		builder.Field(1).(*array.Float64Builder).Append(float64(i % 3))
		builder.Field(2).(*array.StringBuilder).Append(fmt.Sprint("c", i%ids))
	}
	return builder.NewRecord()
}

func readerOf(t failer, records ...arrow.Record) array.RecordReader {
	reader, err := array.NewRecordReader(records[0].Schema(), records)
	must(t, err)
	return reader
}

func TestAGroupKeyHasNoLimitOnLevels(t *testing.T) {
	const ids = 1_010_000
	options := tasks.Options{Target: "y", Keys: []string{"k"}, GroupKeys: []string{"k"}}
	table, err := tasks.FromRecords(t.Context(), readerOf(t, recordWithIDs(ids+5, ids)), options)
	must(t, err)
	defer func() { must(t, table.Close()) }()
	var keys []float64
	distinct := map[float64]bool{}
	must(t, table.Scan(t.Context(), func(b *tasks.Batch) error {
		keys = append(keys, b.Keys[0]...)
		for _, key := range b.Keys[0] {
			distinct[key] = true
		}
		return nil
	}))
	equal(t, "groups", len(distinct), ids)
	equal(t, "the rows that repeat an id", keys[ids:], keys[:5])
}
