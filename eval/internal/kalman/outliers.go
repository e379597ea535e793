package kalman

import (
	"math"
	"slices"
)

const (
	// outlierLimit, in standard deviations, is passed by one normal error in 16,000, and robustLimit by one in 20.
	outlierLimit, robustLimit = 4, 2
	// A wild row makes its neighbours look wild too, until it has been damped for robustRounds.
	robustRounds = 3
	// A shift has to last for a cycle, or lastingRows if that is more.
	lastingRows = 7
)

// AllowForOutliers adds variance to each row whose error is far off: to the level's move if
// the values stay there, and otherwise to the white noise, until the row is just at the limit.
func (l *Likelihood) AllowForOutliers(x Point, s Series) {
	noise := l.noiseOf(x, s)
	window, shifted := max(s.Cycle, lastingRows), false
	for i := 1; i+window <= s.Len(); i++ {
		e := l.errors[0][i]
		if !(e*e > outlierLimit*outlierLimit*noise*l.variances[0][i]) {
			continue
		}
		shift := median(s.Values[i:i+window]) - median(s.Values[max(0, i-window):i])
		if shift/e > 0.5 {
			s.Jumps[i], shifted = shift*shift/noise, true
			i += window / 2
		}
	}
	limit, rounds, added := float64(outlierLimit), 1, make([]float64, s.Len())
	if l.RobustScale != nil {
		limit, rounds = robustLimit, robustRounds
	}
	for round := range rounds {
		if shifted || round > 0 {
			noise = l.noiseOf(x, s)
		}
		for i, e := range l.errors[0] {
			wanted := max(0, e*e/(noise*limit*limit)-(l.variances[0][i]-added[i]))
			s.Noise[i], added[i] = s.Noise[i]+wanted-added[i], wanted
		}
	}
}

// noiseOf filters a series, and returns the variance of its white noise.
func (l *Likelihood) noiseOf(x Point, s Series) float64 {
	squares := l.run(x, s, 0)
	if l.RobustScale != nil && squares > 0 {
		standardized := make([]float64, s.Len()-1)
		for i := range standardized {
			standardized[i] = l.errors[0][i+1] / math.Sqrt(l.variances[0][i+1])
		}
		squares = float64(len(standardized)) * math.Pow(l.RobustScale(standardized), 2)
	}
	return Noise(squares, s.Len()-1, l.Typical)
}

func median(values []float64) float64 {
	values = slices.Clone(values)
	slices.Sort(values)
	return values[len(values)/2]
}
