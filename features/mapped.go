package features

import (
	"context"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// Mapped returns the rows of source with other features, which schema describes.
// change must leave its argument as it is, and be safe for concurrent use.
func Mapped(source data.Source, schema *data.Schema, change func(features [][]float64) [][]float64) data.Source {
	return mapped{source, schema, change}
}

type mapped struct {
	source data.Source
	schema *data.Schema
	change func([][]float64) [][]float64
}

func (s mapped) Schema() *data.Schema { return s.schema }

func (s mapped) Scan(ctx context.Context, visit func(*data.Batch) error) error {
	return s.source.Scan(ctx, func(b *data.Batch) error {
		changed := *b
		changed.Features = s.change(b.Features)
		return visit(&changed)
	})
}

// replaced returns values with the unwanted ones replaced, in a copy if there are any.
func replaced(values []float64, unwanted func(float64) bool, by float64) []float64 {
	first := slices.IndexFunc(values, unwanted)
	if first < 0 {
		return values
	}
	values = slices.Clone(values)
	for row := first; row < len(values); row++ {
		if unwanted(values[row]) {
			values[row] = by
		}
	}
	return values
}
