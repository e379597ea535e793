package model

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

// Estimator fits one design at any number of λ, each from where the last one
// left off. The start affects only the time taken. It is not safe for concurrent use.
type Estimator struct {
	solver  solver
	groups  features.Groups
	options Options
	// factors and initial are Options.Factors and InitialWeights for the design's own groups.
	factors, initial []float64
	repeats          []int
	// first is the last solution of stage 1.
	first *iterate
}

// NewEstimator prepares to fit design.
func NewEstimator(design *features.Design, groups features.Groups, options Options) (*Estimator, error) {
	options = options.withDefaults()
	if err := options.validate(groups); err != nil {
		return nil, err
	}
	l, err := newLayout(design, groups)
	if err != nil {
		return nil, err
	}
	e := &Estimator{groups: groups, options: options}
	e.solver = solver{&quadratic{layout: l, design: design}, &workspace{}}
	e.factors, e.initial = e.own(options.Factors, 1), e.own(options.InitialWeights, 0)
	return e, e.SetShrinkage(options.Shrinkage)
}

// groupID returns the index in Groups of the design's group g. They differ when groups are tasks and some have no rows.
func (e *Estimator) groupID(g int) int {
	if e.solver.byTask() {
		return e.solver.design.TaskIDs[g]
	}
	return g
}

func (e *Estimator) own(values []float64, fallback float64) []float64 {
	own := slices.Repeat([]float64{fallback}, e.solver.groups)
	for g := 0; values != nil && g < len(own); g++ {
		own[g] = values[e.groupID(g)]
	}
	return own
}

// SetShrinkage changes the quadratic penalties for the fits that follow.
func (e *Estimator) SetShrinkage(shrinkage Shrinkage) error {
	if err := shrinkage.validate(); err != nil {
		return err
	}
	if e.first != nil && shrinkage == e.options.Shrinkage {
		return nil
	}
	s := &e.solver
	e.options.Shrinkage = shrinkage
	s.quadratic = newQuadratic(s.design, s.layout, shrinkage)
	for j := range s.columns {
		if largest := maxAbs(s.column(s.c, j)); !(largest < 1e150) || largest > 1e100 && math.IsInf(s.diagonal(j, 0), 0) {
			return &features.NotFiniteError{Column: j}
		}
	}
	e.repeats = s.duplicates(e.groups.Names, func(g, h int) bool {
		return e.factors[g] > 0 && e.factors[g] == e.factors[h] && e.initial[g] < 1 && e.initial[g] == e.initial[h]
	})
	if e.first == nil {
		e.first = s.origin()
	} else {
		s.refresh(e.first)
	}
	return nil
}

// ShareWorkspace saves memory where estimators take turns: e works in other's from
// now on. Freedom and Exhausted then hold only until either fits again.
func (e *Estimator) ShareWorkspace(other *Estimator) { e.solver.workspace = other.solver.workspace }

// SetTolerance changes Options.Tolerance for the fits that follow.
func (e *Estimator) SetTolerance(tolerance float64) { e.options.Tolerance = tolerance }

// SetMaxStages changes Options.MaxStages for the fits that follow. A count below 1 lets the method end by itself.
func (e *Estimator) SetMaxStages(n int) { e.options.MaxStages = max(n, 0) }

// LambdaAt returns the paper's λ = (β/n)‖Aᵀb‖∞ for the ratio β.
func (e *Estimator) LambdaAt(ratio float64) float64 {
	return ratio * maxAbs(e.solver.c) / e.solver.design.TotalWeight
}

// LambdaMax returns the least λ at which stage 1 selects no penalized group.
func (e *Estimator) LambdaMax(ctx context.Context) (float64, error) {
	s, u := &e.solver, e.solver.c
	omega := make([]float64, s.groups)
	for g := range omega {
		if e.factors[g]*(1-e.initial[g]) > 0 {
			omega[g] = math.Inf(1)
		}
	}
	if slices.Contains(omega, 0) {
		it := s.origin()
		if _, err := s.solve(ctx, it, omega, e.options); err != nil {
			return 0, err
		}
		u = it.u
	}
	largest := 0.0
	for g, norm := range s.norms(u) {
		if omega[g] > 0 && norm > largest*e.factors[g]*(1-e.initial[g]) && norm > s.noise(g) {
			largest = norm / (e.factors[g] * (1 - e.initial[g]))
		}
	}
	// The margin keeps rounding from letting the first group in.
	return largest / s.design.TotalWeight * (1 + 1e-12), nil
}

// Solve minimizes the convex problem with one weight ωᵢ per group. It returns
// the coefficients in the design's units and order.
func (e *Estimator) Solve(ctx context.Context, omega []float64) ([]float64, Certificate, error) {
	if err := checkPerGroup("omega", append([]float64{}, omega...), e.groups, math.MaxFloat64); err != nil {
		return nil, Certificate{}, err
	}
	certificate, err := e.solver.solve(ctx, e.first, e.own(omega, 0), e.options)
	if err != nil {
		e.first = e.solver.origin()
		return nil, certificate, err
	}
	return slices.Clone(e.first.x), certificate, nil
}

// The paper's stopping thresholds. The first is relative to the largest group norm.
const (
	complementarityTolerance = 1e-6
	lossTolerance            = 1e-2
)

// Fit runs GEP-MSCRA at the given λ.
func (e *Estimator) Fit(ctx context.Context, lambda float64) (*Fit, error) {
	if !(lambda >= 0 && lambda <= math.MaxFloat64) {
		return nil, fmt.Errorf("lambda must be finite and not negative, not %v", lambda)
	}
	s, fit := &e.solver, &Fit{Lambda: lambda, Shrinkage: e.options.Shrinkage, Converged: true}
	w, rho := slices.Clone(e.initial), 0.0
	s.current.copyFrom(e.first)
	for {
		stage, norms, err := e.runStage(ctx, lambda, w)
		if err != nil {
			return nil, err
		}
		if len(fit.Stages) == 0 {
			e.first.copyFrom(&s.current)
		}
		fit.Stages, fit.Converged = append(fit.Stages, stage), fit.Converged && stage.Converged
		if e.options.OnStage != nil {
			e.options.OnStage(stage)
		}
		// Groups that are always kept have no say in ρ.
		var largest, complementarity float64
		for g, norm := range norms {
			if e.factors[g] > 0 {
				largest, complementarity = max(largest, norm), complementarity+(1-w[g])*norm
			}
		}
		if complementarity <= complementarityTolerance*largest || settled(fit.Stages, s.atZero.data/s.design.TotalWeight) ||
			len(fit.Stages) == e.options.MaxStages {
			break
		}
		if e.options.MaxStages == 0 && len(fit.Stages) == DefaultMaxStages {
			fit.Converged = false
			break
		}
		if rho = min(2*rho, 1e8/largest); len(fit.Stages) == 1 {
			rho = 2 / largest
		}
		if e.options.Schedule == Rho {
			lambda = rho * fit.Lambda
		}
		for g, norm := range norms {
			w[g] = e.options.Phi.Weight(rho * norm)
		}
	}
	e.describe(fit)
	return fit, nil
}

// Path fits at count values of λ, evenly spaced in the logarithm from the one
// that empties the model down to minRatio times it.
func (e *Estimator) Path(ctx context.Context, count int, minRatio float64) ([]*Fit, error) {
	largest, err := e.LambdaMax(ctx)
	var fits []*Fit
	for step := 0; err == nil && step < count; step++ {
		var fit *Fit
		fit, err = e.Fit(ctx, largest*math.Pow(minRatio, float64(step)/float64(max(count-1, 1))))
		fits = append(fits, fit)
	}
	if err != nil {
		return nil, err
	}
	return fits, nil
}

// runStage solves the convex problem for the weights w, and returns the group norms.
func (e *Estimator) runStage(ctx context.Context, lambda float64, w []float64) (Stage, []float64, error) {
	s, it, n := &e.solver, &e.solver.current, e.solver.design.TotalWeight
	omega := make([]float64, s.groups)
	for g := range omega {
		omega[g] = n * lambda * e.factors[g] * (1 - w[g])
	}
	held := omega
	if len(e.repeats) > 0 && lambda > 0 {
		held = slices.Clone(omega)
		for _, g := range e.repeats {
			held[g] = math.Inf(1)
		}
		e.zeroGroups(func(g int, _ float64) bool { return math.IsInf(held[g], 1) })
	}
	certificate, err := s.solve(ctx, it, held, e.options)
	if err == nil && len(e.repeats) > 0 && maxAbs(it.x) >= e.options.Bound {
		// At the box a repeated column does add something.
		certificate, err = s.solve(ctx, it, omega, e.options)
	}
	if err != nil {
		return Stage{}, nil, err
	}
	// An unpenalized group that the data has no use for comes out as rounding noise, not as zero.
	norms := e.zeroGroups(func(g int, norm float64) bool {
		return omega[g] == 0 && norm*norm*s.curvature(g) <= 1e-24*s.atZero.total
	})
	stage := Stage{
		Lambda: lambda, Loss: it.data / (2 * n), Objective: certificate.Objective / n, Gap: certificate.Gap,
		Converged: certificate.Converged, Solver: certificate.Method, Iterations: certificate.Iterations,
	}
	for _, norm := range norms {
		if norm > 0 {
			stage.Groups++
		}
	}
	return stage, norms, nil
}

// zeroGroups clears the nonzero groups of the current iterate that unwanted accepts, and returns the norms.
func (e *Estimator) zeroGroups(unwanted func(g int, norm float64) bool) []float64 {
	s, changed := &e.solver, false
	norms := s.norms(s.current.x)
	for g, norm := range norms {
		if norm > 0 && unwanted(g, norm) {
			s.each(g, func(j, t int) { s.current.x[j*s.tasks+t] = 0 })
			norms[g], changed = 0, true
		}
	}
	if changed {
		s.refresh(&s.current)
	}
	return norms
}

// settled reports whether the last stage moved neither the loss nor the group count much.
func settled(stages []Stage, emptyLoss float64) bool {
	if len(stages) < 2 {
		return false
	}
	last, before := stages[len(stages)-1], stages[len(stages)-2]
	return math.Abs(last.Loss-before.Loss) <= lossTolerance*max(last.Loss, 1e-16*emptyLoss) &&
		max(last.Groups-before.Groups, before.Groups-last.Groups) <= 1
}
