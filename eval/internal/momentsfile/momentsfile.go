// Package momentsfile stores per-task moments as an Arrow file.
package momentsfile

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/data"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// Version is the newest version of the format.
const Version = 1

// Header describes one shard's file.
type Header struct {
	Version int          `json:"format_version"`
	Shard   int          `json:"shard"`
	Shards  int          `json:"shards"`
	Schema  *data.Schema `json:"schema"`
	// Origin tells the reductions of different data apart.
	Origin string `json:"origin"`
	Keys   []Key  `json:"keys"`
}

// Key identifies a way to cut the data.
type Key struct {
	Partition string `json:"partition"`
	Folds     int    `json:"folds"`
	// SharedRows tells that the tasks share their rows, and that each is in one cell.
	SharedRows bool `json:"shared_rows,omitempty"`
}

const metadataKey = "mscra.moments"

func arrowSchema(header []byte) *arrow.Schema {
	whole, vector := arrow.PrimitiveTypes.Int64, arrow.ListOf(arrow.PrimitiveTypes.Float64)
	metadata := arrow.NewMetadata([]string{metadataKey}, []string{string(header)})
	return arrow.NewSchema([]arrow.Field{
		{Name: "key", Type: whole}, {Name: "cell", Type: whole}, {Name: "task", Type: whole}, {Name: "rows", Type: whole},
		{Name: "weight", Type: arrow.PrimitiveTypes.Float64},
		{Name: "origin", Type: vector}, {Name: "offset", Type: vector}, {Name: "scatter", Type: vector},
	}, &metadata)
}

// Write stores one row per key, cell and task that has rows.
func Write(path string, header Header, compute func(key int) ([]*features.Moments, error)) error {
	encoded, err := json.Marshal(header)
	if err != nil {
		return err
	}
	schema := arrowSchema(encoded)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	defer builder.Release()
	return tasks.WriteRecords(path, schema, func(write func(arrow.Record) error) error {
		for key := range header.Keys {
			cells, err := compute(key)
			if err != nil {
				return err
			}
			for cell, moments := range cells {
				for task, m := range moments.Tasks {
					if m.Rows > 0 {
						appendMoment(builder, [3]int{key, cell, task}, m)
					}
				}
				record := builder.NewRecord()
				err := write(record)
				record.Release()
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func appendMoment(builder *array.RecordBuilder, ids [3]int, m features.Moment) {
	for i, v := range append(ids[:], m.Rows) {
		builder.Field(i).(*array.Int64Builder).Append(int64(v))
	}
	builder.Field(4).(*array.Float64Builder).Append(m.Weight)
	for i, vector := range [][]float64{m.Origin, m.Offset, m.Scatter} {
		list := builder.Field(5 + i).(*array.ListBuilder)
		list.Append(true)
		list.ValueBuilder().(*array.Float64Builder).AppendValues(vector, nil)
	}
}

// Read returns a file's header, and passes its rows to visit unless that is nil.
func Read(ctx context.Context, file *storage.File, visit func(key, cell, task int, m *features.Moment) error) (header Header, err error) {
	err = file.Use(ctx, func(content *io.SectionReader) error {
		header, err = read(content, visit)
		return err
	})
	if err != nil {
		err = fmt.Errorf("cannot read the moments in %s: %w", file.Path, err)
	}
	return header, err
}

func read(file *io.SectionReader, visit func(key, cell, task int, m *features.Moment) error) (header Header, err error) {
	defer func() {
		// Arrow panics on some damaged files.
		cause := recover()
		if cause != nil {
			err = fmt.Errorf("the file is damaged: %v", cause)
		}
	}()
	reader, err := ipc.NewFileReader(file)
	if err != nil {
		return header, err
	}
	defer func() { _ = reader.Close() }()
	encoded, _ := reader.Schema().Metadata().GetValue(metadataKey)
	if json.Unmarshal([]byte(encoded), &header) != nil || header.Schema == nil || len(header.Schema.Rows) != len(header.Schema.Tasks) {
		return header, errors.New("mscra reduce did not write it")
	}
	if header.Version > Version {
		return header, fmt.Errorf("it has format version %d, and this mscra reads up to %d; upgrade mscra", header.Version, Version)
	}
	for visit != nil {
		record, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		for row := 0; err == nil && row < int(record.NumRows()); row++ {
			whole := func(column int) int { return int(record.Column(column).(*array.Int64).Value(row)) }
			vector := func(column int) []float64 {
				list := record.Column(column).(*array.List)
				from, to := list.ValueOffsets(row)
				return list.ListValues().(*array.Float64).Float64Values()[from:to]
			}
			err = visit(whole(0), whole(1), whole(2), &features.Moment{
				Rows: whole(3), Weight: record.Column(4).(*array.Float64).Value(row), Origin: vector(5), Offset: vector(6), Scatter: vector(7),
			})
		}
		if err != nil {
			return header, err
		}
	}
	return header, nil
}
