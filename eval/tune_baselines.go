package eval

import (
	"context"
	"errors"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// GroupLasso is the paper's first stage alone, without pooling, at a cross-validated λ.
func GroupLasso(ctx context.Context, problem Problem) (*Tuned, error) {
	problem.Options = model.Options{MaxStages: 1, Factors: problem.Options.Factors, Tolerance: problem.Options.Tolerance}
	return Search{Criterion: CV}.Tune(ctx, problem)
}

// PooledRegression fits one regression to all training rows, as if they were one task.
func PooledRegression(ctx context.Context, problem Problem) (*Tuned, error) {
	return baseline(func(ctx context.Context, p *engine.Prepared) (*model.Fit, error) {
		merged := p.Problem
		merged.Sample, merged.Scaling = p.Sample.Merged(), p.Scaling.Overall()
		fit, err := ridgeAt(ctx, merged, 0)
		// With no task of its own, every task gets the mean model.
		fit.Tasks, fit.Levels, fit.Slopes = nil, nil, nil
		return fit, err
	}).Tune(ctx, problem)
}

// TaskRidge fits a ridge regression to each task's own rows, with one strength for all tasks that cross-validation chooses.
func TaskRidge(ctx context.Context, problem Problem) (*Tuned, error) {
	return builtIn(engine.Searching(func(ctx context.Context, v *engine.Validator) ([]engine.Offer, error) {
		strength, _, err := bestRidge(ctx, v, engine.Verdict{})
		solve := func(ctx context.Context, p *engine.Prepared) (*model.Fit, error) {
			return ridgeAt(ctx, p.Problem, strength)
		}
		return []engine.Offer{{Setting: baseline(solve)}}, err
	})).Tune(ctx, problem)
}

// ErrUnsuited tells that a baseline is not made for data of this shape.
var ErrUnsuited = errors.New("it needs several tasks, and far more rows than columns")

// RandomIntercept is the mixed model with common slopes and an intercept that varies by task, fitted by REML.
func RandomIntercept(ctx context.Context, problem Problem) (*Tuned, error) {
	size := problem.forEngine().Size()
	if size.Tasks < 2 || !size.SuitsHierarchy() || size.DistinctRows < policy.LeastRowsPerColumn*size.Columns {
		return nil, ErrUnsuited
	}
	mixed := engine.Variances{Options: model.HierarchicalOptions{Roles: []model.Role{model.Shared}}, Kind: model.Variances{Common: true}}
	return baseline(func(ctx context.Context, p *engine.Prepared) (*model.Fit, error) {
		pooled := engine.Prepared{Problem: p.Problem}
		pooled.Intercept, pooled.Scaling = true, p.Scaling.Overall()
		pooled.Groups = features.Groups{Names: []string{"all"}, Columns: [][]int{upTo(size.Columns)}}
		fit, err := mixed.Solve(ctx, &pooled)
		if err == nil {
			fit.Active = nil
		}
		return fit, err
	}).Tune(ctx, problem)
}

// baseline is an estimator with one setting.
type baseline func(ctx context.Context, p *engine.Prepared) (*model.Fit, error)

func (b baseline) Solve(ctx context.Context, p *engine.Prepared) (*model.Fit, error) {
	return b(ctx, p)
}

func (b baseline) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return builtIn(func(context.Context, *engine.Validator) ([]engine.Offer, error) {
		return []engine.Offer{{Setting: b}}, nil
	}).Tune(ctx, problem)
}

// ridgeAt is a direct solve, which selects no groups.
func ridgeAt(ctx context.Context, p engine.Problem, strength float64) (*model.Fit, error) {
	fit := &model.Fit{Shrinkage: model.Shrinkage{Ridge: strength}, Converged: true}
	design, err := p.Design()
	if err == nil {
		err = model.Ridge(ctx, design, []float64{strength}, func(_ int, c *model.Coefficients) { fit.Coefficients = *c })
	}
	return fit, err
}
