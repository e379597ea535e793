package model

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// FarRows counts rows with a value that lies beyond the training range by more than that range's width.
type FarRows struct {
	Rows int
	// Features names the features of such values.
	Features []string
}

// CountFarRows adds the rows of columns, which are as for Predict, to a count. A model without Ranges finds none.
func (m *Model) CountFarRows(count *FarRows, columns [][]float64) {
	var far []bool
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
			if !(v < bounds[0]-margin || v > bounds[1]+margin) {
				continue
			}
			if far == nil {
				far = make([]bool, len(columns[f]))
			}
			if !far[row] {
				far[row] = true
				count.Rows++
			}
			if !slices.Contains(count.Features, m.Features[f].Name) {
				count.Features = append(count.Features, m.Features[f].Name)
			}
		}
	}
}
