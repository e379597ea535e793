package model

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/model/internal/convex"
)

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
	fit := &Fit{Lambda: lambda, Shrinkage: e.options.Shrinkage, Converged: true}
	point := e.problem.Scratch()
	point.CopyFrom(e.warmStart)
	weights := slices.Clone(e.initialWeights)
	var rho float64
	freed := false
	for count := 1; ; count++ {
		stage, norms, err := e.runStage(ctx, point, lambda, weights)
		if err != nil {
			return nil, err
		}
		if count == 1 {
			e.warmStart.CopyFrom(point)
		}
		fit.Stages = append(fit.Stages, stage)
		fit.Converged = fit.Converged && stage.Converged
		if e.options.OnStage != nil {
			e.options.OnStage(stage)
		}

		largest, complementarity := e.complementarity(norms, weights)
		complementary := complementarity <= complementarityTolerance*largest
		if complementary || freed || count == e.options.MaxStages {
			break
		}
		if e.settled(fit.Stages) {
			freed = e.freeTaskLevel(weights, norms)
			if freed {
				continue
			}
			break
		}
		if e.options.MaxStages == 0 && count == DefaultMaxStages {
			fit.Converged = false
			break
		}

		if count == 1 {
			rho = 2 / largest
		} else {
			rho = min(2*rho, 1e8/largest)
		}
		if e.options.Schedule == Rho {
			lambda = rho * fit.Lambda
		}
		if err := e.reweigh(weights, norms, rho); err != nil {
			return nil, err
		}
	}
	solution, active := e.problem.Solution(point)
	fit.Active, fit.hasPosterior, fit.scaling = active, e.design.Intercept && e.groups.Columns != nil, e.design.Scaling()
	fit.Coefficients = Unscale(e.design, solution.Slopes, solution.Intercepts, solution.Columns)
	return fit, nil
}

// runStage moves point to the solution of the convex problem for the weights w, and returns the group norms.
func (e *Estimator) runStage(ctx context.Context, point *convex.Point, lambda float64, weights []float64) (Stage, []float64, error) {
	n := e.design.Observations
	penalties := make([]float64, len(weights))
	for g := range penalties {
		penalties[g] = n * lambda * e.factors[g] * (1 - weights[g])
	}
	withoutDuplicates := penalties
	if len(e.duplicates) > 0 && lambda > 0 {
		withoutDuplicates = slices.Clone(penalties)
		for _, g := range e.duplicates {
			withoutDuplicates[g] = math.Inf(1)
		}
		e.problem.ClearGroups(point, func(g int, _ float64) bool { return math.IsInf(withoutDuplicates[g], 1) })
	}
	certificate, err := e.solve(ctx, point, withoutDuplicates)
	duplicatesAtBox := len(e.duplicates) > 0 && point.Reaches(e.options.Bound)
	if err == nil && duplicatesAtBox {
		// At the box a repeated column does add something.
		certificate, err = e.solve(ctx, point, penalties)
	}
	if err != nil {
		return Stage{}, nil, err
	}
	// An unpenalized group that the data has no use for comes out as rounding noise, not as zero.
	norms := e.problem.ClearGroups(point, func(g int, norm float64) bool {
		return penalties[g] == 0 && e.problem.Negligible(g, norm)
	})
	stage := Stage{
		Lambda: lambda, Loss: point.SquaredError() / (2 * n), Objective: certificate.Objective / n, Gap: certificate.Gap,
		Converged: certificate.Converged, Solver: certificate.Method, Iterations: certificate.Iterations,
	}
	if e.iterate != nil {
		stage.Loss = e.iterate.loss / n
	}
	for _, norm := range norms {
		if norm > 0 {
			stage.Groups++
		}
	}
	return stage, norms, nil
}

// complementarity returns the largest ‖xᵢ‖ and Σ(1 − wᵢ)‖xᵢ‖. Groups that are always kept have no say in either.
func (e *Estimator) complementarity(norms, weights []float64) (largest, sum float64) {
	for g, norm := range norms {
		if e.factors[g] > 0 {
			largest = max(largest, norm)
			sum += (1 - weights[g]) * norm
		}
	}
	return largest, sum
}

// settled reports whether the last stage moved neither the loss nor the group count much.
func (e *Estimator) settled(stages []Stage) bool {
	if len(stages) < 2 {
		return false
	}
	last, before := stages[len(stages)-1], stages[len(stages)-2]
	emptyLoss := e.problem.SquaredErrorAtZero() / e.design.Observations
	lossSettled := math.Abs(last.Loss-before.Loss) <= lossTolerance*max(last.Loss, 1e-16*emptyLoss)
	countSettled := max(last.Groups-before.Groups, before.Groups-last.Groups) <= 1
	return lossSettled && countSettled
}

// freeTaskLevel lifts the penalty of the chosen groups that hardly vary within a task, and reports whether there were any.
// The intercepts stand in for such a group, so the loss settles while it is still held at a sliver of its size.
func (e *Estimator) freeTaskLevel(weights, norms []float64) (freed bool) {
	if !e.design.Intercept || e.design.Tasks == 1 || e.groups.Columns == nil {
		return false
	}
	for g, norm := range norms {
		penalized := norm > 0 && e.factors[g] > 0 && weights[g] < 1
		if penalized && e.withinShare(e.groups.Columns[g]) < 0.1 {
			weights[g], freed = 1, true
		}
	}
	return freed
}

// withinShare returns the share of the columns' sum of squares that lies within the tasks.
func (e *Estimator) withinShare(columns []int) float64 {
	var within, between float64
	for _, j := range columns {
		means := e.design.Column(e.design.Mean, j)
		within += floats.Sum(e.design.Diagonal(j))
		between += kernel.SquaresCentred(means, kernel.Dot(means, e.design.Weight)/e.design.TotalWeight, e.design.Weight)
	}
	return within / (within + between)
}

// reweigh sets each wᵢ to the minimizer of φ(w) − ρ‖xᵢ‖w.
func (e *Estimator) reweigh(weights, norms []float64, rho float64) error {
	for g, norm := range norms {
		weight := e.options.Phi.Weight(rho * norm)
		if !(weight >= 0 && weight <= 1) {
			return fmt.Errorf("phi %T gave the weight %v at %v; weights must lie in [0, 1]", e.options.Phi, weight, rho*norm)
		}
		weights[g] = weight
	}
	return nil
}
