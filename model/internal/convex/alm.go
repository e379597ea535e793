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
	// omega is infinite outside the working set, whose columns are listed in working.
	omega                   []float64
	working                 []int
	bound, sigma, unitSigma float64
	// dual holds y and −Aᵀξ.
	dual   *Point
	x, eta []float64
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

func (p *Problem) solveALM(ctx context.Context, point *Point, omega []float64, bound, tolerance float64) (Certificate, error) {
	a := &alm{
		Problem: p, omega: slices.Repeat([]float64{math.Inf(1)}, p.groups), bound: bound, dual: &Point{},
		x: slices.Clone(point.x), eta: make([]float64, p.size()), next: make([]float64, p.size()),
	}
	a.dual.CopyFrom(point)
	curvature, scale := a.scales()
	a.sigma, a.unitSigma = 1/curvature, 1/curvature
	var certificate Certificate
	ceiling := 1e13 / curvature
	for range maxALMRounds {
		a.admit(point, omega)
		primal, err := a.minimizeLagrangian(ctx)
		if err != nil {
			return certificate, err
		}
		if a.struggled && a.sigma > 1/curvature {
			// Too large a σ makes the subproblem hard, and magnifies rounding in the multiplier.
			a.sigma, ceiling, a.struggled = a.sigma/5, a.sigma/5, false
			a.dual.CopyFrom(point)
			continue
		}
		dual := distance(a.next, a.x) / a.sigma
		copy(a.x, a.next)
		if certificate, err = a.certifyMultiplier(point, omega); err != nil {
			return certificate, err
		}
		certificate.Method, certificate.Iterations = "alm", a.steps
		certificate.PrimalInfeasibility, certificate.DualInfeasibility = primal/a.sigma/scale, dual/scale
		certificate.Converged = certificate.Gap <= tolerance && max(primal/a.sigma, dual) <= almResidual*scale
		if certificate.Converged || math.IsNaN(certificate.Gap) {
			break
		}
		a.sigma, ceiling = min(5*a.sigma, ceiling), min(1.5*ceiling, 1e13/curvature)
	}
	return certificate, nil
}

// admit adds to the working set the groups that point shows to need it most.
func (a *alm) admit(point *Point, omega []float64) {
	chosen, _ := a.workingSet(point, omega)
	for g, w := range omega {
		if chosen[g] || a.byTask() {
			a.omega[g] = w
		}
	}
	before := len(a.working)
	a.working = a.columnsOf(func(g int) bool { return !math.IsInf(a.omega[g], 1) })
	if before > 0 && len(a.working) > before {
		a.correlate(a.dual.u, a.dual.x, 1, a.working)
	}
}

// scales returns the curvature of the group most correlated with b, and ‖c‖: they make σ and the residuals free of units.
func (a *alm) scales() (curvature, correlation float64) {
	norms := a.norms(a.c)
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
	a.multiplier(a.next, a.dual.u)
	q, previous, ahead := slices.Clone(a.next), make([]float64, a.size()), make([]float64, a.size())
	kernel.Axpy(q, a.sigma, a.eta)
	copy(ahead, q)
	for sweep, t := 0, 1.0; sweep < maxABCDSweeps; sweep++ {
		for i, v := range ahead {
			a.eta[i] = (v - a.clip(v)) / a.sigma
		}
		if err := a.semismoothNewton(ctx); err != nil {
			return 0, err
		}
		copy(previous, q)
		copy(q, a.next)
		kernel.Axpy(q, a.sigma, a.eta)
		infeasibility := 0.0
		for i, v := range q {
			infeasibility += square(v - a.clip(v) - a.sigma*a.eta[i])
		}
		if infeasibility = math.Sqrt(infeasibility); infeasibility <= 0.1*distance(a.next, a.x) {
			return infeasibility, nil
		}
		next := (1 + math.Sqrt(1+4*t*t)) / 2
		for i, v := range q {
			ahead[i] = v + (t-1)/next*(v-previous[i])
		}
		t = next
	}
	a.joint = true
	clear(a.eta)
	return 0, a.semismoothNewton(ctx)
}

func (a *alm) clip(v float64) float64 { return min(a.bound, max(-a.bound, v)) }

// multiplier sets dst to the next multiplier when −Aᵀξ = u: the proximal point of x + σ(u − η).
func (a *alm) multiplier(dst, u []float64) {
	copy(dst, a.x)
	kernel.Axpy(dst, a.sigma, u)
	kernel.Axpy(dst, -a.sigma, a.eta)
	factors := a.norms(dst)
	for g, norm := range factors {
		threshold := a.sigma * a.omega[g]
		if factors[g] = 0; norm > threshold {
			factors[g] = 1 - threshold/norm
			if a.joint && threshold > 0 && factors[g]*norm > a.bound {
				factors[g] = a.boxedFactor(dst, g, threshold, factors[g])
			}
		}
	}
	a.scale(dst, dst, factors)
	for i := 0; a.joint && i < len(dst); i++ {
		dst[i] = a.clip(dst[i])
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
			if total += clipped * clipped; clipped == f*v {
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
		if f = next; !(low < f && f < high) {
			f = (low + high) / 2
		}
	}
}

// certifyMultiplier sets point to the best feasible point at hand and bounds its gap.
func (a *alm) certifyMultiplier(point *Point, omega []float64) (Certificate, error) {
	// After a Newton step y equals the multiplier, without the rounding error that σ magnifies in it.
	feasible := func() {
		for i, v := range a.x {
			if point.x[i] = a.clip(v); v != 0 && math.Abs(v) < a.bound && a.sigma > 1e4*a.unitSigma {
				point.x[i] = a.clip(a.dual.x[i])
			}
		}
	}
	feasible()
	if slices.Contains(omega, 0) {
		if err := a.solveFree(point, omega); err != nil {
			return Certificate{}, err
		}
	}
	if maxAbs(point.x) < a.bound {
		a.Refresh(point)
		return a.certify(point, omega), nil
	}
	feasible()
	a.Refresh(point)
	return a.certifyBoxed(point, omega, a.bound), nil
}

func square(v float64) float64 { return v * v }

func distance(a, b []float64) float64 {
	sum := 0.0
	for i, v := range a {
		sum += square(v - b[i])
	}
	return math.Sqrt(sum)
}
