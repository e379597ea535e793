package synth

import (
	"context"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks"
)

// Write stores the rows as CSV, Parquet or Arrow, by path's extension.
func (d *Data) Write(ctx context.Context, path string) error {
	source := d.Schema()
	var fields []arrow.Field
	if source.Task != "" {
		fields = append(fields, arrow.Field{Name: source.Task, Type: arrow.PrimitiveTypes.Int32})
	}
	firstNumber := len(fields)
	for _, column := range append([]tasks.Column{{Name: source.Target}}, source.Features...) {
		fields = append(fields, arrow.Field{Name: column.Name, Type: arrow.PrimitiveTypes.Float64})
	}
	schema := arrow.NewSchema(fields, nil)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	defer builder.Release()
	return tasks.WriteRecords(path, schema, func(write func(arrow.Record) error) error {
		return d.Scan(ctx, func(b *tasks.Batch) error {
			ids, ok := builder.Field(0).(*array.Int32Builder)
			if ok {
				for _, t := range b.Task {
					ids.Append(t + 1)
				}
			}
			for i, values := range append([][]float64{b.Target}, b.Features...) {
				builder.Field(firstNumber+i).(*array.Float64Builder).AppendValues(values, nil)
			}
			record := builder.NewRecord()
			defer record.Release()
			return write(record)
		})
	})
}

type truthRow struct {
	Task, Feature string
	Coefficient   float64
}

// WriteTruth stores the nonzero true coefficients, with the columns task, feature and coefficient.
func (d *Data) WriteTruth(path string) error {
	schema := d.Schema()
	return tasks.WriteRows(path, func(add func(truthRow) bool) {
		for t, coefficients := range d.Truth {
			for j, v := range coefficients {
				if v != 0 && !add(truthRow{schema.Tasks[t], schema.Features[j].Name, v}) {
					return
				}
			}
		}
	})
}
