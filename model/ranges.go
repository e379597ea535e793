package model

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// FarRows counts rows that lie far off the training rows: with a value beyond the training range by more
// than that range's width or, in all columns together, twice as far from its task's means as any training row.
type FarRows struct {
	Rows int
	// Features names the features of such values.
	Features []string
	// Unseen counts, for each term, the rows in a part of it that training lacks, such as an hour or a month.
	Unseen map[string]int
	// Held counts the rows whose prediction was held at the Limits.
	Held int
	// Past counts the rows within the history of a task that has a state, and Beyond those past the Timeline's horizon.
	Past, Beyond int

	// marks tells which rows of the batch at hand have been counted.
	marks []bool
}

func (count *FarRows) add(row, rows int, feature string) {
	if count.marks == nil {
		count.marks = make([]bool, rows)
	}
	if !count.marks[row] {
		count.marks[row] = true
		count.Rows++
	}
	if !slices.Contains(count.Features, feature) {
		count.Features = append(count.Features, feature)
	}
}

// CountFarRows adds to a count the rows that are far off by the joint measure. They are as for Forecasts.
func (u *Uncertainty) CountFarRows(count *FarRows, c *Coefficients, encoding *features.Encoding, taskOf []int32, columns [][]float64) {
	defer func() { count.marks = nil }()
	if u == nil || u.Joint == nil {
		return
	}
	u.newGauge(c, encoding).each(taskOf, columns, func(row int, g *gauge, r int) {
		unseen := false
		for _, part := range g.parts {
			if part.isTerm && part.depths[r] > 0 {
				if count.Unseen == nil {
					count.Unseen = map[string]int{}
				}
				count.Unseen[part.name]++
				unseen = true
			}
		}
		// Those rows, and those of unseen tasks, are told of as such.
		if unseen || !(g.variances[r] > max(farReach*u.Joint.Reach, farNoise*u.MeanNoise)) || g.values.place(taskOf[row]) < 0 {
			return
		}
		shares := map[string]float64{}
		for i, t := range g.values.terms {
			feature := encoding.Features[t.feature]
			shares[cmp.Or(feature.Term, feature.Name)] += g.centred.Row(i)[r] * g.product.Row(i)[r]
		}
		largest := slices.Max(slices.Collect(maps.Values(shares)))
		for _, name := range slices.Sorted(maps.Keys(shares)) {
			if shares[name] >= largest/4 {
				count.add(row, len(taskOf), name)
			}
		}
	})
}

// CountFarRows adds the rows of columns, which are as for Predict, to a count. It goes by the Ranges alone; see Predictions.Far.
func (m *Model) CountFarRows(count *FarRows, columns [][]float64) {
	m.markOutOfRange(count, columns)
	count.marks = nil
}

func (m *Model) markOutOfRange(count *FarRows, columns [][]float64) {
	for f, bounds := range m.Ranges {
		if len(m.Features[f].Levels) > 0 || m.Features[f].Aside {
			continue
		}
		// A constant column has no width but that of rounding.
		margin := max(bounds[1]-bounds[0], 1e-6*math.Abs(bounds[0]))
		low, high, _ := kernel.Range(columns[f])
		if low >= bounds[0]-margin && high <= bounds[1]+margin {
			continue
		}
		for row, v := range columns[f] {
			if v < bounds[0]-margin || v > bounds[1]+margin {
				count.add(row, len(columns[f]), m.Features[f].Name)
			}
		}
	}
}
