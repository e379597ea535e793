package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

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

// searchTolerance is accurate enough to rank settings; the chosen one is refitted at the user's tolerance.
// With many columns the folds' own noise is far larger, and each digit costs many sweeps.
const searchTolerance, wideTolerance = 1e-6, 1e-2

// searcher carries out one Search.
type searcher struct {
	Search
	problem Problem
	design  *features.Design
	// full fits all training rows, and estimators those of each fold.
	full       *model.Estimator
	estimators []*model.Estimator
	validator  *validator
	axes       []*axis

	shrinkage model.Shrinkage
	maxStages int
	// ridgeAlone tells that a ridge regression on all columns won.
	ridgeAlone  bool
	record      Tuning
	tuned       *Tuned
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
	s.PathLength, s.MinRatio = cmp.Or(s.PathLength, DefaultPathLength), cmp.Or(s.MinRatio, DefaultMinRatio)
	if err := s.validate(); err != nil {
		return nil, err
	}
	if s.Progress != nil {
		problem.Progress = s.Progress
	}
	if s.LambdaRatio > 0 && problem.working != nil {
		unit, err := problem.working.lambdaUnit(ctx)
		if err != nil {
			return nil, err
		}
		s.Lambda, s.LambdaRatio = s.LambdaRatio*unit, 0
	}
	t := &searcher{Search: s, problem: problem, shrinkage: problem.Options.Shrinkage, maxStages: problem.Options.MaxStages, tuned: &Tuned{}}
	var err error
	t.design, t.full, err = problem.estimator()
	if err != nil {
		return nil, err
	}
	// On a common scale the tasks' levels have nothing in common.
	scaled := problem.Scaling != nil && problem.Scaling.TargetScale != nil
	t.Pooling = t.Pooling && t.design.Tasks > 1
	t.InterceptPooling = t.InterceptPooling && t.design.Tasks > 1 && problem.Intercept && !scaled
	lambda := t.fixedLambda()
	if t.Criterion != "" || t.tunesStrengths() {
		lambda, err = t.tune(ctx)
		if err != nil {
			return nil, err
		}
		// A pointer into t would keep every fold's estimator alive.
		t.tuned.Tuning = new(t.record)
	}
	return t.finish(ctx, problem, lambda)
}

// finish fits the chosen setting to all the training rows.
func (t *searcher) finish(ctx context.Context, problem Problem, lambda float64) (*Tuned, error) {
	tuned := t.tuned
	var err error
	if t.ridgeAlone {
		tuned.Fit, err = problem.fitRidge(ctx, t.shrinkage.Ridge)
	} else {
		tuned.Fit, err = t.full.Fit(ctx, lambda)
		if err == nil {
			tuned.Fit, err = t.refitWithTaskLevel(ctx, tuned.Fit, problem.Options.Tolerance)
		}
	}
	if err != nil {
		return nil, err
	}
	// The closure must not hold t, and with it every fold's estimator.
	shrinkage, ridgeAlone, options := t.shrinkage, t.ridgeAlone, problem.Options
	options.Shrinkage, options.MaxStages, options.Factors, options.OnStage = shrinkage, t.maxStages, t.problem.Options.Factors, nil
	tuned.MaxStages, tuned.Refit = t.maxStages, func(ctx context.Context, p Problem) (*model.Fit, error) {
		if ridgeAlone {
			return p.fitRidge(ctx, shrinkage.Ridge)
		}
		loss := p.Options.Loss
		p.Options = options
		p.Options.Loss = loss
		if p.subset != problem.subset {
			return p.fitAt(ctx, lambda/math.Sqrt(p.subset.share))
		}
		return p.fitAt(ctx, lambda)
	}
	unit := t.full.LambdaAt(1)
	if problem.working != nil {
		unit, err = problem.working.lambdaUnit(ctx)
		if err != nil {
			return nil, err
		}
	}
	if unit > 0 {
		tuned.LambdaRatio = lambda / unit
	}
	if t.unconverged > 0 {
		tuned.warn("%d fits during tuning did not converge; the tuning record marks them", t.unconverged)
	}
	if t.Criterion == CV && !t.OneStandardError && t.MaxGroups == 0 {
		tuned.Selecting = t.selecting(problem, shrinkage)
	}
	return tuned, nil
}

// selecting keeps the pooling, and takes λ from EBIC. The least CV error admits every group that does no harm.
func (s Search) selecting(problem Problem, shrinkage model.Shrinkage) func(context.Context) (Refit, error) {
	if s.Ridge {
		shrinkage.Ridge = 0
	}
	problem.Options.Shrinkage = shrinkage
	return func(ctx context.Context) (Refit, error) {
		sparse, err := Search{Criterion: EBIC, PathLength: s.PathLength, MinRatio: s.MinRatio}.Tune(ctx, problem)
		if err != nil {
			return nil, err
		}
		return sparse.Refit, nil
	}
}

// tune returns the λ to fit at, and leaves the full estimator ready for that fit.
func (t *searcher) tune(ctx context.Context) (float64, error) {
	part, sampled := t.problem.sampled()
	if sampled {
		return t.tuneOnSample(ctx, part)
	}
	tolerance := cmp.Or(t.problem.Options.Tolerance, model.DefaultTolerance)
	defer t.full.SetTolerance(tolerance)
	t.problem.Options.Tolerance = max(tolerance, searchTolerance)
	if t.isWide() && t.Criterion == CV {
		t.problem.Options.Tolerance = max(tolerance, wideTolerance)
	}
	if t.MaxGroups == 0 {
		t.full.SetTolerance(t.problem.Options.Tolerance)
	}
	return t.search(ctx)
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

func (p Problem) estimator() (*features.Design, *model.Estimator, error) {
	design, err := p.Design()
	if err != nil {
		return nil, nil, err
	}
	estimator, err := model.NewEstimator(design, p.Groups, p.Options)
	return design, estimator, err
}

// fitAt fits the paper's estimator with the problem's options.
func (p Problem) fitAt(ctx context.Context, lambda float64) (*model.Fit, error) {
	_, estimator, err := p.estimator()
	if err != nil {
		return nil, err
	}
	return estimator.Fit(ctx, lambda)
}

func (t *searcher) fixedLambda() float64 {
	if t.LambdaRatio > 0 {
		return t.full.LambdaAt(t.LambdaRatio)
	}
	return t.Lambda
}

// search returns the chosen λ, and leaves the estimators at the chosen strengths and number of stages.
func (t *searcher) search(ctx context.Context) (lambda float64, err error) {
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
	if err != nil || found == nil {
		return t.fixedLambda(), err
	}
	t.record.Criterion, t.record.Path, t.record.Chosen = t.Criterion, found.trials, t.choose(found)
	chosen := found.trials[t.record.Chosen]
	if t.Criterion == CV && t.Ridge {
		chosen, err = t.tuneRidge(ctx, chosen)
	}
	t.tuned.foldFits = chosen.foldFits
	for _, trials := range [][]Trial{t.record.Path, t.record.Pooling} {
		for i := range trials {
			trials[i].foldFits = nil
		}
	}
	if t.Criterion == CV {
		t.record.Estimate, t.record.Metric = Known(chosen.verdict.loss()), t.problem.metricName()
	}
	if !t.ridgeAlone {
		t.warnOfGridEnds(found, t.record.Chosen)
	}
	return chosen.Lambda, err
}

func (t *searcher) prepareFolds(ctx context.Context) (err error) {
	t.validator, err = t.problem.validator(ctx)
	if err != nil {
		return err
	}
	for _, fold := range t.validator.folds {
		_, estimator, err := t.problem.on(fold).estimator()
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
