package model

import (
	"math"
	"slices"
)

// Limits holds the linear predictor near the range that it had in training, so that a count or an odds cannot explode far off.
type Limits struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// TaskHighs, if set, takes the place of High for each of the schema's tasks.
	TaskHighs []float64 `json:"task_highs,omitempty"`
	// Trends lists the columns of times. What they add beyond their own range is not held, since a trend is meant to go on.
	Trends []Trend `json:"trends,omitempty"`
}

// Trend is an encoded column with its range in training.
type Trend struct {
	Column int     `json:"column"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
}

// HighOf returns the upper limit for a task, which may be an unseen one.
func (l *Limits) HighOf(task int32) float64 {
	if task < 0 || int(task) >= len(l.TaskHighs) {
		return l.High
	}
	return l.TaskHighs[task]
}

// Ordinary new rows pass a task's own limit now and then, by less than slightHold.
const slightHold = 0.1

// hold applies the limits to a run of rows, which has the given slopes and starts at from. It counts those that it changes more than slightly.
func (p *Predictor) hold(sums []float64, slopes [][]float64, taskOf []int32, columns [][]float64, from int) (held int) {
	limits := p.coefficients.Limits
	for row, sum := range sums {
		low, high := limits.Low, limits.HighOf(taskOf[from+row])
		for _, trend := range limits.Trends {
			i, used := slices.BinarySearch(p.coefficients.Columns, trend.Column)
			if used {
				time := columns[p.terms[i].feature][from+row]
				beyond := slopes[row][i] * (time - min(max(time, trend.Low), trend.High))
				low, high = low+beyond, high+beyond
			}
		}
		sums[row] = min(max(sum, low), high)
		if math.Abs(sum-sums[row]) > slightHold {
			held++
		}
	}
	return held
}
