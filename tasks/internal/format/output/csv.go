package output

import (
	"encoding/csv"
	"io"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

type csvWriter struct {
	rows   *csv.Writer
	fields []string
	finish func() error
}

func newCSVWriter(w io.Writer, schema *arrow.Schema, delimiter rune, finish func() error) (Writer, error) {
	c := &csvWriter{rows: csv.NewWriter(w), finish: finish}
	c.rows.Comma = delimiter
	for _, field := range schema.Fields() {
		c.fields = append(c.fields, defuse(field.Name))
	}
	return c, c.rows.Write(c.fields)
}

func (c *csvWriter) Write(record arrow.Record) error {
	texts := make([]func(int) (string, bool), len(c.fields))
	for i, values := range record.Columns() {
		texts[i] = column.LocalTexts(values)
	}
	for row := range int(record.NumRows()) {
		for i, at := range texts {
			text, _ := at(row)
			c.fields[i] = defuse(text)
		}
		if err := c.rows.Write(c.fields); err != nil {
			return err
		}
	}
	return nil
}

func (c *csvWriter) Close() error {
	c.rows.Flush()
	if err := c.rows.Error(); err != nil {
		return err
	}
	return c.finish()
}

// defuse puts an apostrophe before text that a spreadsheet would run as a formula.
func defuse(text string) string {
	start := cell.Trim(text)
	if len(start) < 2 || !strings.Contains("=+-@", start[:1]) || cell.IsNumber(start) {
		return text
	}
	return "'" + text
}
