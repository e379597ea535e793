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
func (a apg) correlate(u, x []float64) float64 {
	d := a.design
	squares, errors := d.Correlate(u, x, 1, nil), slices.Clone(d.TargetMean)
	for i, v := range x {
		errors[i%d.Tasks] -= d.Mean[i] * v
	}
	squares += kernel.Dot3(errors, errors, d.Weight)
	for i := range u {
		u[i] += d.Weight[i%d.Tasks] * errors[i%d.Tasks] * d.Mean[i]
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
		if norm := math.Sqrt(square); norm > threshold {
			factor, sum, active = 1-threshold/norm, sum+norm-threshold, active+1
		}
		for _, j := range columns {
			for t, v := range a.design.Column(x, j) {
				x[j*a.design.Tasks+t] = factor * v
			}
		}
	}
	return sum, active
}

// solve improves x in place for the weight omega.
func (a apg) solve(ctx context.Context, x []float64, omega float64) (active int, stopped bool, err error) {
	vector := func() []float64 { return make([]float64, len(x)) }
	u, next, nextU := vector(), vector(), vector()
	a.correlate(u, x)
	// The gradient is linear, so it is extrapolated along with the point.
	ahead, aheadU := slices.Clone(x), slices.Clone(u)
	lipschitz, t, objective := 1.0, 1.0, math.Inf(1)
	for iteration := 0; iteration < a.iterations && !stopped && ctx.Err() == nil; iteration++ {
		previous := objective
		for ; ; lipschitz *= 2 {
			copy(next, ahead)
			kernel.Axpy(next, 1/lipschitz, aheadU)
			var sum, curvature, length float64
			sum, active = a.shrink(next, omega/lipschitz)
			objective = a.correlate(nextU, next) + omega*sum
			for i, v := range next {
				step := v - ahead[i]
				curvature, length = curvature+step*(aheadU[i]-nextU[i]), length+step*step
			}
			if !(curvature > lipschitz*length) || length == 0 {
				break
			}
		}
		stopped = iteration >= 2 && math.Abs(objective-previous) <= a.tolerance*previous
		nextT := (1 + math.Sqrt(1+4*t*t)) / 2
		for i, v := range next {
			ahead[i], aheadU[i] = v+(t-1)/nextT*(v-x[i]), nextU[i]+(t-1)/nextT*(nextU[i]-u[i])
		}
		copy(x, next)
		copy(u, nextU)
		t = nextT
	}
	return active, stopped, ctx.Err()
}
