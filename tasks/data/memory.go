package data

import "context"

// BatchRows gives a number of rows that keeps a batch of that width near the size of a processor's cache.
func BatchRows(columns int) int {
	return min(max((1<<18)/max(columns, 1), 128), 8192)
}

// FromBatch returns a Source over rows that are already in memory. It copies
// nothing, so the caller must leave both arguments unchanged.
func FromBatch(schema *Schema, rows *Batch) Source { return batchSource{schema, rows} }

type batchSource struct {
	schema *Schema
	rows   *Batch
}

func (s batchSource) Schema() *Schema { return s.schema }

func (s batchSource) Scan(ctx context.Context, visit func(*Batch) error) error {
	all, step := s.rows, BatchRows(len(s.rows.Features))
	var part Batch
	for from := 0; from < all.Len() && ctx.Err() == nil; from += step {
		to := min(from+step, all.Len())
		part.Task, part.Rank, part.Target = all.Task[from:to], all.Rank[from:to], all.Target[from:to]
		if all.Row != nil {
			part.Row = all.Row[from:to]
		}
		if all.Weight != nil {
			part.Weight = all.Weight[from:to]
		}
		part.Features = sliceColumns(part.Features[:0], all.Features, from, to)
		part.Keys = sliceColumns(part.Keys[:0], all.Keys, from, to)
		if err := visit(&part); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func sliceColumns(parts, columns [][]float64, from, to int) [][]float64 {
	for _, values := range columns {
		parts = append(parts, values[from:to])
	}
	return parts
}
