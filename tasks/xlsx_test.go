package tasks_test

import (
	"archive/zip"
	"bytes"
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

func TestASheetCutShortInASoundArchiveIsRefused(t *testing.T) {
	whole := contentOf(t, workbookOf(t, cells{{"t", "y", "x"}, {"a", 1, 2}, {"b", 3, 4}}))
	archive, err := zip.NewReader(strings.NewReader(whole), int64(len(whole)))
	must(t, err)
	var cut bytes.Buffer
	writer := zip.NewWriter(&cut)
	for _, part := range archive.File {
		content, err := fs.ReadFile(archive, part.Name)
		must(t, err)
		content, _, _ = bytes.Cut(content, []byte(`<row r="3"`))
		out, err := writer.Create(part.Name)
		must(t, err)
		_, err = out.Write(content)
		must(t, err)
	}
	must(t, writer.Close())
	reading{refusal: []string{"in.xlsx", "damaged"}}.check(t, fileOf(t, "in.xlsx", cut.String()))
}
