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
		return engine.Hierarchical(estimator).Offers
	case Search:
		if estimator.Progress != nil {
			q.Progress = estimator.Progress
		}
		return engine.Searching(estimator.offers)
	case Candidates:
		return func(context.Context, *engine.Validator) (offers []engine.Offer, _ error) {
			if len(estimator.Names) == 0 || estimator.Prepare == nil {
				return nil, errors.New("an estimator needs at least one setting, and a way to fit it")
			}
			for i, name := range estimator.Names {
				offers = append(offers, engine.Offer{Name: name, Setting: listed{&estimator, &p, i}, Searched: len(estimator.Names) > 1})
			}
			return offers, nil
		}
	}
	// Any other does its own search, on the folds of all tasks.
	q.TuningTasks = 0
	return engine.Searching(func(ctx context.Context, v *engine.Validator) ([]engine.Offer, error) {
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
		offer := engine.Offer{Setting: p.setting(tuned.Refit), Searched: tuned.Tuning != nil, Made: v.Made(tuned.Fit, nil), Search: searchRecord{*tuned}}
		if tuned.Selecting != nil {
			offer.Selecting = func(ctx context.Context) (engine.Setting, error) {
				refit, err := tuned.Selecting(ctx)
				return p.setting(refit), err
			}
		}
		return []engine.Offer{offer}, nil
	})
}

// listed is the engine.Setting of one of a caller's Candidates.
type listed struct {
	candidates *Candidates
	problem    *Problem
	index      int
}

func (l listed) Solve(ctx context.Context, q *engine.Prepared) (_ *model.Fit, err error) {
	fit, prepared := q.Shared.(func(context.Context, int) (*model.Fit, error))
	if !prepared {
		fit, err = l.candidates.Prepare(l.problem.around(q.Problem))
		if err != nil {
			return nil, err
		}
		q.Shared = fit
	}
	return fit(ctx, l.index)
}

// refitter is the engine.Setting of a caller's Refit.
type refitter struct {
	refit   Refit
	problem Problem
}

func (r *refitter) Solve(ctx context.Context, q *engine.Prepared) (*model.Fit, error) {
	return r.refit(ctx, r.problem.around(q.Problem))
}

// setting returns nil for a Refit of nil.
func (p Problem) setting(refit Refit) engine.Setting {
	if refit == nil {
		return nil
	}
	return &refitter{refit, p}
}
