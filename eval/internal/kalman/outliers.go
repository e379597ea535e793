package kalman

import (
	"slices"
)

const (
	// outlierLimit, in standard deviations, is passed by one normal error in 16,000.
	outlierLimit = 4
	// A shift has to last for a cycle, or lastingRows if that is more.
	lastingRows = 7
)

// AllowForOutliers adds variance to each row whose error is far off: to the level's move if
// the values stay there, and otherwise to the white noise, until the row is just at the limit.
func (l *Likelihood) AllowForOutliers(x Point, s Series) {
	noise := Noise(l.run(x, s, 0), s.Len()-1, l.Typical)
	excess := func(i int) float64 {
		return l.errors[0][i]*l.errors[0][i]/(noise*outlierLimit*outlierLimit) - l.variances[0][i]
	}
	window, shifted := max(s.Cycle, lastingRows), false
	for i := 1; i+window <= s.Len(); i++ {
		if !(excess(i) > 0) {
			continue
		}
		shift := median(s.Values[i:i+window]) - median(s.Values[max(0, i-window):i])
		if shift/l.errors[0][i] > 0.5 {
			s.Jumps[i], shifted = shift*shift/noise, true
			i += window / 2
		}
	}
	if shifted {
		noise = Noise(l.run(x, s, 0), s.Len()-1, l.Typical)
	}
	for i := 1; i < s.Len(); i++ {
		s.Noise[i] += max(0, excess(i))
	}
}

func median(values []float64) float64 {
	values = slices.Clone(values)
	slices.Sort(values)
	return values[len(values)/2]
}
