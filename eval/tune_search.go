package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Criterion chooses λ.
type Criterion string

// The criteria. The empty one uses the λ that the Search gives.
const (
	CV   Criterion = "cv"
	BIC  Criterion = "bic"
	EBIC Criterion = "ebic"
)

// Search is the Tuner of the paper's estimator. What it does not tune comes from Problem.Options.
type Search struct {
	Criterion Criterion
	// Lambda, or LambdaRatio if it is positive, sets λ when there is no criterion.
	Lambda, LambdaRatio float64
	// Pooling, InterceptPooling and Ridge ask for those strengths to be cross-validated.
	Pooling, InterceptPooling, Ridge bool
	// Stages asks whether ending after the first stages predicts better. It needs the criterion CV.
	Stages bool
	// OneStandardError takes the largest λ whose CV error is within a standard error of the least.
	OneStandardError bool
	// MaxGroups, if positive, rules out fits with more groups.
	MaxGroups int
	// The λ grid has PathLength values, from the λ that empties the model down to MinRatio times it.
	PathLength int
	MinRatio   float64
	// Progress, if set, hears of each setting tried.
	Progress func()
}

// The default λ grid: eight values a decade.
const (
	DefaultPathLength = 33
	DefaultMinRatio   = 1e-4
)

// searcher carries out one Search.
type searcher struct {
	Search
	validator *engine.Validator
	problem   engine.Problem
	design    *features.Design
	// full fits the problem's rows, and estimators those of each fold.
	full       *model.Estimator
	estimators []*model.Estimator
	axes       []*axis
	// wholeUnit is the λ of the ratio 1 for all tasks, if the problem has a sample of them.
	wholeUnit float64

	shrinkage model.Shrinkage
	maxStages int
	// ridgeAlone tells that a ridge regression on all columns won.
	ridgeAlone  bool
	record      Tuning
	tuned       Tuned
	foldFits    []*model.Fit
	unconverged int
}

// Tune searches for the best setting, and fits it to all the training rows.
func Tune(ctx context.Context, problem Problem, search Search) (*Tuned, error) {
	return search.Tune(ctx, problem)
}

// NeedsFolds reports whether the search cross-validates anything.
func (s Search) NeedsFolds() bool { return s.Criterion == CV || s.tunesStrengths() }

func (s Search) tunesStrengths() bool { return s.Pooling || s.InterceptPooling || s.Ridge }

// Tune implements Tuner.
func (s Search) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: s}.Tune(ctx, problem)
}

// offers is an engine.Estimator. It returns the one setting that the search ends at.
func (s Search) offers(ctx context.Context, v *engine.Validator) ([]engine.Offer, error) {
	s.PathLength, s.MinRatio = cmp.Or(s.PathLength, DefaultPathLength), cmp.Or(s.MinRatio, DefaultMinRatio)
	if err := s.validate(); err != nil {
		return nil, err
	}
	p, searched := v.Whole, s.Criterion != "" || s.tunesStrengths()
	if searched {
		p = v.Part()
	}
	t, err := s.newSearcher(ctx, v, p)
	if err != nil {
		return nil, err
	}
	lambda, err := t.search(ctx)
	if err != nil {
		return nil, err
	}
	offer, err := t.finish(ctx, lambda)
	if searched {
		// A pointer into t would keep every fold's estimator alive.
		t.tuned.Tuning = new(t.record)
	}
	offer.Searched, offer.Search = searched, searchRecord{t.tuned}
	return []engine.Offer{offer}, err
}

func (s Search) newSearcher(ctx context.Context, v *engine.Validator, p engine.Problem) (t *searcher, err error) {
	t = &searcher{Search: s, validator: v, problem: p, shrinkage: p.Options.Shrinkage, maxStages: p.Options.MaxStages}
	t.design, t.full, err = p.Estimator()
	if err != nil {
		return nil, err
	}
	// On a common scale the tasks' levels have nothing in common.
	scaled := p.Scaling != nil && p.Scaling.TargetScale != nil
	t.Pooling, t.MaxGroups = t.Pooling && t.design.Tasks > 1, p.MaxGroups
	t.InterceptPooling = t.InterceptPooling && t.design.Tasks > 1 && p.Intercept && !scaled
	if p.TaskShare == 0 {
		return t, nil
	}
	t.tuned.warn("tuning used a random %d of the tasks; the fit uses all", p.TuningTasks)
	_, whole, err := v.Whole.Estimator()
	if err == nil {
		t.wholeUnit, err = v.Whole.LambdaAt(ctx, whole, 1)
	}
	t.Lambda, t.LambdaRatio = cmp.Or(s.LambdaRatio*t.wholeUnit, s.Lambda)/math.Sqrt(p.TaskShare), 0
	return t, err
}

// finish returns the chosen setting for all tasks. That must not hold t, and with it every fold's estimator.
func (t *searcher) finish(ctx context.Context, lambda float64) (offer engine.Offer, err error) {
	scale, unit := math.Sqrt(cmp.Or(t.problem.TaskShare, 1)), t.wholeUnit
	offer.Setting = ridgeSetting(t.shrinkage.Ridge)
	if !t.ridgeAlone {
		fit, err := t.full.Fit(ctx, lambda)
		if err != nil {
			return offer, err
		}
		if changed := t.Criterion != "" && t.keepTaskLevel(fit); !changed && t.problem.TaskShare == 0 {
			offer.Made = t.validator.Made(fit, t.foldFits)
		}
		options := t.validator.Whole.Options
		options.Shrinkage, options.MaxStages, options.Factors, options.OnStage = t.shrinkage, t.maxStages, t.problem.Options.Factors, nil
		offer.Setting = &paperSetting{options, lambda * scale, len(fit.Active)}
	}
	if t.problem.TaskShare == 0 {
		unit, err = t.problem.LambdaAt(ctx, t.full, 1)
	}
	if unit > 0 {
		t.tuned.LambdaRatio = lambda * scale / unit
	}
	for _, trials := range [][]Trial{t.record.Path, t.record.Pooling} {
		for i := range trials {
			trials[i].Lambda, trials[i].foldFits = trials[i].Lambda*scale, nil
		}
	}
	if t.unconverged > 0 {
		t.tuned.warn("%d fits during tuning did not converge; the tuning record marks them", t.unconverged)
	}
	if t.Criterion == CV && !t.OneStandardError && t.MaxGroups == 0 {
		offer.Selecting = t.selecting(t.validator, t.shrinkage)
	}
	t.tuned.MaxStages = t.maxStages
	return offer, err
}

// selecting keeps the pooling, and takes λ from EBIC. The least CV error admits every group that does no harm.
func (s Search) selecting(v *engine.Validator, shrinkage model.Shrinkage) func(context.Context) (engine.Setting, error) {
	if s.Ridge {
		shrinkage.Ridge = 0
	}
	return func(ctx context.Context) (engine.Setting, error) {
		pooled := *v
		pooled.Whole.Options.Shrinkage = shrinkage
		sparse, err := Search{Criterion: EBIC, PathLength: s.PathLength, MinRatio: s.MinRatio}.offers(ctx, &pooled)
		if err != nil {
			return nil, err
		}
		return sparse[0].Setting, nil
	}
}

func (s Search) validate() error {
	switch {
	case !slices.Contains([]Criterion{"", CV, BIC, EBIC}, s.Criterion):
		return fmt.Errorf("unknown criterion %q", s.Criterion)
	case s.PathLength < 2 || !(s.MinRatio > 0 && s.MinRatio < 1):
		return errors.New("the path needs at least 2 values of lambda, and a least ratio between 0 and 1")
	case s.MaxGroups > 0 && s.Criterion == "":
		return errors.New("a limit on the groups needs lambda to be tuned")
	case s.Stages && s.Criterion != CV:
		return errors.New("tuning the number of stages needs lambda to be cross-validated")
	}
	return nil
}

// fixedLambda depends on the strengths where a ratio gives it.
func (t *searcher) fixedLambda(ctx context.Context) (float64, error) {
	if t.LambdaRatio > 0 {
		return t.problem.LambdaAt(ctx, t.full, t.LambdaRatio)
	}
	return t.Lambda, nil
}

// search returns the chosen λ, and leaves the estimators at the chosen strengths and number of stages.
func (t *searcher) search(ctx context.Context) (lambda float64, err error) {
	tolerance := cmp.Or(t.problem.Options.Tolerance, model.DefaultTolerance)
	defer t.full.SetTolerance(tolerance)
	t.problem.Options.Tolerance = max(tolerance, policy.SearchTolerance)
	if t.isWide() && t.Criterion == CV {
		t.problem.Options.Tolerance = max(tolerance, policy.WideTolerance)
	}
	if t.MaxGroups == 0 {
		t.full.SetTolerance(t.problem.Options.Tolerance)
	}
	if t.NeedsFolds() {
		if err := t.prepareFolds(ctx); err != nil {
			return 0, err
		}
	}
	var found *path
	switch {
	case t.Criterion == CV:
		found, err = t.tuneStages(ctx)
	case t.tunesStrengths():
		_, err = t.tuneStrengths(ctx)
	}
	if err == nil && t.Criterion != CV && t.Criterion != "" {
		found, err = t.walk(ctx, t.Criterion)
	}
	t.warnOfLargestStrengths()
	if err != nil {
		return 0, err
	}
	if found == nil {
		return t.fixedLambda(ctx)
	}
	t.record.Criterion, t.record.Path, t.record.Chosen = t.Criterion, found.trials, t.choose(found)
	chosen := found.trials[t.record.Chosen]
	if t.Criterion == CV && t.Ridge {
		chosen, err = t.tuneRidge(ctx, chosen)
	}
	t.foldFits = chosen.foldFits
	if t.Criterion == CV {
		t.record.Estimate = Known(chosen.verdict.Loss())
	}
	if !t.ridgeAlone {
		t.warnOfGridEnds(found, t.record.Chosen)
	}
	return chosen.Lambda, err
}

func (t *searcher) prepareFolds(ctx context.Context) error {
	folds, err := t.validator.Folds(ctx)
	if err != nil {
		return err
	}
	for k := range folds {
		p := t.validator.On(k)
		p.Options = t.problem.Options
		_, estimator, err := p.Estimator()
		if err != nil {
			return err
		}
		estimator.ShareWorkspace(t.full)
		t.estimators = append(t.estimators, estimator)
	}
	return nil
}

func (t *searcher) setShrinkage(shrinkage model.Shrinkage) error {
	t.shrinkage = shrinkage
	for _, estimator := range t.estimators {
		if err := estimator.SetShrinkage(shrinkage); err != nil {
			return err
		}
	}
	return t.full.SetShrinkage(shrinkage)
}

func (t *searcher) setMaxStages(count int) {
	t.maxStages = count
	t.full.SetMaxStages(count)
	for _, estimator := range t.estimators {
		estimator.SetMaxStages(count)
	}
}
