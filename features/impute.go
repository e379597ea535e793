package features

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks/data"
)

// Fill holds, for each feature, the value or level that stands in for a missing one.
type Fill []float64

// NoLevel stands for a level that training did not see, which has no indicator.
const NoLevel = -1

// Census is what some rows hold of each feature.
type Census struct {
	// Fill holds each numeric feature's weighted mean and each categorical one's heaviest level.
	Fill Fill
	// Gaps and Values tell whether any row lacks the feature, and whether any has it.
	Gaps, Values []bool
}

// TakeCensus scans the rows of source that counted accepts, or all if it is nil.
func TakeCensus(ctx context.Context, source data.Source, counted func(b *data.Batch, row int) bool) (Census, error) {
	columns := source.Schema().Features
	c := Census{make(Fill, len(columns)), make([]bool, len(columns)), make([]bool, len(columns))}
	totals, levels := make([]float64, len(columns)), make([][]float64, len(columns))
	for f, column := range columns {
		levels[f] = make([]float64, len(column.Levels))
	}
	var weights []float64
	err := source.Scan(ctx, func(b *data.Batch) error {
		weights = linalg.Zeros(weights, b.Len())
		for row := range weights {
			if counted == nil || counted(b, row) {
				weights[row] = b.WeightOf(row)
			}
		}
		for f, values := range b.Features {
			for row, v := range values {
				switch {
				case weights[row] == 0:
				case math.IsNaN(v):
					c.Gaps[f] = true
				case len(levels[f]) == 0:
					totals[f] += weights[row]
					c.Fill[f] += weights[row] / totals[f] * (v - c.Fill[f])
				case v != NoLevel:
					totals[f] += weights[row]
					levels[f][int(v)] += weights[row]
				}
			}
		}
		return nil
	})
	for f := range columns {
		c.Values[f] = totals[f] > 0
		if len(levels[f]) > 0 {
			c.Fill[f] = float64(slices.Index(levels[f], slices.Max(levels[f])))
		}
	}
	return c, err
}

// MeanFill scans source for each numeric feature's weighted mean and each
// categorical one's heaviest level, among the rows that train accepts.
func MeanFill(ctx context.Context, source data.Source, train func(b *data.Batch, row int) bool) (Fill, error) {
	census, err := TakeCensus(ctx, source, train)
	if err != nil {
		return nil, err
	}
	empty := slices.Index(census.Values, false)
	if empty >= 0 {
		return nil, fmt.Errorf("column %q has no value in the training rows to impute from; leave the column out", source.Schema().Features[empty].Name)
	}
	return census.Fill, nil
}

// Apply returns source with its missing features filled in.
func (f Fill) Apply(source data.Source) data.Source {
	return withFeatures(source, source.Schema(), f.Columns)
}

// Columns returns the features with their gaps filled. It copies the columns that have any.
func (f Fill) Columns(columns [][]float64) [][]float64 {
	filled := slices.Clone(columns)
	for j, fill := range f {
		if kernel.HasNaN(columns[j]) {
			filled[j] = replaced(columns[j], math.IsNaN, fill)
		}
	}
	return filled
}
