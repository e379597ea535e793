package tasks

import (
	"context"

	"github.com/mscra/mscra/internal/format"
)

// FromBatch returns a Source over rows that are already in memory. It copies
// nothing, so the caller must leave both arguments unchanged.
func FromBatch(schema *Schema, rows *Batch) Source { return batchSource{schema, rows} }

type batchSource struct {
	schema *Schema
	rows   *Batch
}

func (s batchSource) Schema() *Schema { return s.schema }

func (s batchSource) Scan(ctx context.Context, visit func(*Batch) error) error {
	all, step := s.rows, format.ChunkRows(len(s.rows.Features))
	var part Batch
	for from := 0; from < all.Len() && ctx.Err() == nil; from += step {
		to := min(from+step, all.Len())
		part.Task, part.Rank, part.Target = all.Task[from:to], all.Rank[from:to], all.Target[from:to]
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

// allocateBatch returns an empty batch with room for all rows of a schema.
func allocateBatch(schema *Schema) *Batch {
	rows := schema.TotalRows()
	columns := func(n int) (all [][]float64) {
		for range n {
			all = append(all, make([]float64, 0, rows))
		}
		return all
	}
	b := &Batch{
		Task: make([]int32, 0, rows), Rank: make([]int, 0, rows), Target: make([]float64, 0, rows),
		Features: columns(len(schema.Features)), Keys: columns(len(schema.Keys)),
	}
	if schema.Weight != "" {
		b.Weight = make([]float64, 0, rows)
	}
	return b
}

// extend copies rows to the end of b. It is shaped to be handed to Scan.
func (b *Batch) extend(rows *Batch) error {
	b.Task, b.Rank = append(b.Task, rows.Task...), append(b.Rank, rows.Rank...)
	b.Target, b.Weight = append(b.Target, rows.Target...), append(b.Weight, rows.Weight...)
	for j, values := range rows.Features {
		b.Features[j] = append(b.Features[j], values...)
	}
	for j, values := range rows.Keys {
		b.Keys[j] = append(b.Keys[j], values...)
	}
	return nil
}
