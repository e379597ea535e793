package eval

import (
	"context"
	"errors"

	"github.com/mscra/mscra/features"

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
	strength, _, err := bestRidge(ctx, problem, verdict{})
	if err != nil {
		return nil, err
	}
	return fitted(ctx, problem, func(ctx context.Context, p Problem) (*model.Coefficients, error) { return ridgeAt(ctx, p, strength) })
}

// ErrUnsuited tells that a baseline is not made for data of this shape.
var ErrUnsuited = errors.New("it needs several tasks, and far more rows than columns")

// RandomIntercept is the mixed model with common slopes and an intercept that varies by task, fitted by REML.
func RandomIntercept(ctx context.Context, problem Problem) (*Tuned, error) {
	shape := problem.shapeForHierarchy()
	if !shape.possible || shape.distinctRows < 2*shape.columns {
		return nil, ErrUnsuited
	}
	problem.Intercept, problem.Groups = true, features.Groups{Names: []string{"all"}, Columns: [][]int{upTo(shape.columns)}}
	problem.Scaling = problem.Scaling.Overall()
	tuned, err := Hierarchical{Options: model.HierarchicalOptions{Roles: []model.Role{model.Shared}}, Only: &model.Variances{Common: true}}.Tune(ctx, problem)
	if err != nil {
		return nil, err
	}
	refit := tuned.Refit
	tuned.Active, tuned.Refit = nil, func(ctx context.Context, p Problem) (*model.Fit, error) {
		p.Intercept, p.Groups, p.Scaling = true, problem.Groups, problem.Scaling
		fit, err := refit(ctx, p)
		if err == nil {
			fit.Active = nil
		}
		return fit, err
	}
	return tuned, nil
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
	strength, _, err = bestRidge(ctx, problem, verdict{})
	if err != nil {
		return nil, 0, err
	}
	c, err = ridgeAt(ctx, problem, strength)
	return c, strength, err
}
