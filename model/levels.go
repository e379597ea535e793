package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
)

// CoverLevels makes every level that the training rows lack predict their mean over
// the levels that they have: one of the encoding by its slope, and any other by Shares.
func (c *Coefficients) CoverLevels(encoding *features.Encoding, train features.Sample) {
	c.addMissingIndicators(encoding)
	for i := 0; i < len(c.Columns); {
		f, level := encoding.Feature(c.Columns[i])
		count := max(1, len(encoding.Features[f].Levels))
		if level >= 0 {
			c.coverFeature(i, i+count, train)
		}
		i += count
	}
}

// coverFeature works on the indicators at the places from to to−1 of Columns.
func (c *Coefficients) coverFeature(from, to int, train features.Sample) {
	if c.Shares == nil {
		c.Shares = make([]float64, len(c.Columns))
	}
	shares := c.Shares[from:to]
	for i := range shares {
		shares[i], _ = features.Spread(train, c.Columns[from+i])
	}
	cover := func(slopes []float64) {
		mean := floats.Dot(slopes, shares)
		for i, share := range shares {
			if share == 0 {
				slopes[i] = mean
			}
		}
	}
	cover(c.MeanSlopes[from:to])
	if c.Unseen != nil {
		cover(c.Unseen.Slopes[from:to])
	}
	for t := range c.Tasks {
		cover(c.Slopes[t*len(c.Columns):][from:to])
	}
}

// addMissingIndicators completes, with slopes of zero, each categorical feature of which only some columns are in use.
func (c *Coefficients) addMissingIndicators(encoding *features.Encoding) {
	var complete []int
	for _, j := range c.Columns {
		if len(complete) == 0 || complete[len(complete)-1] < j {
			f, _ := encoding.Feature(j)
			for column, end := encoding.Span(f); column < end; column++ {
				complete = append(complete, column)
			}
		}
	}
	if len(complete) == len(c.Columns) {
		return
	}
	widened := func(values []float64, rows int) []float64 {
		wide := make([]float64, rows*len(complete))
		for i, j := range c.Columns {
			place, _ := slices.BinarySearch(complete, j)
			for row := range rows {
				wide[row*len(complete)+place] = values[row*len(c.Columns)+i]
			}
		}
		return wide
	}
	c.Centre, c.MeanSlopes, c.Slopes = widened(c.Centre, 1), widened(c.MeanSlopes, 1), widened(c.Slopes, len(c.Tasks))
	c.Unseen = c.Unseen.withSlopes(func(slopes []float64) []float64 { return widened(slopes, 1) })
	c.Columns, c.Shares = complete, nil
}
