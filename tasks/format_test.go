package tasks_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

const rowsMagic = "%rows\n"

var rowsSchema = arrow.NewSchema([]arrow.Field{{Name: "x", Type: int64s}, {Name: "y", Type: float64s}, {Name: "t", Type: texts}}, nil)

// openRows reads a JSON list of rows, and hands each record through shape.
func openRows(shape func(arrow.Record, []int) arrow.Record) func(context.Context, string, tasks.Options) (*tasks.File, error) {
	return func(_ context.Context, path string, _ tasks.Options) (*tasks.File, error) {
		return tasks.NewFile(rowsSchema, func(_ context.Context, columns []int, visit func(arrow.Record) error) error {
			content, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			record, _, err := array.RecordFromJSON(memory.DefaultAllocator, rowsSchema, strings.NewReader(strings.TrimPrefix(string(content), rowsMagic)))
			if err != nil {
				return errors.New("these are no rows")
			}
			return visit(shape(record, columns))
		}), nil
	}
}

func project(record arrow.Record, columns []int) arrow.Record {
	var fields []arrow.Field
	var arrays []arrow.Array
	for _, c := range columns {
		fields, arrays = append(fields, record.Schema().Field(c)), append(arrays, record.Column(c))
	}
	return array.NewRecord(arrow.NewSchema(fields, nil), arrays, record.NumRows())
}

func init() {
	tasks.RegisterFormat(tasks.Format{
		Name: "rows", Extensions: []string{".rows"},
		Recognize: func(head []byte) bool { return strings.HasPrefix(string(head), rowsMagic) },
		Open:      openRows(func(record arrow.Record, _ []int) arrow.Record { return record }),
	})
	tasks.RegisterFormat(tasks.Format{Name: "lists", Extensions: []string{"LIST"}, Open: openRows(project)})
	tasks.RegisterFormat(tasks.Format{Name: "faulty", Open: openRows(func(record arrow.Record, _ []int) arrow.Record { return project(record, []int{0}) })})
	tasks.RegisterFormat(tasks.Format{Name: "idle", Open: func(context.Context, string, tasks.Options) (*tasks.File, error) { return nil, nil }})
}

const oneRow = `[{"t":"a","y":1,"x":2}]`

func TestAnOutsideFormat(t *testing.T) {
	for name, c := range map[string]reading{
		"by content.csv":    {content: rowsMagic + oneRow, rows: "a 1 2"},
		"by extension.list": {content: oneRow, rows: "a 1 2"},
		"by name.txt":       {content: oneRow, options: tasks.Options{Format: "rows"}, rows: "a 1 2"},
		"unclaimed.txt":     {content: oneRow, refusal: []string{"JSON", "mat, rows, lists"}},
		"broken.rows":       {content: "?", refusal: []string{"broken.rows: these are no rows"}},
		"faulty.txt":        {content: oneRow, options: tasks.Options{Format: "faulty"}, refusal: []string{"does not have the columns"}},
		"idle.txt":          {content: oneRow, options: tasks.Options{Format: "idle"}, refusal: []string{`"idle" gave neither`}},
		"misnamed.txt":      {content: oneRow, options: tasks.Options{Format: "row"}, refusal: []string{"data.format", "csv, parquet, arrow, xlsx, mat, rows"}},
	} {
		t.Run(name, func(t *testing.T) { c.check(t, fileOf(t, name, c.content)) })
	}
}

func TestAnOutsideFormatInAFolder(t *testing.T) {
	folder := folderOf(t, map[string]string{"1.csv": "t,y,x\nb,3,4\n", "2.rows": rowsMagic + oneRow, "3.LIST": oneRow, "4": rowsMagic + oneRow, "5.bak": rowsMagic + oneRow})
	reading{rows: "b 3 4; a 1 2; a 1 2; a 1 2", note: "5.bak"}.check(t, folder)
	report, _ := inspected(t, tasks.Options{Path: folder})
	equal(t, "formats", report.Format, "csv; lists; rows")
	for name, want := range map[string]bool{"absent.list": true, "absent.CSV.gz": true, "4": true, "absent.yaml": false, ".": false} {
		equal(t, name+" looks like data", tasks.LooksLikeData(filepath.Join(folder, name)), want)
	}
}

func TestAFormatNeedsANameOfItsOwn(t *testing.T) {
	defer func() { equal(t, "panic", recover(), `tasks: the format "csv" is registered twice`) }()
	tasks.RegisterFormat(tasks.Format{Name: "csv", Open: openRows(project)})
}
