package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"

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
	// Metric, if set, ranks the settings in place of the loss. It needs the Folds of a Division.
	Metric *Metric
	Shape
	// Progress, if set, hears of each setting tried.
	Progress func()

	// isFold tells that the fit only serves tuning.
	isFold bool
	// subset is set if Train holds only some of the tasks.
	subset  *taskSubset
	samples *taskSamples
	// rows names the rows behind Train, and foldCount the folds asked for, if a Division made the problem.
	rows      *Selection
	foldCount int
	// working is set if Train holds the working targets and weights of a linearized loss.
	working *linearization
	// nearby, if set, is where a like problem was solved.
	nearby   *linearization
	followed following
	// curves lists the spline terms whose groups end Groups.
	curves features.Terms
}

// Design returns the block design of the training rows.
func (p Problem) Design() (*features.Design, error) {
	design, err := features.NewDesign(p.Train, p.Scaling, p.Intercept)
	if err == nil && p.working != nil {
		design.Observations, design.Noise = p.observations(), p.working.knownNoise()
	}
	return design, err
}

// observations is what the training rows weigh, before any linearization.
func (p Problem) observations() float64 {
	rows, weight := features.Total(p.Train)
	if p.working != nil {
		return float64(rows) * p.working.rowWeight
	}
	return weight
}

func (p Problem) target() Target {
	if p.rows == nil {
		return Target{}
	}
	return p.rows.division.Target
}

func (p Problem) hasRows() bool { return p.rows != nil && p.rows.division.Data.HasRows() }

// on returns the problem with a fold's training rows.
func (p Problem) on(fold Fold) Problem {
	p.Train, p.Folds, p.rows, p.isFold = fold.Train, nil, cmp.Or(fold.trainRows, p.rows), true
	return p
}

func (p Problem) folds() ([]Fold, error) {
	if p.Folds == nil {
		return nil, errors.New("cross-validation needs Problem.Folds")
	}
	return p.Folds()
}

func (p Problem) tick() {
	if p.Progress != nil {
		p.Progress()
	}
}

// Tuner is an estimator together with its way of choosing settings. [Search] is
// that of the paper's estimator, and [Candidates] serves any with a short list of settings.
type Tuner interface {
	// Tune chooses a setting, and fits it to all the training rows.
	Tune(ctx context.Context, problem Problem) (*Tuned, error)
}

// TunerFunc makes a Tuner of a function.
type TunerFunc func(ctx context.Context, problem Problem) (*Tuned, error)

// Tune implements Tuner.
func (f TunerFunc) Tune(ctx context.Context, problem Problem) (*Tuned, error) { return f(ctx, problem) }

// Refit fits a setting that is already chosen to other rows.
type Refit func(ctx context.Context, problem Problem) (*model.Fit, error)

// Tuned is the outcome of tuning.
type Tuned struct {
	*model.Fit
	// LambdaRatio is the fit's λ as the paper's β.
	LambdaRatio float64
	// MaxStages is the number of stages after which the paper's estimator was ended, or zero.
	MaxStages int
	// TargetScale is set if the tasks' targets were fitted on a common scale; see [CommonScale].
	TargetScale []float64
	// Curves lists the terms that the fit adds to the problem's features, and Division is then the data that has them.
	Curves   features.Terms
	Division *Division
	// Effects lists the shrunk effects of levels that have to be added to the fit's predictions.
	Effects features.Terms
	// Tuning is nil if nothing was tuned.
	Tuning   *Tuning
	Warnings []string
	// Refit fits the chosen setting.
	Refit Refit
	// Selecting is set where that setting aims at prediction. It finds one that selects groups.
	Selecting func(ctx context.Context) (Refit, error)

	// foldFits holds the chosen setting's fit to each fold of the sampled problem, if tuning left them.
	foldFits []*model.Fit
	// scales is set if the tasks differ much in size, whether or not the fit used that.
	scales *[]float64
	// inner is set if the tuning was done on another problem than the one given.
	inner *innerTuning
	// iteration is set if the fit is the end of one.
	iteration *iteration
}

// innerTuning is a least squares problem, and the outcome of tuning on it.
type innerTuning struct {
	problem Problem
	tuned   *Tuned
}

// behind returns the least squares problem whose folds the setting was chosen on, given the problem that was tuned.
func (t *Tuned) behind(problem Problem) (Problem, *Tuned) {
	if t.inner == nil {
		return problem, t
	}
	return t.inner.problem, t.inner.tuned
}

// wrapRefits passes Refit, and what Selecting finds, through wrap.
func (t *Tuned) wrapRefits(wrap func(Refit) Refit) {
	selecting := t.Selecting
	if t.Refit != nil {
		t.Refit = wrap(t.Refit)
	}
	if selecting != nil {
		t.Selecting = func(ctx context.Context) (Refit, error) {
			refit, err := selecting(ctx)
			return wrap(refit), err
		}
	}
}

// Tuning records a search.
type Tuning struct {
	Criterion Criterion `json:"criterion,omitempty"`
	// Path is the λ path at the chosen pooling, and Chosen an index into it, or into Candidates if there is no path.
	Path   []Trial `json:"path,omitempty"`
	Chosen int     `json:"chosen"`
	// Pooling lists the other strengths tried.
	Pooling []Trial `json:"pooling,omitempty"`
	// Candidates lists the kinds of model that were compared.
	Candidates []Candidate `json:"candidates,omitempty"`
	// Metric names the scores if they are not the loss.
	Metric string `json:"metric,omitempty"`
	// Estimate is the chosen setting's loss on the validation rows, in the data's own units.
	Estimate Optional `json:"estimate,omitzero"`
}

// Candidate is a kind of model and its score on the validation rows. One that was given up after the first folds has no score.
type Candidate struct {
	Name   string `json:"name"`
	Score  Number `json:"score"`
	Chosen bool   `json:"chosen"`
}

func (t *Tuned) warn(format string, arguments ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, arguments...))
}

var errNoRefit = errors.New("the estimator's Tuned has no Refit")

// onFolds returns the chosen setting's fit to each fold.
func (t *Tuned) onFolds(ctx context.Context, problem Problem, folds []Fold) ([]*model.Fit, error) {
	if t.Refit == nil && len(t.foldFits) < len(folds) {
		return nil, errNoRefit
	}
	for k := len(t.foldFits); k < len(folds); k++ {
		fit, err := t.Refit(ctx, problem.on(folds[k]))
		if err != nil {
			return nil, err
		}
		t.foldFits = append(t.foldFits, fit)
	}
	return t.foldFits[:len(folds)], nil
}
