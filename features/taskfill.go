package features

import (
	"math"
	"slices"
)

// TaskFill holds what stands in for a gap in a numeric feature: each task's own mean, drawn towards the overall one.
type TaskFill struct {
	Feature int `json:"feature"`
	// Values follows the tasks. It is nil where they differ too little for that to matter, and the Fill serves.
	Values []float64 `json:"values,omitempty"`
	// Variance is that of the feature about its stand-in.
	Variance float64 `json:"variance"`
}

// NewTaskFill estimates the stand-ins from the column of a sample that has the feature's values.
func NewTaskFill(feature int, s Sample, column int) TaskFill {
	// Below this share of the variance, the tasks' own means would narrow the error by under a twentieth.
	const leastShare = 0.1
	taskCount, _ := s.Shape()
	mean, total := Spread(s, column)
	// Weights count as repeated rows, but small ones cannot make the rows fewer.
	count, all := Total(s)
	unit := min(all/float64(count), 1)
	var scatter, freedom float64
	for t := range taskCount {
		_, weight := s.Count(t)
		if weight > unit {
			scatter, freedom = scatter+s.Scatter(t, column), freedom+weight-unit
		}
	}
	fill, within := TaskFill{Feature: feature, Variance: total}, scatter/freedom
	between := total - within
	if !(between > leastShare*total) {
		return fill
	}
	fill.Values, fill.Variance = slices.Repeat([]float64{mean}, taskCount), 0
	for t := range taskCount {
		rows, weight := s.Count(t)
		if rows > 0 {
			trust := between / (between + within*unit/weight)
			fill.Values[t] += trust * s.Mean(t, column, mean)
			fill.Variance += weight / all * (within + (1-trust)*between)
		}
	}
	return fill
}

// TaskFills holds those of several features.
type TaskFills []TaskFill

// Columns returns the features with their gaps filled in the rows of known tasks. It copies the columns that have any.
func (fills TaskFills) Columns(columns [][]float64, taskOf []int32) [][]float64 {
	filled := slices.Clone(columns)
	for _, fill := range fills {
		if fill.Values == nil || !slices.ContainsFunc(columns[fill.Feature], math.IsNaN) {
			continue
		}
		values := slices.Clone(columns[fill.Feature])
		for row, value := range values {
			if math.IsNaN(value) && taskOf[row] >= 0 && int(taskOf[row]) < len(fill.Values) {
				values[row] = fill.Values[taskOf[row]]
			}
		}
		filled[fill.Feature] = values
	}
	return filled
}
