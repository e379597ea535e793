package convex

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// alm is the paper's inexact augmented Lagrangian method on the dual
//
//	minimize ½‖ξ‖² + ⟨b, ξ⟩ + R‖η‖₁  subject to Aᵀξ + η − ζ = 0, ‖ζᵢ‖ ≤ ωᵢ.
//
// Every iterate has the form ξ = Ay − b, so y stands for ξ and only products
// with H = AᵀA are needed: moments serve as well as rows. Signs are flipped so
// that the multiplier x converges to the solution rather than to its negative.
type alm struct {
	*Problem
	// penalties is ω, but infinite outside the working set, whose columns are listed in working.
	penalties []float64
	working   []int
	bound     float64
	// stepSize is σ, and unitStepSize the σ at the start.
	stepSize, unitStepSize float64
	// dual holds y and −Aᵀξ.
	dual *Point
	// x is the multiplier, and boxDual is η.
	x, boxDual []float64
	// next is the multiplier that the current dual point gives.
	next []float64
	// joint makes the Newton steps minimize over η as well as ζ.
	joint bool
	// direct preconditions them with a factorization.
	direct bool
	// struggled tells that they ran into their limit.
	struggled bool
	steps     int
}

const (
	maxALMRounds = 200
	// maxABCDSweeps bounds the alternation, which slows down as σ grows while the box binds.
	maxABCDSweeps = 10
	// almResidual is the paper's tightest tolerance for the two infeasibilities.
	almResidual = 1e-5
)

func (p *Problem) solveALM(ctx context.Context, point *Point, penalties []float64, bound, tolerance float64) (Certificate, error) {
	a := &alm{
		Problem: p, penalties: slices.Repeat([]float64{math.Inf(1)}, p.groups), bound: bound, dual: &Point{},
		x: slices.Clone(point.x), boxDual: make([]float64, p.size()), next: make([]float64, p.size()),
	}
	a.dual.CopyFrom(point)
	curvature, scale := a.scales()
	a.stepSize = 1 / curvature
	a.unitStepSize = 1 / curvature
	ceiling := 1e13 / curvature
	var certificate Certificate
	for range maxALMRounds {
		a.admit(point, penalties)
		primal, err := a.minimizeLagrangian(ctx)
		if err != nil {
			return certificate, err
		}
		if a.struggled && a.stepSize > 1/curvature {
			// Too large a σ makes the subproblem hard, and magnifies rounding in the multiplier.
			a.stepSize /= 5
			ceiling = a.stepSize
			a.struggled = false
			a.dual.CopyFrom(point)
			continue
		}
		dual := distance(a.next, a.x) / a.stepSize
		copy(a.x, a.next)
		certificate, err = a.certifyMultiplier(point, penalties)
		if err != nil {
			return certificate, err
		}
		certificate.Method = "alm"
		certificate.Iterations = a.steps
		certificate.PrimalInfeasibility = primal / a.stepSize / scale
		certificate.DualInfeasibility = dual / scale
		feasible := max(primal/a.stepSize, dual) <= almResidual*scale
		certificate.Converged = feasible && certificate.Gap <= tolerance
		if certificate.Converged || math.IsNaN(certificate.Gap) {
			break
		}
		a.stepSize = min(5*a.stepSize, ceiling)
		ceiling = min(1.5*ceiling, 1e13/curvature)
	}
	return certificate, nil
}

// admit adds to the working set the groups that point shows to need it most.
func (a *alm) admit(point *Point, penalties []float64) {
	chosen, _ := a.workingSet(point, penalties)
	for g, penalty := range penalties {
		if chosen[g] || a.byTask() {
			a.penalties[g] = penalty
		}
	}
	before := len(a.working)
	a.working = a.columnsOf(func(g int) bool { return !math.IsInf(a.penalties[g], 1) })
	if before > 0 && len(a.working) > before {
		a.correlate(a.dual.descent, a.dual.x, 1, a.working)
	}
}

// scales returns the curvature of the group most correlated with b, and ‖c‖: they make σ and the residuals free of units.
func (a *alm) scales() (curvature, correlationNorm float64) {
	norms := a.norms(a.correlation())
	if len(norms) == 0 || slices.Max(norms) == 0 {
		return 1, 1
	}
	return a.curvature(slices.Index(norms, slices.Max(norms))), math.Sqrt(kernel.Dot(norms, norms))
}

// minimizeLagrangian is the accelerated block coordinate descent (ABCD) between η
// and (ξ, ζ). It returns σ times the primal infeasibility that is left.
func (a *alm) minimizeLagrangian(ctx context.Context) (float64, error) {
	if a.joint || math.IsInf(a.bound, 1) {
		return 0, a.semismoothNewton(ctx)
	}
	// ζ enters the η step only through q = σ(−Aᵀξ − ζ) + x = ση + next.
	a.multiplier(a.next, a.dual.descent)
	q := slices.Clone(a.next)
	previous := make([]float64, a.size())
	ahead := make([]float64, a.size())
	kernel.Axpy(q, a.stepSize, a.boxDual)
	copy(ahead, q)
	momentum := 1.0
	for range maxABCDSweeps {
		for i, v := range ahead {
			a.boxDual[i] = (v - a.clip(v)) / a.stepSize
		}
		if err := a.semismoothNewton(ctx); err != nil {
			return 0, err
		}
		copy(previous, q)
		copy(q, a.next)
		kernel.Axpy(q, a.stepSize, a.boxDual)
		infeasibility := 0.0
		for i, v := range q {
			infeasibility += square(v - a.clip(v) - a.stepSize*a.boxDual[i])
		}
		infeasibility = math.Sqrt(infeasibility)
		if infeasibility <= 0.1*distance(a.next, a.x) {
			return infeasibility, nil
		}
		next := (1 + math.Sqrt(1+4*momentum*momentum)) / 2
		for i, v := range q {
			ahead[i] = v + (momentum-1)/next*(v-previous[i])
		}
		momentum = next
	}
	a.joint = true
	clear(a.boxDual)
	return 0, a.semismoothNewton(ctx)
}

func (a *alm) clip(v float64) float64 { return min(a.bound, max(-a.bound, v)) }

// multiplier sets dst to the next multiplier when −Aᵀξ = u: the proximal point of x + σ(u − η).
func (a *alm) multiplier(dst, descent []float64) {
	copy(dst, a.x)
	kernel.Axpy(dst, a.stepSize, descent)
	kernel.Axpy(dst, -a.stepSize, a.boxDual)
	factors := a.norms(dst)
	for g, norm := range factors {
		threshold := a.stepSize * a.penalties[g]
		factors[g] = 0
		if norm > threshold {
			factors[g] = 1 - threshold/norm
			mayLeaveBox := threshold > 0 && factors[g]*norm > a.bound
			if a.joint && mayLeaveBox {
				factors[g] = a.boxedFactor(dst, g, threshold, factors[g])
			}
		}
	}
	a.scale(dst, dst, factors)
	if a.joint {
		for i, v := range dst {
			dst[i] = a.clip(v)
		}
	}
}

// boxedFactor returns the f ≤ most for which clip(f·z) is the proximal point of
// group g's norm inside the box: the root of (1/f − 1)‖clip(f·z)‖ = threshold.
func (a *alm) boxedFactor(z []float64, g int, threshold, most float64) float64 {
	var values []float64
	a.each(g, func(j, t int) { values = append(values, z[j*a.tasks+t]) })
	low, high := 0.0, most
	for f := most; ; {
		var free, total float64
		for _, v := range values {
			clipped := a.clip(f * v)
			total += clipped * clipped
			if clipped == f*v {
				free += v * v
			}
		}
		norm := math.Sqrt(total)
		excess := (1/f-1)*norm - threshold
		if excess > 0 {
			low = f
		} else {
			high = f
		}
		next := f - excess/((1-f)*free/norm-norm/(f*f))
		if math.Abs(next-f) <= 1e-15*f || high-low <= 1e-15*high {
			return f
		}
		f = next
		if !(low < f && f < high) {
			f = (low + high) / 2
		}
	}
}

// certifyMultiplier sets point to the best feasible point at hand and bounds its gap.
func (a *alm) certifyMultiplier(point *Point, penalties []float64) (Certificate, error) {
	// After a Newton step y equals the multiplier, without the rounding error that σ magnifies in it.
	magnified := a.stepSize > 1e4*a.unitStepSize
	feasible := func() {
		for i, v := range a.x {
			point.x[i] = a.clip(v)
			interior := v != 0 && math.Abs(v) < a.bound
			if magnified && interior {
				point.x[i] = a.clip(a.dual.x[i])
			}
		}
	}
	feasible()
	if slices.Contains(penalties, 0) {
		if err := a.solveFree(point, penalties); err != nil {
			return Certificate{}, err
		}
	}
	if maxAbs(point.x) < a.bound {
		a.Refresh(point)
		return a.certify(point, penalties), nil
	}
	feasible()
	a.Refresh(point)
	return a.certifyBoxed(point, penalties, a.bound), nil
}

func square(v float64) float64 { return v * v }

func distance(a, b []float64) float64 {
	sum := 0.0
	for i, v := range a {
		sum += square(v - b[i])
	}
	return math.Sqrt(sum)
}
