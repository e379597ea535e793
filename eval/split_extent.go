package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// ranges holds, for each of some parts, the least and the greatest value of each feature and, last, of the target. Rows without a weight do not count.
type ranges struct {
	lows, highs [][]float64
	parts       []int
}

func newRanges(parts, featureCount int) *ranges {
	r := &ranges{}
	for range parts {
		r.lows, r.highs = append(r.lows, slices.Repeat([]float64{math.Inf(1)}, featureCount+1)), append(r.highs, slices.Repeat([]float64{math.Inf(-1)}, featureCount+1))
	}
	return r
}

// add asks only for the parts of the rows that could set a record, which soon are few.
func (r *ranges) add(b *data.Batch, partOf features.Assign) {
	// A part is stored from 1, once it is known.
	r.parts = append(r.parts[:0], make([]int, b.Len())...)
	parts := r.parts
	for j, values := range append(slices.Clip(b.Features), b.Target) {
		floor, ceiling := math.Inf(-1), math.Inf(1)
		for part := range r.lows {
			floor, ceiling = max(floor, r.lows[part][j]), min(ceiling, r.highs[part][j])
		}
		low, high, _ := kernel.Range(values)
		if len(r.lows) == 1 && b.Weight == nil {
			r.lows[0][j], r.highs[0][j] = min(floor, low), max(ceiling, high)
			continue
		}
		if low >= floor && high <= ceiling {
			continue
		}
		for row, value := range values {
			if (value < floor || value > ceiling) && b.WeightOf(row) > 0 {
				if parts[row] == 0 {
					parts[row] = 1 + partOf(b, row)
				}
				part := parts[row] - 1
				r.lows[part][j], r.highs[part][j] = min(r.lows[part][j], value), max(r.highs[part][j], value)
			}
		}
	}
}

// over returns the ranges of some parts together.
func (r *ranges) over(parts []int) *ranges {
	all := newRanges(1, len(r.lows[0])-1)
	for _, part := range parts {
		for j := range all.lows[0] {
			all.lows[0][j], all.highs[0][j] = min(all.lows[0][j], r.lows[part][j]), max(all.highs[0][j], r.highs[part][j])
		}
	}
	return all
}

// Ranges returns the least and the greatest value of each feature and, last, of the target, in the selected rows that have a weight.
func (s *Selection) Ranges(ctx context.Context) (lows, highs []float64, err error) {
	found, err := s.ranges.get(func() (*ranges, error) { return s.measureRanges(ctx) })
	if err != nil {
		return nil, nil, err
	}
	return found.lows[0], found.highs[0], nil
}

func (s *Selection) measureRanges(ctx context.Context) (*ranges, error) {
	own, source := newRanges(1, len(s.Schema().Features)), data.Source(s)
	sampled, err := s.division.Data.isAllSampled(ctx)
	switch {
	case err != nil:
		return nil, err
	case sampled:
		all, err := s.Sampled(ctx)
		if err != nil {
			return nil, err
		}
		source = data.FromBatch(s.Schema(), all)
	case s.folds == nil && s.tasks == nil:
		c, err := s.division.cellsOf(ctx, s.cut)
		if err != nil {
			return nil, err
		}
		if c.ranges != nil {
			return c.ranges.over(s.parts), nil
		}
	}
	return own, source.Scan(ctx, func(b *data.Batch) error {
		own.add(b, inFirstCell)
		return nil
	})
}

func inFirstCell(*data.Batch, int) int { return 0 }
