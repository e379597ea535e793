package model

import (
	"slices"

	"github.com/mscra/mscra/features"
)

// Coefficients holds one linear function per task, in the data's own units.
// Each is stored about Centre, so that a column near 10⁹ loses no digits.
type Coefficients struct {
	// Columns lists the encoded columns in use, in order, and Centre a value for each.
	Columns []int     `json:"columns"`
	Centre  []float64 `json:"centre"`
	// Tasks lists, in order, the tasks that had training rows.
	Tasks []int `json:"tasks"`
	// Levels holds each task's prediction at Centre, and Slopes its slopes, task after task.
	Levels []float64 `json:"levels"`
	Slopes []float64 `json:"slopes"`
	// MeanLevel and MeanSlopes are the mean over those tasks, which serves every other task unless Unseen is set.
	MeanLevel  float64     `json:"mean_level"`
	MeanSlopes []float64   `json:"mean_slopes"`
	Unseen     *UnseenTask `json:"unseen,omitempty"`
	// Shares, if set, holds each column's mean over the training rows. The indicators of an unseen level take that value.
	Shares []float64 `json:"shares,omitempty"`
	// Limits, if set, bounds what a Predictor gives.
	Limits *Limits `json:"limits,omitempty"`
	// Range, if set, bounds the predictions and their intervals. It applies after the exposure, so a Predictor leaves it to its caller.
	Range *Range `json:"range,omitempty"`
	// Timeline, if set, has what a Predictor adds to the functions for a row's time.
	Timeline *Timeline `json:"timeline,omitempty"`
}

// Mean returns the mean of the tasks' functions.
func (c *Coefficients) Mean() features.Linear {
	return features.Linear{Columns: c.Columns, Centre: c.Centre, Slopes: c.MeanSlopes, Level: c.MeanLevel}
}

// Of returns the linear function of a task, and whether training saw the task.
func (c *Coefficients) Of(task int) (f features.Linear, seen bool) {
	f = c.Mean()
	if c.Unseen != nil {
		f.Level, f.Slopes = c.Unseen.Level, c.Unseen.Slopes
	}
	t, seen := slices.BinarySearch(c.Tasks, task)
	if seen {
		f.Level, f.Slopes = c.Levels[t], c.Slopes[t*len(c.Columns):][:len(c.Columns)]
	}
	return f, seen
}

// Unscale turns a solution in the design's coordinates, zero outside columns, into
// Coefficients. It takes over intercepts, one for each task.
func Unscale(design *features.Design, x, intercepts []float64, columns []int) Coefficients {
	c := Coefficients{
		Columns: columns, Centre: make([]float64, len(columns)), Tasks: design.TaskIDs, Levels: intercepts,
		Slopes: make([]float64, design.Tasks*len(columns)), MeanSlopes: make([]float64, len(columns)),
	}
	for t, scale := range design.TargetScale {
		c.Levels[t] *= scale
	}
	for i, j := range columns {
		c.Centre[i] = design.Centre[j]
		for t, coefficient := range design.Column(x, j) {
			slope, level := design.Unscale(t, j, coefficient)
			c.Slopes[t*len(columns)+i] = slope
			c.Levels[t] += level
			c.MeanSlopes[i] += slope
		}
		c.MeanSlopes[i] /= float64(design.Tasks)
	}
	for t, level := range c.Levels {
		c.MeanLevel += level
		c.Levels[t] += design.TargetCentre
	}
	c.MeanLevel = c.MeanLevel/float64(design.Tasks) + design.TargetCentre
	return c
}

// squaredError returns ‖Ax − b‖² on the design's scale.
func (c *Coefficients) squaredError(design *features.Design) float64 {
	return design.SquaredError(func(task int) features.Linear {
		f, _ := c.Of(task)
		return f
	})
}

// Constant returns the coefficients that predict one value for every task.
func Constant(value float64) *Coefficients { return &Coefficients{MeanLevel: value} }

// Halfway returns the mean of c and other, as functions, for the tasks of c.
func (c *Coefficients) Halfway(other *Coefficients) *Coefficients {
	return Blend([]*Coefficients{other, c}, []float64{0.5, 0.5})
}

// Blend returns the sum of some coefficients, as functions, each times its share. It has the tasks of the last.
func Blend(all []*Coefficients, shares []float64) *Coefficients {
	sum := &Coefficients{Tasks: all[len(all)-1].Tasks}
	for _, own := range all {
		sum.Columns = append(sum.Columns, own.Columns...)
	}
	sum.Columns = slices.Compact(slices.Sorted(slices.Values(sum.Columns)))
	width, places := len(sum.Columns), make([][]int, len(all))
	sum.Centre, sum.MeanSlopes = make([]float64, width), make([]float64, width)
	sum.Levels, sum.Slopes = make([]float64, len(sum.Tasks)), make([]float64, len(sum.Tasks)*width)
	for k, own := range all {
		for i, j := range own.Columns {
			place, _ := slices.BinarySearch(sum.Columns, j)
			places[k], sum.Centre[place] = append(places[k], place), own.Centre[i]
		}
	}
	add := func(level *float64, slopes []float64, task int) {
		for k, own := range all {
			f, _ := own.Of(task)
			for i, place := range places[k] {
				slopes[place] += shares[k] * f.Slopes[i]
				f.Level += f.Slopes[i] * (sum.Centre[place] - f.Centre[i])
			}
			*level += shares[k] * f.Level
		}
	}
	add(&sum.MeanLevel, sum.MeanSlopes, -1)
	for t, task := range sum.Tasks {
		add(&sum.Levels[t], sum.Slopes[t*width:], task)
	}
	return sum
}

// AddOffset makes every task add the value of a column, which must come after all that are in use.
func (c *Coefficients) AddOffset(column int) {
	width := len(c.Columns)
	slopes := make([]float64, 0, len(c.Slopes)+len(c.Tasks))
	for t := range c.Tasks {
		slopes = append(append(slopes, c.Slopes[t*width:][:width]...), 1)
	}
	c.Columns, c.Centre, c.MeanSlopes = append(slices.Clip(c.Columns), column), append(slices.Clip(c.Centre), 0), append(slices.Clip(c.MeanSlopes), 1)
	c.Slopes = slopes
	c.Unseen = c.Unseen.withSlopes(func(slopes []float64) []float64 { return append(slices.Clip(slopes), 1) })
	if c.Shares != nil {
		c.Shares = append(slices.Clip(c.Shares), 0)
	}
}
