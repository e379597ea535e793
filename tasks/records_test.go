package tasks_test

import (
	"fmt"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks"
)

// countingReader counts the records that were asked for.
type countingReader struct {
	array.RecordReader
	asked int
}

func (r *countingReader) Next() bool {
	r.asked++
	return r.RecordReader.Next()
}

// scanned spells each visit as "records asked for: rows, tasks, features".
func scanned(t *testing.T, in tasks.Options, want tasks.Wanted, records ...arrow.Record) ([]string, tasks.AnnotateStats, error) {
	reader := &countingReader{RecordReader: readerOf(t, records...)}
	var visits []string
	stats, err := tasks.ScanRecords(t.Context(), reader, in, want, func(rows *tasks.Unlabelled) error {
		visits = append(visits, fmt.Sprint(reader.asked, ": ", rows.Row, rows.Task, rows.Features))
		return nil
	})
	return visits, stats, err
}

func TestScanRecordsStreamsAndTellsTheRows(t *testing.T) {
	record := recordOf(t, typed{"C", texts, `["red","red","red","new"]`}, typed{"x", float64s, `[1,null,null,4]`}, typed{"t", int64s, `[7,8,8,9]`})
	parts := []arrow.Record{record.NewSlice(0, 1), record.NewSlice(1, 2), record.NewSlice(2, 4)}
	want := tasks.Wanted{Task: "t", Features: []tasks.Column{{Name: "x"}, {Name: "c", Levels: []string{"blue", "red"}}}}
	visits, stats, err := scanned(t, tasks.Options{Missing: "drop"}, want, parts...)
	must(t, err)
	equal(t, "visits", visits, []string{"1: [0] [7] [[1] [1]]", "3: [3] [9] [[4] [-1]]"})
	equal(t, "stats", stats, tasks.AnnotateStats{Rows: 4, Incomplete: 2, UnseenLevels: map[string]int{"c": 1}})

	_, _, err = scanned(t, tasks.Options{}, want, parts...)
	refused(t, err, "row 2", `"x"`, `Options.Missing = "drop"`)
	_, _, err = scanned(t, tasks.Options{}, tasks.Wanted{Task: "store"}, parts...)
	refused(t, err, `no column "store"`)

	visits, _, err = scanned(t, tasks.Options{}, tasks.Wanted{Targets: []string{"a", "b"}, Features: want.Features}, parts[0])
	must(t, err)
	equal(t, "visits for two targets", visits, []string{"1: [0] [a] [[1] [1]]", "1: [0] [b] [[1] [1]]"})
}

func TestScanRecordsReadsTextByAllItsRows(t *testing.T) {
	record := recordOf(t, typed{"x", texts, `["1,234","0,5"]`})
	visits, _, err := scanned(t, tasks.Options{}, tasks.Wanted{Features: []tasks.Column{{Name: "x"}}}, record.NewSlice(0, 1), record.NewSlice(1, 2))
	must(t, err)
	equal(t, "visits", visits, []string{"3: [0] [] [[1.234]]", "3: [1] [] [[0.5]]"})
}
