package convex

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// Newton's method on one scale sᵢ ≥ 0 per group. Since ω‖x‖ is the least value
// of (‖x‖²/s + ω²s)/2, the problem becomes the smooth convex one
//
//	minimize f(s) = −½cᵀ(H + diag(1/s))⁻¹c + ½Σ ωᵢ²sᵢ,
//
// with gradient (ωᵢ² − ‖uᵢ‖²)/2, where u = c − Hx = x/s. Badly scaled or
// collinear columns do not slow it, as they do first-order methods.

const (
	maxNewtonSteps = 100
	// entryScale, over its curvature, is the scale at which a group enters: all
	// but zero, yet large enough for its row of the Hessian to keep some digits.
	entryScale = 1e-7
)

type newton struct {
	*system
	penalties, curvatures []float64
	frozen                float64
	x, descent, residual  []float64

	// The last point evaluated. An unpenalized group's scale is infinite.
	scales, descentNorms []float64
	value, slack         float64
}

func (p *Problem) newton(ctx context.Context, point *Point, penalties []float64, columns []int, tolerance float64) (steps int, err error) {
	sys := &p.system
	if err := sys.restrict(p.quadratic, columns); err != nil {
		return 0, err
	}
	p.arena.Reset()
	n := &newton{
		system: sys, penalties: pick(penalties, sys.groupIDs), frozen: sys.frozen(),
		x: p.arena.Floats(sys.size()), descent: p.arena.Floats(sys.size()), residual: p.arena.Floats(sys.size()),
	}
	sys.findDependencies(n.penalties)
	n.evaluate(n.start(p.gather(n.x, point.x, columns), p.gather(n.descent, point.descent, columns)))
	damping := minDamping
	previous := math.Inf(1)
	for ; steps < maxNewtonSteps && ctx.Err() == nil; steps++ {
		violation := n.violation()
		// Near the optimum each step squares the error, until rounding stops it.
		stalled := violation < 1e-7 && violation > previous/2
		if violation <= tolerance || stalled {
			break
		}
		previous = violation
		n.admit(tolerance)
		if !n.step(&damping) {
			break
		}
	}
	sys.leastNorm(n.x)
	p.scatter(point.x, n.x, columns)
	return steps + 1, ctx.Err()
}

// start takes the scales from x, and estimates those of the groups that should enter.
func (n *newton) start(x, descent []float64) []float64 {
	scales := n.norms(x)
	descentNorms := n.norms(descent)
	for g, penalty := range n.penalties {
		h := n.q.curvature(n.groupIDs[g])
		n.curvatures = append(n.curvatures, h)
		switch {
		case penalty == 0:
			scales[g] = math.Inf(1)
		case scales[g] > 0:
			scales[g] /= penalty
		case descentNorms[g] > penalty:
			scales[g] = (descentNorms[g]/penalty - 1) / h
		}
	}
	return scales
}

// evaluate solves for x at the given scales.
func (n *newton) evaluate(scales []float64) {
	shifts := make([]float64, n.groups)
	inverses := make([]float64, n.groups)
	kept := make([]float64, n.groups)
	penaltySum := 0.0
	for g, scale := range scales {
		shifts[g] = n.frozen
		if scale > 0 {
			shifts[g] = 1 / scale
			inverses[g] = 1 / scale
			kept[g] = 1
			if n.penalties[g] > 0 {
				penaltySum += n.penalties[g] * n.penalties[g] * scale
			}
		}
	}
	n.factor(shifts)
	clear(n.x)
	copy(n.residual, n.correlation)
	correlationSquare := kernel.Dot(n.correlation, n.correlation)
	for range 3 {
		n.solveAdd(n.x, n.residual)
		n.scale(n.x, n.x, kept)
		n.multiply(n.descent, n.x)
		for i, correlation := range n.correlation {
			n.descent[i] = correlation - n.descent[i]
		}
		n.scale(n.residual, n.x, inverses)
		for i, descent := range n.descent {
			n.residual[i] = descent - n.residual[i]
		}
		if slices.Contains(kept, 0) {
			n.scale(n.residual, n.residual, kept)
		}
		if kernel.Dot(n.residual, n.residual) <= 1e-27*correlationSquare {
			break
		}
	}
	// x/s has no cancellation, unlike c − Hx.
	kernel.Axpy(n.descent, -1, n.residual)
	explained := kernel.Dot(n.correlation, n.x) + kernel.Dot(n.x, n.residual)
	n.scales = scales
	n.descentNorms = n.norms(n.descent)
	n.value = (penaltySum - explained) / 2
	n.slack = 1e-13 * math.Abs(explained)
}

// violation returns the largest relative error in the optimality conditions.
func (n *newton) violation() (worst float64) {
	for g, penalty := range n.penalties {
		excess := n.descentNorms[g]/penalty - 1
		inPlay := n.scales[g] > 0 || excess > 0
		if penalty > 0 && inPlay {
			worst = max(worst, math.Abs(excess))
		}
	}
	return worst
}

// admit lifts the zero groups that want to enter, so that the Hessian includes them.
func (n *newton) admit(tolerance float64) {
	scales := slices.Clone(n.scales)
	for g, penalty := range n.penalties {
		if scales[g] == 0 && n.descentNorms[g] > penalty*(1+tolerance/2) {
			scales[g] = entryScale / n.curvatures[g]
		}
	}
	if !slices.Equal(scales, n.scales) {
		n.evaluate(scales)
	}
}

// step takes one damped step, and reports whether it found a point as good.
func (n *newton) step(damping *float64) bool {
	scales := n.scales
	value := n.value
	direction, slope := n.direction(damping)
	for length := 1.0; length > 1e-6 && slope < 0; length /= 3 {
		trial := slices.Clone(scales)
		for g, d := range direction {
			trial[g] = max(0, trial[g]+length*d)
		}
		n.evaluate(trial)
		if n.value <= value+1e-4*length*slope+n.slack {
			if length == 1 {
				*damping = max(*damping/30, minDamping)
			}
			return true
		}
		*damping = min(max(*damping*10, 1e-4), 1)
	}
	n.evaluate(scales)
	return false
}

// direction returns a step that keeps the scales nonnegative, and f's slope along it.
func (n *newton) direction(damping *float64) (direction []float64, slope float64) {
	var moving []int
	var downhill, secular []float64
	for g, penalty := range n.penalties {
		norm := n.descentNorms[g]
		if penalty > 0 && n.scales[g] > 0 {
			// Newton's method on 1/‖u‖ = 1/ω, which is nearly linear in s, takes far
			// fewer steps than on the gradient; but its step need not descend.
			moving = append(moving, g)
			downhill = append(downhill, (norm-penalty)*(norm+penalty)/2)
			secular = append(secular, (norm-penalty)*norm*norm/penalty)
		}
	}
	h := n.hessian(moving)
	scales := pick(n.scales, moving)
	direction = make([]float64, n.groups)
	for ; *damping < 1e6; *damping *= 100 {
		for _, target := range [][]float64{secular, downhill} {
			step, solved := boundedStep(h, *damping, target, scales)
			slope = -kernel.Dot(downhill, step)
			if solved && slope < 0 {
				for i, g := range moving {
					direction[g] = step[i]
				}
				return direction, slope
			}
		}
	}
	return direction, 0
}
