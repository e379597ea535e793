package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
)

// EvaluateOptions are the keys of the evaluate stage.
type EvaluateOptions struct {
	// Predictions writes every test row's prediction to the results folder.
	Predictions bool `yaml:"predictions,omitempty"`
	// Metrics names registered metrics to report.
	Metrics []string `yaml:"metrics,omitempty"`
}

type evaluateStage struct {
	predictions bool
	metrics     []eval.Metric
}

func init() {
	Register("evaluate", PhaseEvaluate, EvaluateOptions{}, func(o *EvaluateOptions) (Stage, error) {
		s := evaluateStage{predictions: o.Predictions}
		for _, name := range o.Metrics {
			metric, err := eval.MetricNamed(name)
			if err != nil {
				return nil, &OptionError{"metrics", err.Error()}
			}
			s.metrics = append(s.metrics, metric)
		}
		return s, nil
	})
}

func (s evaluateStage) Needs() Needs { return Needs{folder: s.predictions} }

func (s evaluateStage) Run(ctx context.Context, state *State) error {
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	test, err := state.Data.Test(ctx)
	if err != nil {
		return err
	}
	result := state.Result
	result.NTest, _ = features.Total(test)
	if result.NTest == 0 {
		state.Warn("there are no test rows to score; if every task has a single row, use split.by=task")
	}
	var perTask []eval.Score
	result.Score, perTask = eval.Evaluate(&state.Fit.Coefficients, test)
	result.Loss = eval.Known(float64(result.MSE))
	result.Tasks = make([]results.Task, len(perTask))
	for t, score := range perTask {
		task := &result.Tasks[t]
		task.Score = score
		task.NTrain, _ = problem.Train.Count(t)
		task.NTest, _ = test.Count(t)
	}
	checkTrust(state, eval.CompareWithinTasks(perTask, problem.Train, test))
	scoreBaselines(state, test)
	if state.Truth != nil {
		result.Recovery, err = state.Truth.Recover(ctx, problem, state.Fit, test)
	}
	return errors.Join(err, countUnseen(ctx, state), s.measure(ctx, state), s.writePredictions(ctx, state))
}

// checkTrust records and warns of what the overall score hides.
func checkTrust(state *State, within eval.WithinTasks) {
	const muchWorse = 10
	result := state.Result
	result.R2Within, result.TasksWorse = eval.Known(float64(within.R2)), eval.Known(float64(within.Worse))
	if within.WorstRatio > muchWorse {
		state.Warn("task %q is predicted over %d times worse than by its own mean", state.Schema.Tasks[within.Worst], muchWorse)
	}
	// An exact fit leaves only rounding error on both sides.
	inexact := result.NMSE > 1e-9
	if inexact && result.Tuning != nil && eval.FarAbove(result.Loss.Value(), result.Tuning.Estimate.Value(), within.EffectiveRows) {
		state.Warn("the test error is far above the estimate from tuning, more than twice it: the test rows differ from the training rows, " +
			"or rows that belong together were tuned apart (see split.group and split.time)")
	}
}

func countUnseen(ctx context.Context, state *State) error {
	taskRows, levelRows, err := state.Data.Unseen(ctx)
	state.Result.UnseenTaskRows, state.Result.UnseenLevelRows = eval.Known(float64(taskRows)), eval.Known(float64(levelRows))
	return err
}

func scoreBaselines(state *State, test features.Sample) {
	result := state.Result
	for _, baseline := range state.Baselines {
		scored := results.Baseline{Name: baseline.Name, Converged: baseline.Fit.Converged, Groups: eval.Undefined(), RelativeError: eval.Undefined()}
		var perTask []eval.Score
		scored.Score, perTask = eval.Evaluate(&baseline.Fit.Coefficients, test)
		for t, score := range perTask {
			result.Tasks[t].BaselineMSE = append(result.Tasks[t].BaselineMSE, score.MSE)
		}
		if baseline.Fit.Active != nil {
			scored.Groups = eval.Number(len(baseline.Fit.Active))
		}
		if state.Truth != nil {
			scored.RelativeError = state.Truth.RelativeError(&baseline.Fit.Coefficients)
		}
		if !scored.Converged {
			state.Warn("the baseline %s did not converge", baseline.Name)
		}
		result.Baselines = append(result.Baselines, scored)
	}
}

// measure reports the metrics that were asked for, and the one that drove tuning.
func (s evaluateStage) measure(ctx context.Context, state *State) error {
	metrics := s.metrics
	if state.metric != nil {
		metrics = append(slices.Clone(metrics), *state.metric)
	}
	if len(metrics) == 0 {
		return nil
	}
	values, err := state.Data.TestRows().Measure(ctx, &state.Fit.Coefficients, metrics)
	for i, metric := range metrics {
		state.Record(metric.Name, float64(values[i]))
	}
	return err
}

func (s evaluateStage) writePredictions(ctx context.Context, state *State) error {
	if !s.predictions {
		return nil
	}
	state.Result.HasPredictions = true
	return state.Result.WritePredictions(ctx, state.predictionsPath, state.Data.TestRows(), &state.Fit.Coefficients)
}
