package reproduce

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// apg is Nesterov's accelerated proximal gradient method for the group lasso,
// with backtracking. It stands in for SLEP and MALSAR, which use this method.
// The design must have no intercept.
type apg struct {
	design *features.Design
	groups features.Groups
	// It stops when an iteration changes the objective by at most this share, or after so many.
	tolerance  float64
	iterations int
}

// correlate sets u = Aᵀ(b − Ax) and returns ½‖Ax − b‖².
func (a apg) correlate(descent, x []float64) float64 {
	d := a.design
	squares := d.Correlate(descent, x, 1, nil)
	errors := slices.Clone(d.TargetMean)
	for i, v := range x {
		errors[i%d.Tasks] -= d.Mean[i] * v
	}
	squares += kernel.Dot3(errors, errors, d.Weight)
	for i := range descent {
		descent[i] += d.Weight[i%d.Tasks] * errors[i%d.Tasks] * d.Mean[i]
	}
	return squares / 2
}

// shrink applies the proximal map of threshold·Σ‖xᵢ‖, and returns that sum and the number of nonzero groups.
func (a apg) shrink(x []float64, threshold float64) (sum float64, active int) {
	for _, columns := range a.groups.Columns {
		square := 0.0
		for _, j := range columns {
			square += kernel.Dot(a.design.Column(x, j), a.design.Column(x, j))
		}
		factor := 0.0
		norm := math.Sqrt(square)
		if norm > threshold {
			factor = 1 - threshold/norm
			sum = sum + norm - threshold
			active++
		}
		for _, j := range columns {
			for t, v := range a.design.Column(x, j) {
				x[j*a.design.Tasks+t] = factor * v
			}
		}
	}
	return sum, active
}

// solve improves x in place for the weight ω = penalty.
func (a apg) solve(ctx context.Context, x []float64, penalty float64) (active int, stopped bool, err error) {
	vector := func() []float64 { return make([]float64, len(x)) }
	descent := vector()
	next := vector()
	nextDescent := vector()
	a.correlate(descent, x)
	// The gradient is linear, so it is extrapolated along with the point.
	ahead := slices.Clone(x)
	aheadDescent := slices.Clone(descent)
	lipschitz := 1.0
	momentum := 1.0
	objective := math.Inf(1)
	for iteration := range a.iterations {
		if stopped || ctx.Err() != nil {
			break
		}
		previous := objective
		for ; ; lipschitz *= 2 {
			copy(next, ahead)
			kernel.Axpy(next, 1/lipschitz, aheadDescent)
			var sum, curvature, length float64
			sum, active = a.shrink(next, penalty/lipschitz)
			objective = a.correlate(nextDescent, next) + penalty*sum
			for i, v := range next {
				step := v - ahead[i]
				curvature += step * (aheadDescent[i] - nextDescent[i])
				length += step * step
			}
			if !(curvature > lipschitz*length) || length == 0 {
				break
			}
		}
		stopped = iteration >= 2 && math.Abs(objective-previous) <= a.tolerance*previous
		nextMomentum := (1 + math.Sqrt(1+4*momentum*momentum)) / 2
		for i, v := range next {
			ahead[i] = v + (momentum-1)/nextMomentum*(v-x[i])
			aheadDescent[i] = nextDescent[i] + (momentum-1)/nextMomentum*(nextDescent[i]-descent[i])
		}
		copy(x, next)
		copy(descent, nextDescent)
		momentum = nextMomentum
	}
	return active, stopped, ctx.Err()
}
