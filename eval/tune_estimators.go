package eval

import (
	"context"
	"errors"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/model"
)

// Hierarchical is the Tuner of the hierarchical estimator. The likelihood proposes
// a few kinds of variances, and validation chooses among them.
type Hierarchical struct {
	Options model.HierarchicalOptions
	// Only, if set, is the one kind to fit.
	Only *model.Variances
}

// Tune implements Tuner.
func (h Hierarchical) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: h}.Tune(ctx, problem)
}

// Candidates tunes an estimator that has a short list of settings. It fits them
// to the folds, and takes the first unless a later one wins clearly.
type Candidates struct {
	// Names lists the settings, the simplest first.
	Names []string
	// Prepare returns a function that fits a setting, by its index, to the problem's
	// training rows. What the settings have in common need be computed only once.
	Prepare func(problem Problem) (func(ctx context.Context, setting int) (*model.Fit, error), error)
}

// Tune implements Tuner. With too few rows to validate on, it warns and takes the first setting.
func (c Candidates) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: c}.Tune(ctx, problem)
}

// builtIn is an estimator of this package that has no options.
type builtIn engine.Estimator

func (b builtIn) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: b}.Tune(ctx, problem)
}

// searchRecord holds what an estimator's own search tells of a setting.
type searchRecord struct{ tuned Tuned }

// estimatorOf returns a Tuner as the engine runs it on q, which is made of p.
func (p Problem) estimatorOf(tuner Tuner, q *engine.Problem) engine.Estimator {
	switch estimator := tuner.(type) {
	case builtIn:
		return engine.Estimator(estimator)
	case Hierarchical:
		return engine.Hierarchical(estimator).Settings
	case Search:
		if estimator.Progress != nil {
			q.Progress = estimator.Progress
		}
		return estimator.settings
	case Candidates:
		return func(context.Context, *engine.Validator) ([]engine.Setting, error) {
			if len(estimator.Names) == 0 || estimator.Prepare == nil {
				return nil, errors.New("an estimator needs at least one setting, and a way to fit it")
			}
			return engine.List(estimator.Names, func(q engine.Problem) (func(context.Context, int) (*model.Fit, error), error) {
				return estimator.Prepare(p.around(q))
			}), nil
		}
	}
	// Any other does its own search, on the folds of all tasks.
	q.TuningTasks = 0
	return func(ctx context.Context, v *engine.Validator) ([]engine.Setting, error) {
		problem := p.around(v.Whole)
		if p.Folds != nil {
			problem.Folds = func() ([]Fold, error) { return foldsOf(v.Folds(ctx)) }
		}
		tuned, err := tuner.Tune(ctx, problem)
		if err == nil && (tuned == nil || tuned.Fit == nil) {
			err = engine.ErrNoFit
		}
		if err != nil {
			return nil, err
		}
		setting := engine.Setting{Solver: p.solver(tuned.Refit), Searched: tuned.Tuning != nil, Fit: tuned.Fit, Search: searchRecord{*tuned}}
		if tuned.Selecting != nil {
			setting.Selecting = func(ctx context.Context) (engine.Solver, error) {
				refit, err := tuned.Selecting(ctx)
				return p.solver(refit), err
			}
		}
		return []engine.Setting{setting}, nil
	}
}

// solver returns a caller's Refit as the engine calls it, or nil.
func (p Problem) solver(refit Refit) engine.Solver {
	if refit == nil {
		return nil
	}
	return func(ctx context.Context, q *engine.Prepared) (*model.Fit, error) {
		return refit(ctx, p.around(q.Problem))
	}
}
