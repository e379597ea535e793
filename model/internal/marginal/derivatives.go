package marginal

import (
	"github.com/mscra/mscra/internal/linalg"
)

// Derivatives holds the deviance's derivatives in the components' variances.
// The first is Expected − Seen, both summed over a component's columns.
type Derivatives struct {
	Seen, Expected []float64
	// Gains, if they were asked for, holds the rise in deviance without each component, at fixed other variances.
	Gains []float64
	// information is the average information, which is the second derivative in the mean. The next differentiation overwrites it.
	information *linalg.Square
}

// taskSums is what the derivatives need of the tasks, by place.
type taskSums struct {
	// squares is Σeₜ², and shared is the diagonal of ΣWₜCWₜ.
	squares, shared []float64
	// outer is Σ diag(eₜ)Wₜ diag(eₜ), and cross is ΣWₜ diag(eₜ).
	outer linalg.Square
	cross linalg.Matrix
}

func (s *taskSums) reset(places, varying int) {
	s.squares, s.shared = linalg.Zeros(s.squares, varying), linalg.Zeros(s.shared, varying)
	s.outer.Reset(varying)
	s.cross.Reset(places, varying)
}

// derivativeScratch is memory that every differentiation reuses.
type derivativeScratch struct {
	information, curvature                      linalg.Square
	factor                                      linalg.Cholesky
	s, covarianceS, covarianceCross, crossCross linalg.Matrix
}

// Derive differentiates at the last evaluation.
func (l *Likelihood) Derive(withGains bool) *Derivatives {
	if l.derived == nil || withGains && l.derived.Gains == nil {
		l.derived = l.derive(withGains)
	}
	return l.derived
}

func (l *Likelihood) derive(withGains bool) *Derivatives {
	l.factor.Inverse(&l.covariance, &l.work)
	sums, gains := l.tasks.sumDerivatives(l, withGains)
	target := l.target()
	// For r, the score Σvₜ − Sμ is μ/r and S − SCS is diag(1/r)CS, both without cancellation.
	s, covarianceS, covarianceCross, crossCross := &l.scratch.s, &l.scratch.covarianceS, &l.scratch.covarianceCross, &l.scratch.crossCross
	s.Reset(target, target)
	for i := range target {
		copy(s.Row(i), l.sum.Row(i))
	}
	covarianceS.Reset(target, target)
	covarianceS.AddProduct(1, l.covariance.AsMatrix(), s)
	covarianceCross.Reset(target, l.varying)
	covarianceCross.AddProduct(1, l.covariance.AsMatrix(), &sums.cross)
	crossCross.Reset(l.varying, l.varying)
	crossCross.AddProduct(1, &sums.cross, covarianceCross)
	pair := func(a, b *Component, i, k int) float64 {
		switch {
		case a.Varying && b.Varying:
			return sums.outer.Upper(i, k) - crossCross.Row(i)[k]
		case a.Varying:
			return l.mean[k] / l.r[k] * covarianceCross.Row(k)[i] / l.r[k]
		case b.Varying:
			return l.mean[i] / l.r[i] * covarianceCross.Row(i)[k] / l.r[i]
		}
		return l.mean[i] / l.r[i] * covarianceS.Row(i)[k] / l.r[i] * l.mean[k] / l.r[k]
	}

	count := len(l.Components)
	d := &Derivatives{Seen: make([]float64, count), Expected: make([]float64, count), Gains: gains, information: &l.scratch.information}
	for a, c := range l.Components {
		for _, j := range c.Columns {
			i := l.places[j]
			if c.Varying {
				d.Seen[a] += sums.squares[i] / l.Noise
				d.Expected[a] += l.sum.Row(i)[i] - sums.shared[i]
			} else if !c.flat() {
				d.Seen[a] += l.mean[i] / l.r[i] * l.mean[i] / l.r[i] / l.Noise
				d.Expected[a] += covarianceS.Row(i)[i] / l.r[i]
			}
		}
		if withGains && !c.Varying {
			d.Gains[a] = l.sharedGain(c)
		}
	}
	d.information.Reset(count)
	for a := range count {
		for b := a; b < count; b++ {
			first, second, sum := &l.Components[a], &l.Components[b], 0.0
			for _, j := range first.Columns {
				for _, k := range second.Columns {
					sum += pair(first, second, l.places[j], l.places[k])
				}
			}
			d.information.Row(a)[b] = sum / l.Noise
			if l.grams.noise == 0 {
				// σ² is profiled out, which takes away what it has in common with the two.
				d.information.Row(a)[b] -= d.Seen[a] * d.Seen[b] / l.Freedom
			}
		}
	}
	return d
}
