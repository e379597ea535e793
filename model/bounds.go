package model

import "math"

// Range holds the least and the greatest value that the target can have. An open end is ±[math.MaxFloat64].
type Range struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// Hold moves each η, which has its exposure, to the nearest whose mean lies in the range. r may be nil.
func (r *Range) Hold(family *Family, etas []float64) {
	for row := 0; r != nil && row < len(etas); row++ {
		mean := family.Mean(etas[row])
		held := r.clamp(mean)
		if held == mean || math.IsNaN(mean) {
			continue
		}
		etas[row] = family.Link(held)
		// The way through the link and back can end a few digits outside.
		for step := 1e-15; step < 1e-9 && r.clamp(family.Mean(etas[row])) != family.Mean(etas[row]); step *= 4 {
			etas[row] += math.Copysign(step*max(1, math.Abs(etas[row])), held-mean)
		}
	}
}

func (r *Range) clamp(value float64) float64 {
	if r == nil {
		return value
	}
	return min(max(value, r.Low), r.High)
}
