package data

import (
	"context"
	"slices"
)

// EmptyBatch returns a batch with the schema's columns and no rows.
func EmptyBatch(schema *Schema) *Batch {
	return &Batch{Features: make([][]float64, len(schema.Features)), Keys: make([][]float64, len(schema.Keys))}
}

// BatchWithRoom is EmptyBatch with memory for so many rows. Row and Weight stay nil until rows bring them.
func BatchWithRoom(schema *Schema, rows int) *Batch {
	b := EmptyBatch(schema)
	b.Task, b.Rank = make([]int32, 0, rows), make([]int, 0, rows)
	room := make([]float64, rows*(1+len(b.Features)+len(b.Keys)))
	b.Target = room[:0:rows]
	for _, columns := range [][][]float64{b.Features, b.Keys} {
		for j := range columns {
			room = room[rows:]
			columns[j] = room[:0:rows]
		}
	}
	return b
}

// WeightOf returns the weight of a row.
func (b *Batch) WeightOf(row int) float64 {
	if b.Weight == nil {
		return 1
	}
	return b.Weight[row]
}

// Append copies all rows of other to the end of b.
func (b *Batch) Append(other *Batch) {
	b.widen(other)
	b.Task, b.Rank, b.Row = append(b.Task, other.Task...), append(b.Rank, other.Rank...), append(b.Row, other.Row...)
	b.Target, b.Weight = append(b.Target, other.Target...), append(b.Weight, other.Weight...)
	for j, values := range other.Features {
		b.Features[j] = append(b.Features[j], values...)
	}
	for j, values := range other.Keys {
		b.Keys[j] = append(b.Keys[j], values...)
	}
}

// AppendRows copies the listed rows of other to the end of b.
func (b *Batch) AppendRows(other *Batch, rows []int) {
	b.widen(other)
	b.Task, b.Rank, b.Row = appendAt(b.Task, other.Task, rows), appendAt(b.Rank, other.Rank, rows), appendAt(b.Row, other.Row, rows)
	b.Target, b.Weight = appendAt(b.Target, other.Target, rows), appendAt(b.Weight, other.Weight, rows)
	for j, values := range other.Features {
		b.Features[j] = appendAt(b.Features[j], values, rows)
	}
	for j, values := range other.Keys {
		b.Keys[j] = appendAt(b.Keys[j], values, rows)
	}
}

// Truncate leaves b without rows, and keeps its memory.
func (b *Batch) Truncate() {
	b.Task, b.Rank, b.Row, b.Target, b.Weight = b.Task[:0], b.Rank[:0], b.Row[:0], b.Target[:0], b.Weight[:0]
	for j := range b.Features {
		b.Features[j] = b.Features[j][:0]
	}
	for j := range b.Keys {
		b.Keys[j] = b.Keys[j][:0]
	}
}

// widen gives a zero Batch the columns of other.
func (b *Batch) widen(other *Batch) {
	if b.Features == nil {
		b.Features, b.Keys = make([][]float64, len(other.Features)), make([][]float64, len(other.Keys))
	}
}

// appendAt leaves a column that other lacks nil.
func appendAt[T any](to, from []T, rows []int) []T {
	if from == nil {
		return to
	}
	start := len(to)
	to = slices.Grow(to, len(rows))[:start+len(rows)]
	added := to[start:]
	for i, row := range rows {
		added[i] = from[row]
	}
	return to
}

// Collect copies all rows of a source into one batch.
func Collect(ctx context.Context, source Source) (*Batch, error) {
	all := EmptyBatch(source.Schema())
	return all, source.Scan(ctx, func(b *Batch) error {
		all.Append(b)
		return nil
	})
}

// Numbered returns the source with Batch.Row set in every batch.
func Numbered(source Source) Source { return numbered{source} }

type numbered struct{ Source }

func (s numbered) Scan(ctx context.Context, visit func(*Batch) error) error {
	var numbers []int
	next := 0
	return s.Source.Scan(ctx, func(b *Batch) error {
		if b.Row != nil {
			return visit(b)
		}
		numbers = numbers[:0]
		for range b.Task {
			numbers = append(numbers, next)
			next++
		}
		withNumbers := *b
		withNumbers.Row = numbers
		return visit(&withNumbers)
	})
}
