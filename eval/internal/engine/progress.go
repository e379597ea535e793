package engine

import (
	"math"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// progress follows the turns of a fit on its sample. It reuses its memory.
type progress struct {
	sample *frame
	// at is the linearization that here and deviances are of.
	at          *linearization
	here, there rowValues
	deviances   []float64
	// measured is the linearization that there was last evaluated at.
	measured *linearization
}

// standAt evaluates the sample at the start of a turn.
func (p *progress) standAt(at *linearization) {
	if p.at = at; at == p.measured {
		p.here, p.there = p.there, p.here
	} else {
		at.evaluate(&p.here, p.sample, leaveNone)
	}
	p.deviances, p.measured = linalg.Zeros(p.deviances, p.sample.Len()), nil
	for row := range p.deviances {
		p.deviances[row] = at.deviance(&p.here, p.sample, row)
	}
}

// precision is the reciprocal square of a row's scale.
func (p *progress) precision(row int) float64 {
	if p.at.scales == nil {
		return 1
	}
	scale := p.at.scales[p.sample.Task[row]]
	return 1 / (scale * scale)
}

// stepTowards returns the linearization at c, or as far towards it as is safe. c minimizes a quadratic model plus a
// convex penalty. So whatever that penalty, the objective falls unless the loss curves far more than the model.
func (p *progress) stepTowards(c *model.Coefficients, exact bool) (next *linearization, halved bool) {
	next = p.at.movedTo(c)
	if exact || p.at.coefficients == nil || p.at.Family.Quadratic {
		return next, false
	}
	for length := 1.0; length > math.Exp2(-policy.MaxHalvings); length /= 2 {
		next.locate(&p.there, p.sample)
		copy(p.there.targets, p.here.targets)
		var excess, modelled, deviance float64
		for row, weight := range p.here.weights {
			step, precision := p.there.linear[row]-p.here.linear[row], p.precision(row)
			excess += (next.deviance(&p.there, p.sample, row) - p.deviances[row] + 2*p.here.scores[row]*step) * precision
			modelled, deviance = modelled+weight*step*step*precision, deviance+p.deviances[row]*precision
		}
		if excess <= policy.StepCurvature*modelled/length+1e-12*deviance {
			break
		}
		next, halved = next.movedTo(next.coefficients.Halfway(p.at.coefficients)), true
	}
	return next, halved
}

// distanceTo returns how far η is from that of another linearization, in standard deviations
// of the noise, and whether the loss loses much of its curvature on the way.
func (p *progress) distanceTo(next *linearization) (change float64, flattening bool) {
	next.evaluate(&p.there, p.sample, leaveNone)
	p.measured = next
	var moved, curved, deviance, total, size float64
	for row, weight := range p.here.weights {
		eta, precision := p.there.eta(row), p.precision(row)
		step := eta - p.here.eta(row)
		moved, size = moved+weight*step*step*precision, size+weight*eta*eta*precision
		curved += p.there.weights[row] * step * step * precision
		deviance, total = deviance+p.deviances[row]*precision, total+p.sample.WeightOf(row)
	}
	noise := max(deviance, next.Family.Dispersion*total, 1e-12*size)
	if next.Family.Saturation > 0 {
		// The deviance of a mean that tends to its bound vanishes as fast as the steps do.
		noise = max(noise, 1e-3*total)
	}
	return math.Sqrt(moved / max(noise, math.SmallestNonzeroFloat64)), curved < policy.FlatteningShare*moved
}
