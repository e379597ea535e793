package features

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// Fill holds, for each feature, the value or level that stands in for a missing one.
type Fill []float64

// MeanFill scans source for each numeric feature's weighted mean and each
// categorical one's heaviest level, among the rows that train accepts.
func MeanFill(ctx context.Context, source data.Source, train func(b *data.Batch, row int) bool) (Fill, error) {
	columns := source.Schema().Features
	fill, totals, levels := make(Fill, len(columns)), make([]float64, len(columns)), make([][]float64, len(columns))
	for f, column := range columns {
		levels[f] = make([]float64, len(column.Levels))
	}
	var weights []float64
	err := source.Scan(ctx, func(b *data.Batch) error {
		weights = append(weights[:0], make([]float64, b.Len())...)
		for row := range weights {
			if train(b, row) {
				weights[row] = b.WeightOf(row)
			}
		}
		for f, values := range b.Features {
			for row, v := range values {
				if weights[row] == 0 || math.IsNaN(v) {
					continue
				}
				totals[f] += weights[row]
				if len(levels[f]) > 0 {
					levels[f][int(v)] += weights[row]
				} else {
					fill[f] += weights[row] / totals[f] * (v - fill[f])
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for f, column := range columns {
		if totals[f] == 0 {
			return nil, fmt.Errorf("column %q has no value in the training rows to impute from; leave the column out", column.Name)
		}
		if len(levels[f]) > 0 {
			fill[f] = float64(slices.Index(levels[f], slices.Max(levels[f])))
		}
	}
	return fill, nil
}

// Apply returns source with its missing features filled in.
func (f Fill) Apply(source data.Source) data.Source {
	return Mapped(source, source.Schema(), f.Columns)
}

// Columns returns the features with their gaps filled. It copies the columns that have any.
func (f Fill) Columns(columns [][]float64) [][]float64 {
	filled := slices.Clone(columns)
	for j, fill := range f {
		filled[j] = replaced(columns[j], math.IsNaN, fill)
	}
	return filled
}
