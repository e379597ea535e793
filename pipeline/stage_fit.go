package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

type fitStage struct {
	options   FitOptions
	estimator NewEstimator
	phi       model.Phi
	metric    *eval.Metric
}

func init() { Register("fit", PhaseFit, FitOptions{}, newFitStage) }

func newFitStage(o *FitOptions) (Stage, error) {
	if err := o.resolve(); err != nil {
		return nil, err
	}
	s := fitStage{options: *o}
	var err error
	s.estimator, err = estimators.Get(o.Estimator)
	if err != nil {
		return nil, &OptionError{"estimator", err.Error()}
	}
	if o.Metric != "" {
		metric, err := eval.MetricNamed(o.Metric)
		if err != nil {
			return nil, &OptionError{"metric", err.Error()}
		}
		s.metric = &metric
	}
	s.phi, err = o.phi()
	return s, err
}

func (s fitStage) Needs() Needs {
	if s.options.Estimator == leastSquaresEstimator && !s.options.search().NeedsFolds() {
		return Needs{}
	}
	return Needs{Folds: s.options.Folds}
}

func (s fitStage) Check(schema *tasks.Schema) error {
	_, err := s.prepare(&State{Schema: schema})
	return err
}

// prepare sets the state's groups and options, and returns the tuner for them.
func (s fitStage) prepare(state *State) (eval.Tuner, error) {
	groups, err := s.options.groups(state.Schema)
	if err != nil {
		return nil, err
	}
	options, err := s.options.modelOptions(groups)
	if err != nil {
		return nil, err
	}
	// What an earlier stage chose stands, unless the config says otherwise.
	options.Phi, options.OnStage = state.Options.Phi, state.Options.OnStage
	if s.phi != nil {
		options.Phi = s.phi
	}
	state.Groups, state.Options, state.Intercept, state.metric = groups, options, *s.options.Intercept, s.metric
	state.tuningTasks = cmp.Or(s.options.TuningTasks, eval.DefaultTuningTasks)
	return s.estimator(s.options, groups)
}

func (s fitStage) Run(ctx context.Context, state *State) error {
	tuner, err := s.prepare(state)
	if err != nil {
		return err
	}
	if err := s.checkWeights(ctx, state); err != nil {
		return err
	}
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	tuned, err := tuner.Tune(ctx, problem)
	if errors.Is(err, eval.ErrTooFewRows) {
		return fmt.Errorf("%w; set fit.lambda_ratio and fit.pooling to numbers", err)
	}
	if err != nil {
		return err
	}
	if tuned == nil || tuned.Fit == nil {
		return fmt.Errorf("the estimator %s returned no fit", s.options.Estimator)
	}
	if s.options.Estimator != autoEstimator {
		tuned.Estimator = s.options.Estimator
	}
	state.Fit, state.tuned = tuned.Fit, tuned
	state.Result.LambdaRatio, state.Result.Tuning, state.Result.CommonScale = tuned.LambdaRatio, tuned.Tuning, tuned.TargetScale != nil
	for _, warning := range tuned.Warnings {
		state.Warn("%s", warning)
	}
	return nil
}

// heavyWeights is the mean weight from which weights are more likely relative than counts.
const heavyWeights = 4

// checkWeights keeps a likelihood from taking survey weights for that many rows, or warns where a released key says to.
func (s fitStage) checkWeights(ctx context.Context, state *State) error {
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	rows, weight := features.Total(train)
	if !state.weightsUndeclared || weight <= heavyWeights*float64(rows) {
		return nil
	}
	criterion := s.options.criterion()
	switch {
	case s.options.Estimator != leastSquaresEstimator:
		state.Data = state.Data.WithRelativeWeights()
		state.Warn("the weights average over %d, and were taken as relative, as survey weights are; "+
			"set data.relative_weights to true to confirm that, or to false if they count rows", heavyWeights)
	case criterion == eval.BIC || criterion == eval.EBIC:
		state.Warn("the weights average over %d, and %s takes each row for as many rows as it weighs, which lets in too many groups. "+
			"If they are relative, as survey weights are, set data.relative_weights to true; if they count rows, to false", heavyWeights, criterion)
	}
	return nil
}
