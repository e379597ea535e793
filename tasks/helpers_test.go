package tasks_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

// failer is what helpers need of *testing.T and *rapid.T.
type failer interface {
	Helper()
	Fatalf(string, ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func equal(t failer, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %.2000s\nwant %.2000s", what, fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want))
	}
}

func mentions(t failer, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q does not mention %q", text, part)
		}
	}
}

func refused(t failer, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one that mentions %q", parts)
	}
	mentions(t, err.Error(), parts...)
}

// folderOf writes files by their relative paths into a new folder.
func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, filepath.FromSlash(name))
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(content), 0o644))
	}
	return folder
}

func fileOf(t *testing.T, name, content string) string {
	t.Helper()
	return filepath.Join(folderOf(t, map[string]string{name: content}), name)
}

func contentOf(t failer, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func gzipped(t failer, text string) string {
	var out bytes.Buffer
	stream := gzip.NewWriter(&out)
	_, err := stream.Write([]byte(text))
	must(t, err)
	must(t, stream.Close())
	return out.String()
}

// rowsOf spells each row as "task target features", with levels by name, then
// " *weight" and " @key".
func rowsOf(source tasks.Source) ([]string, error) {
	schema := source.Schema()
	spell := func(c tasks.Column, value float64) string {
		if c.Levels != nil && value >= 0 {
			return c.Levels[int(value)]
		}
		return fmt.Sprint(value)
	}
	var rows []string
	err := source.Scan(context.Background(), func(b *tasks.Batch) error {
		for i := range b.Len() {
			parts := []string{schema.Tasks[b.Task[i]], fmt.Sprint(b.Target[i])}
			for j, c := range schema.Features {
				parts = append(parts, spell(c, b.Features[j][i]))
			}
			if b.Weight != nil {
				parts = append(parts, fmt.Sprint("*", b.Weight[i]))
			}
			for j, c := range schema.Keys {
				parts = append(parts, "@"+spell(c, b.Keys[j][i]))
			}
			rows = append(rows, strings.Join(parts, " "))
		}
		return nil
	})
	return rows, err
}

// load opens and scans the data, as the command would.
func load(options tasks.Options) (*tasks.Schema, []string, error) {
	options.FromConfig = true
	table, err := tasks.Open(context.Background(), options)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = table.Close() }()
	rows, err := rowsOf(table)
	return table.Schema(), rows, err
}

func open(t *testing.T, options tasks.Options) *tasks.Table {
	t.Helper()
	table, err := tasks.Open(t.Context(), options)
	must(t, err)
	t.Cleanup(func() { must(t, table.Close()) })
	return table
}

func namesOf(columns []tasks.Column) (names []string) {
	for _, c := range columns {
		names = append(names, c.Name)
	}
	return names
}

// reading is a case with the task column t and the target y, unless options differ.
type reading struct {
	name, content string
	options       tasks.Options
	// rows are joined by "; ". note is part of a note, and refusal lists parts of the error.
	rows, note string
	refusal    []string
}

func (c reading) check(t *testing.T, path string) {
	t.Helper()
	c.options.Path = path
	if c.options.Target == "" && c.options.Targets == nil {
		c.options.Task, c.options.Target = "t", "y"
	}
	schema, rows, err := load(c.options)
	if c.refusal != nil {
		refused(t, err, c.refusal...)
		return
	}
	must(t, err)
	equal(t, "rows", strings.Join(rows, "; "), c.rows)
	mentions(t, strings.Join(schema.Notes, "\n"), c.note)
}

func checkReadings(t *testing.T, cases []reading) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { c.check(t, fileOf(t, "in.csv", c.content)) })
	}
}

// typed is a column with its values in JSON.
type typed struct {
	name   string
	kind   arrow.DataType
	values string
}

var (
	float64s = arrow.PrimitiveTypes.Float64
	int64s   = arrow.PrimitiveTypes.Int64
	texts    = arrow.BinaryTypes.String
)

func recordOf(t failer, columns ...typed) arrow.Record {
	t.Helper()
	var fields []arrow.Field
	var arrays []arrow.Array
	for _, c := range columns {
		values, _, err := array.FromJSON(memory.DefaultAllocator, c.kind, strings.NewReader(c.values), array.WithUseNumber())
		must(t, err)
		fields, arrays = append(fields, arrow.Field{Name: c.name, Type: c.kind, Nullable: true}), append(arrays, values)
	}
	return array.NewRecord(arrow.NewSchema(fields, nil), arrays, -1)
}

func store(t failer, path string, records ...arrow.Record) string {
	t.Helper()
	must(t, tasks.WriteRecords(path, records[0].Schema(), func(write func(arrow.Record) error) error {
		for _, record := range records {
			if err := write(record); err != nil {
				return err
			}
		}
		return nil
	}))
	return path
}

func stored(t *testing.T, extension string, records ...arrow.Record) string {
	t.Helper()
	return store(t, filepath.Join(t.TempDir(), "in"+extension), records...)
}
