package model

import (
	"math"
	"slices"
)

// Limits holds the linear predictor near the range that it had in training, so that no prediction can explode far off.
type Limits struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// TaskHighs, if set, takes the place of High for each of the schema's tasks.
	TaskHighs []float64 `json:"task_highs,omitempty"`
	// Trends lists the columns of times and, under the identity link, of all straight effects. What they add beyond their own range is not held, since a trend is meant to go on.
	Trends []Trend `json:"trends,omitempty"`
	// NeverNegative holds η at zero or above, whatever a trend does.
	NeverNegative bool `json:"never_negative,omitempty"`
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

// Ordinary new rows pass a task's own limit now and then, by less than slightHold, or that share of a narrow range.
const slightHold = 0.1

// hold applies the limits to a run of rows, which has the given slopes and starts at from. It counts those that it changes more than slightly.
func (p *Predictor) hold(sums []float64, slopes [][]float64, taskOf []int32, columns [][]float64, from int) (held int) {
	limits := p.coefficients.Limits
	slight := min(slightHold, slightHold*(limits.High-limits.Low))
	var lows, highs [runRows]float64
	for row := range sums {
		lows[row], highs[row] = limits.Low, limits.HighOf(taskOf[from+row])
	}
	for _, trend := range limits.Trends {
		i, used := slices.BinarySearch(p.coefficients.Columns, trend.Column)
		if !used {
			continue
		}
		for row, value := range columns[p.terms[i].feature][from:][:len(sums)] {
			if value < trend.Low || value > trend.High {
				beyond := slopes[row][i] * (value - min(max(value, trend.Low), trend.High))
				lows[row], highs[row] = lows[row]+beyond, highs[row]+beyond
			}
		}
	}
	for row, sum := range sums {
		low, high := lows[row], highs[row]
		sums[row] = min(max(sum, low), high)
		if limits.NeverNegative {
			sum, sums[row] = max(sum, 0), max(sums[row], 0)
		}
		if math.Abs(sum-sums[row]) > slight {
			held++
		}
	}
	return held
}
