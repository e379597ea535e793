package format

import (
	"context"
	"errors"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
)

// OfRecords returns a File over the records that read visits. Each has all
// columns of the schema, or the ones asked for.
func OfRecords(schema *arrow.Schema, read func(ctx context.Context, columns []int, visit func(arrow.Record) error) error) *File {
	file := &File{Columns: ColumnsOf(schema)}
	file.Read = func(ctx context.Context, columns []int, visit func(Chunk) error) error {
		projected := Project(file.Columns, columns)
		arrays := make([]arrow.Array, len(columns))
		return read(ctx, slices.Clone(columns), func(record arrow.Record) error {
			switch {
			case SameColumns(record.Schema(), schema):
				for i, c := range columns {
					arrays[i] = record.Column(c)
				}
			case SameColumns(record.Schema(), projected):
				copy(arrays, record.Columns())
			default:
				return errors.New("a record does not have the columns of its table")
			}
			return VisitSlices(ctx, projected, arrays, int(record.NumRows()), visit)
		})
	}
	return file
}

// InMemory returns a File over records that all have the given schema.
func InMemory(schema *arrow.Schema, records []arrow.Record) *File {
	return OfRecords(schema, func(_ context.Context, _ []int, visit func(arrow.Record) error) error {
		for _, record := range records {
			if err := visit(record); err != nil {
				return err
			}
		}
		return nil
	})
}

// SameColumns compares the names and types of two schemas.
func SameColumns(a, b *arrow.Schema) bool {
	return a == b || slices.EqualFunc(a.Fields(), b.Fields(), func(f, g arrow.Field) bool {
		return f.Name == g.Name && arrow.TypeEqual(f.Type, g.Type)
	})
}
