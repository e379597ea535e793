package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Problem is a model to fit to training rows. It never sees test rows.
type Problem struct {
	Train features.Sample
	// Folds is called if the search needs cross-validation.
	Folds     func() ([]Fold, error)
	Scaling   *features.Scaling
	Intercept bool
	Groups    features.Groups
	Options   model.Options
	// TuningTasks, if positive, is the most tasks to tune on. It does not apply to groups by task.
	TuningTasks int
}

// Criterion chooses λ.
type Criterion string

// The criteria. The empty one uses the λ that the Search gives.
const (
	CV   Criterion = "cv"
	BIC  Criterion = "bic"
	EBIC Criterion = "ebic"
)

// Search tells what to tune. What it does not tune comes from Problem.Options.
type Search struct {
	Criterion Criterion
	// Lambda, or LambdaRatio if it is positive, sets λ when there is no criterion.
	Lambda, LambdaRatio float64
	// Pooling and InterceptPooling ask for those strengths to be cross-validated.
	Pooling, InterceptPooling bool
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
const searchTolerance = 1e-6

// Tuning records a search.
type Tuning struct {
	Criterion Criterion `json:"criterion,omitempty"`
	// Path is the λ path at the chosen pooling, and Chosen an index into it.
	Path   []Trial `json:"path,omitempty"`
	Chosen int     `json:"chosen"`
	// Pooling lists the other strengths tried.
	Pooling []Trial `json:"pooling,omitempty"`
}

// Tuned is the outcome of Tune.
type Tuned struct {
	*model.Fit
	// LambdaRatio is the fit's λ as the paper's β.
	LambdaRatio float64
	// Tuning is nil if nothing was tuned.
	Tuning   *Tuning
	Warnings []string
}

type tuner struct {
	Search
	problem    Problem
	design     *features.Design
	full       *model.Estimator
	folds      []Fold
	estimators []*model.Estimator

	shrinkage   model.Shrinkage
	record      Tuning
	warnings    []string
	unconverged int
}

// Tune searches for the best setting, and fits it to all the training rows.
func Tune(ctx context.Context, problem Problem, search Search) (*Tuned, error) {
	search.PathLength, search.MinRatio = cmp.Or(search.PathLength, DefaultPathLength), cmp.Or(search.MinRatio, DefaultMinRatio)
	if err := search.validate(); err != nil {
		return nil, err
	}
	t := &tuner{Search: search, problem: problem, shrinkage: problem.Options.Shrinkage}
	var err error
	if t.design, t.full, err = problem.estimator(problem.Train); err != nil {
		return nil, err
	}
	t.Pooling = t.Pooling && t.design.Tasks > 1
	t.InterceptPooling = t.InterceptPooling && t.design.Tasks > 1 && problem.Intercept
	tuned, lambda := &Tuned{}, t.fixedLambda()
	if t.Criterion != "" || t.Pooling || t.InterceptPooling {
		if lambda, err = t.tune(ctx); err != nil {
			return nil, err
		}
		// A pointer into t would keep every fold's estimator alive.
		tuned.Tuning = new(t.record)
	}
	if tuned.Fit, err = t.full.Fit(ctx, lambda); err != nil {
		return nil, err
	}
	if unit := t.full.LambdaAt(1); unit > 0 {
		tuned.LambdaRatio = lambda / unit
	}
	if t.unconverged > 0 {
		t.warn("%d fits during tuning did not converge; the tuning record marks them", t.unconverged)
	}
	tuned.Warnings = t.warnings
	return tuned, nil
}

// tune returns the λ to fit at, and leaves the full estimator ready for that fit.
func (t *tuner) tune(ctx context.Context) (float64, error) {
	if t.problem.Groups.Columns != nil {
		if part, ok := t.problem.sampled(); ok {
			return t.tuneOnSample(ctx, part)
		}
	}
	tolerance := cmp.Or(t.problem.Options.Tolerance, model.DefaultTolerance)
	defer t.full.SetTolerance(tolerance)
	if t.problem.Options.Tolerance = max(tolerance, searchTolerance); t.MaxGroups == 0 {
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
	}
	return nil
}

func (p Problem) estimator(sample features.Sample) (*features.Design, *model.Estimator, error) {
	design, err := features.NewDesign(sample, p.Scaling, p.Intercept)
	if err != nil {
		return nil, nil, err
	}
	estimator, err := model.NewEstimator(design, p.Groups, p.Options)
	return design, estimator, err
}

func (t *tuner) warn(format string, arguments ...any) {
	t.warnings = append(t.warnings, fmt.Sprintf(format, arguments...))
}

func (t *tuner) fixedLambda() float64 {
	if t.LambdaRatio > 0 {
		return t.full.LambdaAt(t.LambdaRatio)
	}
	return t.Lambda
}

// search returns the chosen λ, and leaves the estimators at the chosen pooling.
func (t *tuner) search(ctx context.Context) (lambda float64, err error) {
	if t.Criterion == CV || t.Pooling || t.InterceptPooling {
		if err := t.prepareFolds(); err != nil {
			return 0, err
		}
	}
	var found *path
	if t.Pooling || t.InterceptPooling {
		if found, err = t.tunePooling(ctx); err != nil {
			return 0, err
		}
	}
	if t.Criterion == "" {
		return t.fixedLambda(), nil
	}
	if found == nil || t.Criterion != CV {
		if found, err = t.walk(ctx, t.Criterion); err != nil {
			return 0, err
		}
	}
	t.record.Criterion, t.record.Path, t.record.Chosen = t.Criterion, found.trials, t.choose(found)
	return found.trials[t.record.Chosen].Lambda, nil
}

func (t *tuner) prepareFolds() (err error) {
	if t.problem.Folds == nil {
		return errors.New("cross-validation needs Problem.Folds")
	}
	if t.folds, err = t.problem.Folds(); err != nil {
		return err
	}
	for _, fold := range t.folds {
		_, estimator, err := t.problem.estimator(fold.Train)
		if err != nil {
			return err
		}
		estimator.ShareWorkspace(t.full)
		t.estimators = append(t.estimators, estimator)
	}
	return nil
}

func (t *tuner) setShrinkage(shrinkage model.Shrinkage) error {
	t.shrinkage = shrinkage
	for _, estimator := range t.estimators {
		if err := estimator.SetShrinkage(shrinkage); err != nil {
			return err
		}
	}
	return t.full.SetShrinkage(shrinkage)
}
