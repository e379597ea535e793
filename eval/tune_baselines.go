package eval

import (
	"context"

	"github.com/mscra/mscra/model"
)

// GroupLasso is the paper's first stage alone, without pooling, at a cross-validated λ.
func GroupLasso(ctx context.Context, problem Problem) (*Tuned, error) {
	problem.Options = model.Options{MaxStages: 1, Factors: problem.Options.Factors, Tolerance: problem.Options.Tolerance}
	return Search{Criterion: CV}.Tune(ctx, problem)
}

// PooledRegression is [OneRegression] as a Tuner.
func PooledRegression(ctx context.Context, problem Problem) (*Tuned, error) {
	return fitted(ctx, problem, OneRegression)
}

// TaskRidge is [IndependentRidge] as a Tuner.
func TaskRidge(ctx context.Context, problem Problem) (*Tuned, error) {
	strength, _, err := bestRidge(ctx, problem)
	if err != nil {
		return nil, err
	}
	return fitted(ctx, problem, func(ctx context.Context, p Problem) (*model.Coefficients, error) { return ridgeAt(ctx, p, strength) })
}

// fitted returns the outcome of a direct solve, which has nothing to tune and selects no groups.
func fitted(ctx context.Context, problem Problem, solve func(context.Context, Problem) (*model.Coefficients, error)) (*Tuned, error) {
	refit := func(ctx context.Context, p Problem) (*model.Fit, error) {
		c, err := solve(ctx, p)
		if err != nil {
			return nil, err
		}
		return &model.Fit{Coefficients: *c, Converged: true}, nil
	}
	fit, err := refit(ctx, problem)
	return &Tuned{Fit: fit, Refit: refit}, err
}

// OneRegression fits least squares to all training rows as if they were one task.
func OneRegression(ctx context.Context, problem Problem) (*model.Coefficients, error) {
	problem.Train, problem.Scaling = problem.Train.Merged(), problem.Scaling.Overall()
	c, err := ridgeAt(ctx, problem, 0)
	if err != nil {
		return nil, err
	}
	// With no task of its own, every task gets the mean model.
	c.Tasks, c.Levels, c.Slopes = nil, nil, nil
	return c, nil
}

// IndependentRidge fits a ridge regression to each task's own rows, with one
// strength for all tasks that cross-validation chooses.
func IndependentRidge(ctx context.Context, problem Problem) (c *model.Coefficients, strength float64, err error) {
	strength, _, err = bestRidge(ctx, problem)
	if err != nil {
		return nil, 0, err
	}
	c, err = ridgeAt(ctx, problem, strength)
	return c, strength, err
}
