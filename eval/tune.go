package eval

import (
	"context"
	"fmt"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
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
	// Announce, if set, hears in a few words what the tuning is at, such as "validating curves, fold 2 of 5".
	Announce func(doing string)

	// division is set if one made the problem, and inner holds what the engine knows of it beyond the fields above.
	division *Division
	inner    *engine.Problem
	// foldCount is the number of tuning folds that the division was asked for.
	foldCount int
	// nested tells that the engine made the problem, so that only a least squares problem is left.
	nested bool
}

// DefaultTuningTasks is enough tasks to place λ and the pooling far more exactly than their grids do.
const DefaultTuningTasks = 5000

// TuningTasksFor returns how many of the schema's tasks are enough to tune on. Tasks with many rows each tell more.
func TuningTasksFor(schema *data.Schema) int {
	const fewestTasks, enoughRows = 200, 1 << 17
	rowsPerTask := max(1, schema.TotalRows()/max(1, len(schema.Tasks)))
	enough := min(max(enoughRows/rowsPerTask, fewestTasks), DefaultTuningTasks)
	if len(schema.Tasks) <= 2*enough {
		// The further fit to all tasks would cost more than the sample saves.
		return max(enough, len(schema.Tasks))
	}
	return enough
}

// Design returns the block design of the training rows.
func (p Problem) Design() (*features.Design, error) { return p.forEngine().Design() }

// Estimator returns the paper's estimator of the problem, on the loss of its family.
func (p Problem) Estimator(ctx context.Context) (*model.Estimator, error) {
	return engine.PaperEstimator(ctx, p.forEngine())
}

func (p Problem) target() engine.Target {
	if p.division == nil {
		return engine.Target{Family: model.Gaussian()}
	}
	return p.division.target()
}

func (p Problem) forEngine() (q engine.Problem) {
	if p.inner != nil {
		q = *p.inner
	}
	if q.Sample != p.Train && !p.nested {
		// The caller has put other rows in their place.
		q.Table = nil
	}
	q.Sample, q.Scaling, q.Intercept, q.Groups, q.Options = p.Train, p.Scaling, p.Intercept, p.Groups, p.Options
	q.Shape, q.TuningTasks, q.Progress, q.Metric, q.Folds = engine.Shape(p.Shape), p.TuningTasks, p.Progress, nil, nil
	q.Announce = p.Announce
	if !p.nested {
		q.Target = p.target()
	}
	if p.division != nil && !p.nested && q.Table != nil {
		q.Timeline = p.division.timeline()
	}
	if p.Metric != nil {
		q.Metric = p.Metric.cost
	}
	if p.Folds != nil {
		q.Folds = func() (converted []engine.Fold, err error) {
			folds, err := p.Folds()
			for _, fold := range folds {
				fold.rows.Train.Sample, fold.rows.Validation.Sample = fold.Train, fold.Validation
				converted = append(converted, fold.rows)
			}
			return converted, err
		}
	}
	return q
}

// around returns a problem that the engine made of p, for a caller's estimator.
func (p Problem) around(q engine.Problem) Problem {
	p.Train, p.Scaling, p.Intercept, p.Groups, p.Options = q.Sample, q.Scaling, q.Intercept, q.Groups, q.Options
	// The fit gets its timeline once it is back in the engine.
	q.Timeline, q.Guarded, q.LeaveOneOut = nil, false, false
	p.Folds, p.inner, p.nested = nil, &q, true
	return p
}

// Tuner is an estimator together with its way of choosing settings: [Hierarchical], [Search] for the paper's
// estimator, or [Candidates] for any with a short list of settings. A [Plan] adds terms and scales to one.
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
	// TargetScale is set if the tasks' targets were fitted on a common scale.
	TargetScale []float64
	// Curves lists the terms that the fit adds to the problem's features, and Division is then the data that has them.
	Curves   features.Terms
	Division *Division
	// Family, if set, is the one that the fit has: with the link that was chosen, and its parameter.
	Family *model.Family
	// Effects lists the shrunk effects of levels, and the tables of interactions, that have to be added to the fit's predictions.
	Effects features.Terms
	// HeldAtZero counts, for each of a Plan's Signs, the tasks whose effect it holds at zero.
	HeldAtZero []int
	// Tuning is nil if nothing was tuned.
	Tuning   *Tuning
	Warnings []string
	// Refit fits the chosen setting, and learns any effects of levels anew.
	Refit Refit
	// Selecting is set where that setting aims at prediction, or has Effects. It finds one that
	// selects groups, and lists those of the effects after all others.
	Selecting func(ctx context.Context) (Refit, error)

	choice *engine.Choice
}

// Uncertainty returns that of a tuned fit to the problem, calibrated on its tuning folds where there are rows for that.
func (t *Tuned) Uncertainty(ctx context.Context, problem Problem) (_ *model.Uncertainty, err error) {
	choice := t.choice
	if choice == nil {
		choice, err = engine.Given(ctx, problem.forEngine(), t.Fit, problem.setting(t.Refit))
	}
	if err != nil {
		return nil, err
	}
	return choice.Uncertainty(ctx, t.Fit)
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

// Candidate is a kind of model and its score on the validation rows. One that diverged, or that a search gave up, has no score.
type Candidate struct {
	Name   string `json:"name"`
	Score  Number `json:"score"`
	Chosen bool   `json:"chosen"`
}

func (t *Tuned) warn(format string, arguments ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, arguments...))
}
