package tasks_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks"
)

type cells = [][]any

// workbookOf writes the sheets S1, S2 and so on, and shows numbers in column B rounded.
func workbookOf(t *testing.T, sheets ...cells) string {
	book := excelize.NewFile()
	must(t, book.SetSheetName("Sheet1", "S1"))
	rounded, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`0 "days";[Red]-0`)})
	must(t, err)
	for i, rows := range sheets {
		name := fmt.Sprint("S", i+1)
		_, err := book.NewSheet(name)
		must(t, err)
		must(t, book.SetColStyle(name, "B", rounded))
		for line, row := range rows {
			must(t, book.SetSheetRow(name, fmt.Sprint("A", line+1), &row))
		}
	}
	path := filepath.Join(t.TempDir(), "in.xlsx")
	must(t, book.SaveAs(path))
	return path
}

func TestWorkbooks(t *testing.T) {
	header := []any{"t", "y", "x"}
	table := cells{header, {"007", 1.25, true}, {7, 1e-9, false}}
	const rows = "007 1.25 1; 7 1e-09 0"
	dated := cells{{"t", "y", "x", "day"}, {"a", 1, 2, time.Date(1970, 1, 2, 0, 0, 0, 0, time.UTC)}}
	for _, c := range []struct {
		sheets []cells
		reading
	}{
		{[]cells{table}, reading{name: "stored values", rows: rows}},
		{[]cells{{{"Read me"}, {"Really"}}, table}, reading{name: "notes first", rows: rows}},
		{[]cells{table, dated}, reading{name: "two tables", refusal: []string{"S1", "S2", "data.sheet"}}},
		{[]cells{dated, table}, reading{name: "named sheet", options: tasks.Options{Sheet: "s2"}, rows: rows}},
		{[]cells{table}, reading{name: "absent sheet", options: tasks.Options{Sheet: "S3"}, refusal: []string{`did you mean "S1"`}}},
		{[]cells{{{"Report"}, {}, {nil, "t", "y", "x"}, {nil, "a", 1, 2}, {}, {nil, "a", 3}}}, reading{name: "title and gaps", refusal: []string{"line 6", `"x" has no value`}}},
		{[]cells{dated}, reading{name: "date as a feature", refusal: []string{`"day" holds dates`}}},
		{[]cells{dated}, reading{name: "date as a key", options: tasks.Options{Keys: []string{"day"}}, rows: "a 1 2 @86400"}},
		{[]cells{{header, {"a", 1, 1.234}, {"a", 2, "1,5"}}}, reading{name: "number beside a typed comma", refusal: []string{"mixes decimal marks"}}},
		{[]cells{{header, {"a", 1, 1.234}}}, reading{name: "number under decimal=comma", options: tasks.Options{Decimal: "comma"}, refusal: []string{"does not fit"}}},
		{[]cells{{header, {"a", 1, 2}, {"a", 2, "#DIV/0!"}}}, reading{name: "error cell", refusal: []string{"line 3", "#DIV/0!"}}},
	} {
		t.Run(c.name, func(t *testing.T) { c.check(t, workbookOf(t, c.sheets...)) })
	}
}

// rewritten returns a sound archive with each part of a workbook changed.
func rewritten(t *testing.T, path string, change func(part []byte) []byte) string {
	whole := contentOf(t, path)
	archive, err := zip.NewReader(strings.NewReader(whole), int64(len(whole)))
	must(t, err)
	var changed bytes.Buffer
	writer := zip.NewWriter(&changed)
	for _, part := range archive.File {
		content, err := fs.ReadFile(archive, part.Name)
		must(t, err)
		out, err := writer.Create(part.Name)
		must(t, err)
		_, err = out.Write(change(content))
		must(t, err)
	}
	must(t, writer.Close())
	return fileOf(t, "in.xlsx", changed.String())
}

func TestASheetCutShortInASoundArchiveIsRefused(t *testing.T) {
	path := rewritten(t, workbookOf(t, cells{{"t", "y", "x"}, {"a", 1, 2}, {"b", 3, 4}}), func(part []byte) []byte {
		start, _, _ := bytes.Cut(part, []byte(`<row r="3"`))
		return start
	})
	reading{refusal: []string{"in.xlsx", "damaged"}}.check(t, path)
}

// edited returns a workbook of one sheet, S1, after a change.
func edited(t *testing.T, rows cells, change func(book *excelize.File) error) string {
	book, err := excelize.OpenFile(workbookOf(t, rows))
	must(t, err)
	must(t, errors.Join(change(book), book.Save(), book.Close()))
	return book.Path
}

func TestMergedCellsHoldTheirValueInEveryRow(t *testing.T) {
	rows := cells{{"Report"}, {"t", "y", "x"}, {"a", 1, 5}, {nil, 2}, {}, {"b", 3, 6}, {nil, 4, 7}}
	path := edited(t, rows, func(book *excelize.File) error {
		return errors.Join(book.MergeCell("S1", "A1", "C1"), book.MergeCell("S1", "A3", "A5"), book.MergeCell("S1", "C3", "C4"), book.MergeCell("S1", "A6", "A7"))
	})
	reading{rows: "a 1 5; a 2 5; b 3 6; b 4 7"}.check(t, path)
}

func TestFormulasWithoutAValueAreNotGaps(t *testing.T) {
	path := edited(t, cells{{"t", "y", "x", "z"}, {"a", 1, 2, 3}, {"b", 4, 5}, {"b", 6, 7}}, func(book *excelize.File) error {
		return errors.Join(book.SetCellFormula("S1", "D3", "C3*2"), book.SetCellFormula("S1", "D4", "C4*2"))
	})
	reading{options: tasks.Options{KeepMissing: true}, refusal: []string{`"z" has formulas`, "(2, the first in cell D3)", "save it"}}.check(t, path)
	reading{options: tasks.Options{Ignore: []string{"z"}}, rows: "a 1 2; b 4 5; b 6 7"}.check(t, path)
	_, _, err := annotated(t, tasks.Options{Path: path}, tasks.Wanted{Features: []tasks.Column{{Name: "z"}}, KeepMissing: true})
	refused(t, err, "cell D3")
	_, stats, err := annotated(t, tasks.Options{Path: path}, tasks.Wanted{Features: []tasks.Column{{Name: "x"}}})
	must(t, err)
	mentions(t, strings.Join(stats.Notes, "\n"), "cell D3")

	calculated := rewritten(t, path, func(part []byte) []byte { return bytes.ReplaceAll(part, []byte("</f>"), []byte("</f><v></v>")) })
	reading{options: tasks.Options{KeepMissing: true}, rows: "a 1 2 3; b 4 5 NaN; b 6 7 NaN"}.check(t, calculated)
}

func TestACopyHasTheTimesOfTheSheet(t *testing.T) {
	for _, c := range []struct {
		code  string
		value float64
		want  string
	}{
		{"h:mm", 9.5 / 24, "09:30:00"},
		{"yyyy-mm-dd h:mm:ss", 45292.5 + 0.25/86400, "2024-01-01 12:00:00.25"},
		{"yyyy-mm-dd", 45292.99999999999, "2024-01-02"},
		{"mmmm", 45352, "2024-03-01"},
		{"d.m.yy", 15, "1900-01-15"},
		{"d.m.yy", 61, "1900-03-01"},
		{"[hh]:mm:ss", 1.5, "36:00:00"},
		{"mm:ss.00", 330.5 / 86400, "00:05:30.5"},
		{"mm:ss.0", 45292.5, "2024-01-01 12:00:00"},
		{`0.0 "mm"`, 2.5, "2.5"},
	} {
		path := edited(t, cells{{"x", "y", "v"}, {1, 1, c.value}}, func(book *excelize.File) error {
			style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &c.code})
			return errors.Join(err, book.SetCellStyle("S1", "C2", "C2", style))
		})
		equal(t, c.code, contentOf(t, copyOf(t, path, "x", ".csv")), "x,y,v,prediction\n1,1,"+c.want+",1\n")
		if c.want == "36:00:00" {
			reading{options: tasks.Options{Target: "y"}, rows: "all 1 1 129600"}.check(t, path)
		}
	}
}
