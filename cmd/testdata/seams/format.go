package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

// A file of the format "columns" starts with this line. Each further line is a
// column: its name and then its numbers, as in "price 1.5 2 2.5".
const columnsMagic = "%columns\n"

func init() {
	tasks.RegisterFormat(tasks.Format{
		Name:       "columns",
		Extensions: []string{".cols"},
		Recognize:  func(head []byte) bool { return bytes.HasPrefix(head, []byte(columnsMagic)) },
		Open:       openColumns,
	})
}

func openColumns(_ context.Context, path string, _ tasks.Options) (*tasks.File, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var fields []arrow.Field
	var columns []arrow.Array
	for line := range strings.Lines(strings.TrimPrefix(string(content), columnsMagic)) {
		name, numbers, _ := strings.Cut(strings.TrimSpace(line), " ")
		values, err := parseNumbers(numbers)
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", name, err)
		}
		if len(columns) > 0 && values.Len() != columns[0].Len() {
			return nil, fmt.Errorf("column %q has %d values, not %d", name, values.Len(), columns[0].Len())
		}
		fields, columns = append(fields, arrow.Field{Name: name, Type: values.DataType()}), append(columns, values)
	}
	record := array.NewRecord(arrow.NewSchema(fields, nil), columns, -1)
	return tasks.NewFile(record.Schema(), func(_ context.Context, _ []int, visit func(arrow.Record) error) error {
		return visit(record)
	}), nil
}

func parseNumbers(text string) (arrow.Array, error) {
	builder := array.NewFloat64Builder(memory.DefaultAllocator)
	for word := range strings.FieldsSeq(text) {
		value, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return nil, err
		}
		builder.Append(value)
	}
	return builder.NewArray(), nil
}
