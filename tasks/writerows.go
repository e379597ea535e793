package tasks

import (
	"fmt"
	"iter"
	"math"
	"reflect"
	"regexp"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

// recordRows is the number of rows that [StreamRows] holds at a time.
const recordRows = 1 << 13

var (
	wordStart = regexp.MustCompile(`([a-z0-9]|^N)([A-Z])`)
	cellTypes = map[reflect.Kind]arrow.DataType{
		reflect.String: arrow.BinaryTypes.String, reflect.Int: arrow.PrimitiveTypes.Int64,
		reflect.Float64: arrow.PrimitiveTypes.Float64, reflect.Bool: arrow.FixedWidthTypes.Boolean,
	}
)

// WriteRows stores structs as the rows of a table, in the way of [WriteRecords].
// Row's fields must be strings, ints, float64s or bools. Their names become
// snake_case, and NaN becomes null.
func WriteRows[Row any](path string, rows iter.Seq[Row]) error {
	return StreamRows(path, func(write func(Row) error) error {
		for row := range rows {
			if err := write(row); err != nil {
				return err
			}
		}
		return nil
	})
}

// StreamRows is like [WriteRows] for rows whose source can fail, which leaves the file as it was.
func StreamRows[Row any](path string, produce func(write func(Row) error) error) error {
	schema, err := schemaOfRows(reflect.TypeFor[Row]())
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	defer builder.Release()
	return WriteRecords(path, schema, func(write func(arrow.Record) error) error {
		flush := func() error {
			record := builder.NewRecord()
			defer record.Release()
			return write(record)
		}
		var current Row
		cells := reflect.ValueOf(&current).Elem()
		err := produce(func(row Row) error {
			current = row
			for i, column := range builder.Fields() {
				appendCell(column, cells.Field(i))
			}
			if builder.Field(0).Len() < recordRows {
				return nil
			}
			return flush()
		})
		if err != nil {
			return err
		}
		return flush()
	})
}

func schemaOfRows(row reflect.Type) (*arrow.Schema, error) {
	if row.Kind() != reflect.Struct || row.NumField() == 0 {
		return nil, fmt.Errorf("a row must be a struct with fields, not %v", row)
	}
	var fields []arrow.Field
	for field := range row.Fields() {
		kind := cellTypes[field.Type.Kind()]
		if kind == nil {
			return nil, fmt.Errorf("field %s is a %v, not a string, int, float64 or bool", field.Name, field.Type)
		}
		name := strings.ToLower(wordStart.ReplaceAllString(field.Name, "${1}_${2}"))
		fields = append(fields, arrow.Field{Name: name, Type: kind, Nullable: true})
	}
	return arrow.NewSchema(fields, nil), nil
}

func appendCell(column array.Builder, v reflect.Value) {
	switch column := column.(type) {
	case *array.StringBuilder:
		column.Append(v.String())
	case *array.Int64Builder:
		column.Append(v.Int())
	case *array.BooleanBuilder:
		column.Append(v.Bool())
	case *array.Float64Builder:
		if math.IsNaN(v.Float()) {
			column.AppendNull()
		} else {
			column.Append(v.Float())
		}
	}
}
