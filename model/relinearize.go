package model

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/convex"
)

// Loss lets an Estimator minimize a loss other than the squared error, by Newton's method.
type Loss struct {
	// Start is the linear predictor of the model without features.
	Start float64
	// Linearize returns the weighted least squares problem that has the loss's gradient and curvature
	// at c, with the tasks and scaling of the estimator's design, and the loss there: half the deviance.
	Linearize func(ctx context.Context, c *Coefficients) (design *features.Design, loss float64, err error)
}

const (
	// maxLinearizations allows for a robust loss, whose weights converge only linearly.
	maxLinearizations = 200
	maxHalvings       = 30
	// firstTolerance is that of the first quadratic problem of a stage, which is only a model of the loss.
	firstTolerance = 1e-4
)

// iterate is a point at which the loss was linearized. Its intercepts are in the target's own origin.
type iterate struct {
	slopes, intercepts []float64
	loss               float64
}

// solve moves point to the minimizer of the estimator's loss under the penalties.
func (e *Estimator) solve(ctx context.Context, point *convex.Point, penalties []float64) (convex.Certificate, error) {
	settings := e.options.settings()
	if e.options.Loss == nil {
		return e.problem.Solve(ctx, point, penalties, settings)
	}
	if e.iterate == nil {
		start := &iterate{slopes: make([]float64, e.design.Tasks*e.design.Columns), intercepts: make([]float64, e.design.Tasks)}
		if e.design.Intercept {
			floats.AddConst(e.options.Loss.Start, start.intercepts)
		}
		if err := e.linearizeAt(ctx, start); err != nil {
			return convex.Certificate{}, err
		}
	}
	e.problem.Refresh(point)
	tolerance, steps := settings.Tolerance, 0
	settings.Tolerance, settings.OneWorkingSet = max(firstTolerance, tolerance/10), true
	for round := 1; ; round++ {
		inner, err := e.problem.Solve(ctx, point, penalties, settings)
		if err == nil {
			err = e.stepTo(ctx, point, penalties)
		}
		if err != nil {
			return inner, err
		}
		steps += inner.Iterations
		certificate := e.problem.CertifyLoss(point, e.centred(e.iterate.intercepts), e.iterate.loss, penalties, settings.Bound)
		certificate.Method, certificate.Iterations, certificate.Converged = inner.Method, steps, certificate.Gap <= tolerance
		if certificate.Converged || round == maxLinearizations || math.IsNaN(certificate.Gap) {
			return certificate, nil
		}
		wanted := max(certificate.Gap*min(0.1, 10*certificate.Gap), tolerance/10)
		if inner.Iterations == 0 {
			wanted = min(wanted, settings.Tolerance/100)
		}
		settings.Tolerance = max(min(settings.Tolerance, wanted), 1e-16)
	}
}

// stepTo linearizes at point, or as far towards it as lowers the objective, and moves point there.
func (e *Estimator) stepTo(ctx context.Context, point *convex.Point, penalties []float64) error {
	solution, _ := e.problem.Solution(point)
	floats.AddConst(e.design.TargetCentre, solution.Intercepts)
	from, to := e.iterate, &iterate{slopes: slices.Clone(solution.Slopes), intercepts: solution.Intercepts}
	objective := func(at *iterate) float64 { return at.loss + e.problem.Penalty(at.slopes, at.intercepts, penalties) }
	before := objective(from)
	for range maxHalvings {
		if err := e.linearizeAt(ctx, to); err != nil {
			return err
		}
		// Near the optimum a step changes the objective by less than rounding.
		if objective(to) <= before*(1+1e-9) {
			break
		}
		to = &iterate{slopes: halfway(from.slopes, to.slopes), intercepts: halfway(from.intercepts, to.intercepts)}
	}
	e.problem.MoveTo(point, e.iterate.slopes)
	return nil
}

func halfway(a, b []float64) []float64 {
	middle := slices.Clone(a)
	floats.Add(middle, b)
	floats.Scale(0.5, middle)
	return middle
}

// centred returns intercepts in the current design's coordinates.
func (e *Estimator) centred(intercepts []float64) []float64 {
	intercepts = slices.Clone(intercepts)
	floats.AddConst(-e.design.TargetCentre, intercepts)
	return intercepts
}

func (e *Estimator) coefficientsAt(at *iterate) Coefficients {
	unused := func(j int) bool { return floats.Norm(e.design.Column(at.slopes, j), math.Inf(1)) == 0 }
	return Unscale(e.design, at.slopes, e.centred(at.intercepts), slices.DeleteFunc(e.design.AllColumns(), unused))
}

// linearizeAt sets the iterate's loss. Unless that has overflowed, the estimator's problem becomes the one there.
func (e *Estimator) linearizeAt(ctx context.Context, at *iterate) error {
	design, loss, err := e.options.Loss.Linearize(ctx, new(e.coefficientsAt(at)))
	_, overflowed := errors.AsType[*features.NotFiniteError](err)
	if e.iterate != nil && (overflowed || err == nil && !(loss <= 1e6*e.iterate.loss)) {
		at.loss = math.Inf(1)
		return nil
	}
	if err != nil {
		return err
	}
	at.loss, e.iterate, e.design = loss, at, design
	e.problem.SetDesign(design)
	return nil
}
