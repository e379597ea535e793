// Package rowwriter writes Go structs as the rows of a table file.
package rowwriter

import (
	"iter"
	"math"
	"reflect"
	"regexp"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

const recordRows = 1 << 15

var (
	wordStart = regexp.MustCompile(`([a-z]|^N)([A-Z])`)
	types     = map[reflect.Kind]arrow.DataType{
		reflect.String: arrow.BinaryTypes.String, reflect.Int: arrow.PrimitiveTypes.Int64,
		reflect.Float64: arrow.PrimitiveTypes.Float64, reflect.Bool: arrow.FixedWidthTypes.Boolean,
	}
)

// Write stores rows in the format that path's extension names. Row's fields must
// be strings, ints, float64s or bools; their names become snake_case, and NaN becomes null.
func Write[Row any](path string, rows iter.Seq[Row]) error {
	var fields []arrow.Field
	for field := range reflect.TypeFor[Row]().Fields() {
		name := strings.ToLower(wordStart.ReplaceAllString(field.Name, "${1}_${2}"))
		fields = append(fields, arrow.Field{Name: name, Type: types[field.Type.Kind()], Nullable: true})
	}
	schema := arrow.NewSchema(fields, nil)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	defer builder.Release()
	return tasks.WriteRecords(path, schema, func(write func(arrow.Record) error) error {
		flush := func() error {
			record := builder.NewRecord()
			defer record.Release()
			return write(record)
		}
		for row := range rows {
			for i, column := range builder.Fields() {
				appendValue(column, reflect.ValueOf(&row).Elem().Field(i))
			}
			if builder.Field(0).Len() == recordRows {
				if err := flush(); err != nil {
					return err
				}
			}
		}
		return flush()
	})
}

func appendValue(column array.Builder, v reflect.Value) {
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
