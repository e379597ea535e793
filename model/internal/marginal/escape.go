package marginal

import "slices"

// escape moves the shared variances out of a local minimum near zero, and reports whether there was one. Two close columns
// whose difference matters need large variances together, while each alone explains nothing, so no gradient leads there.
func (l *Likelihood) escape() bool {
	const significance, leastRise, leastGain = 3, 10, 1
	before, objective, derived := slices.Clone(l.Components), l.Objective(), l.derived
	isShrunk := func(c Component) bool { return !c.Varying && !c.flat() }
	for a, c := range before {
		if isShrunk(c) {
			l.Components[a].Variance = largestInformation(c) / l.grams.Information(c.Columns)
		}
	}
	l.Evaluate()
	l.factor.Inverse(&l.covariance, &l.work)
	rose := false
	for a, c := range before {
		signal := 0.0
		for _, j := range c.Columns {
			i := l.places[j]
			square := l.mean[i] * l.mean[i] / l.Noise
			if isShrunk(c) && square > significance*significance*l.covariance.Row(i)[i] {
				signal += square / float64(len(c.Columns))
			}
		}
		if signal > leastRise*c.Variance {
			l.Components[a].Variance, rose = min(signal, l.Components[a].Variance), true
		} else {
			l.Components[a].Variance = c.Variance
		}
	}
	l.Evaluate()
	if rose && l.Objective() < objective-leastGain {
		return true
	}
	copy(l.Components, before)
	l.Evaluate()
	l.derived = derived
	return false
}
