package results

import (
	"context"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// predictionSchema has a row for each test row of each split. row counts the input's rows from 0.
var predictionSchema = arrow.NewSchema([]arrow.Field{
	{Name: "setting", Type: arrow.BinaryTypes.String}, {Name: "split", Type: arrow.PrimitiveTypes.Int64},
	{Name: "row", Type: arrow.PrimitiveTypes.Int64}, {Name: "task", Type: arrow.BinaryTypes.String},
	{Name: "target", Type: arrow.PrimitiveTypes.Float64}, {Name: "prediction", Type: arrow.PrimitiveTypes.Float64},
}, nil)

// WritePredictions streams a split's test rows with their predictions to an Arrow file.
func (s *Split) WritePredictions(ctx context.Context, path string, rows *eval.Selection, c *model.Coefficients) error {
	names := rows.Schema().Tasks
	builder := array.NewRecordBuilder(memory.DefaultAllocator, predictionSchema)
	defer builder.Release()
	return tasks.WriteRecords(path, predictionSchema, func(write func(arrow.Record) error) error {
		return rows.Predictions(ctx, c, func(b *tasks.Batch, predictions []float64) error {
			for row, t := range b.Task {
				builder.Field(0).(*array.StringBuilder).Append(s.Setting)
				builder.Field(1).(*array.Int64Builder).Append(int64(s.Split))
				builder.Field(2).(*array.Int64Builder).Append(int64(b.Row[row]))
				builder.Field(3).(*array.StringBuilder).Append(names[t])
			}
			builder.Field(4).(*array.Float64Builder).AppendValues(b.Target, nil)
			builder.Field(5).(*array.Float64Builder).AppendValues(predictions, nil)
			record := builder.NewRecord()
			defer record.Release()
			return write(record)
		})
	})
}

// JoinPredictions streams the files that WritePredictions wrote into one table.
func JoinPredictions(path string, parts []string) error {
	return tasks.WriteRecords(path, predictionSchema, func(write func(arrow.Record) error) error {
		for _, part := range parts {
			err := storage.Use(context.Background(), part, func(file *io.SectionReader) error { return copyRecords(file, write) })
			if err != nil {
				return fmt.Errorf("cannot copy the predictions in %s: %w", part, err)
			}
		}
		return nil
	})
}

func copyRecords(file *io.SectionReader, write func(arrow.Record) error) error {
	reader, err := ipc.NewFileReader(file)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	for i := range reader.NumRecords() {
		record, err := reader.Record(i)
		if err == nil {
			err = write(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
