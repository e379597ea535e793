package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// EvaluateOptions are the keys of the evaluate stage.
type EvaluateOptions struct {
	// Predictions writes every test row's prediction to the results folder.
	Predictions bool `yaml:"predictions,omitempty"`
	// Metrics names registered metrics to report.
	Metrics []string `yaml:"metrics,omitempty"`
	// Uncertainty, true unless set, works out intervals and standard errors, and scores the intervals.
	Uncertainty *bool `yaml:"uncertainty,omitempty"`
}

type evaluateStage struct {
	predictions, uncertainty bool
	metrics                  []eval.Metric
}

func init() {
	Register("evaluate", PhaseEvaluate, EvaluateOptions{}, func(o *EvaluateOptions) (Stage, error) {
		s := evaluateStage{predictions: o.Predictions, uncertainty: *cmp.Or(o.Uncertainty, new(true))}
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
	var baselines []*model.Coefficients
	for _, baseline := range state.Baselines {
		baselines = append(baselines, &baseline.Fit.Coefficients)
	}
	scored, err := state.Data.Score(ctx, &state.Fit.Coefficients)
	var theirs []eval.Scored
	if err == nil && baselines != nil {
		theirs, err = state.forBaselines().Score(ctx, baselines...)
	}
	if err != nil {
		return err
	}
	perTask := scored[0].Tasks
	result.Score, result.Loss = scored[0].Score, eval.Known(float64(scored[0].Loss))
	result.Tasks = make([]results.Task, len(perTask))
	for t, score := range perTask {
		task := &result.Tasks[t]
		task.Score = score
		task.NTrain, _ = problem.Train.Count(t)
		task.NTest, _ = test.Count(t)
	}
	checkTrust(state, eval.CompareWithinTasks(perTask, problem.Train, test))
	recordBaselines(state, theirs)
	if state.Truth != nil {
		result.Recovery, err = state.Truth.Recover(ctx, problem, state.Fit, test)
	}
	var u *model.Uncertainty
	if err == nil && s.uncertainty {
		u, err = state.uncertainty(ctx)
	}
	if err != nil {
		return err
	}
	return errors.Join(describeFit(ctx, state, u), recordOutlook(ctx, state, u), countUnseen(ctx, state), s.measure(ctx, state), s.writePredictions(ctx, state))
}

// reportedLevel is that of the intervals whose coverage is reported.
const reportedLevel = 0.9

// describeFit records how sure the fit is and, in the first split, what the report shows of it. u may be nil.
func describeFit(ctx context.Context, state *State, u *model.Uncertainty) (err error) {
	result, first := state.Result, state.Result.Split.Split == 0
	if first && !state.indicatorsEdited() {
		var m *model.Model
		m, err = state.model(ctx, u)
		if err == nil {
			result.Explanation, err = explain.Of(m, "")
		}
	}
	if err != nil || u == nil {
		return err
	}
	recordUncertainty(state, u)
	if !state.Data.Data.HasRows() || result.NTest == 0 {
		return nil
	}
	forecasts, err := state.Data.TestRows().Forecasts(ctx, &state.Fit.Coefficients, u)
	if err != nil {
		return err
	}
	coverage, width := forecasts.Coverage(reportedLevel)
	result.Coverage, result.Width = eval.Known(float64(coverage)), eval.Known(float64(width))
	far := forecasts.Far.Rows
	for _, rows := range forecasts.Far.Unseen {
		far = max(far, rows)
	}
	// A large table's are counted in a sample.
	result.FarRows = eval.Known(math.Round(float64(far) * max(1, float64(result.NTest)/float64(max(1, forecasts.Rows.Len())))))
	for _, w := range farWarnings(&forecasts.Far) {
		// A few in every split would drown the other warnings.
		if 100*w.rows >= forecasts.Rows.Len() {
			state.Warn("some test rows %s", w.text)
		} else {
			state.note("%d test rows %s", w.rows, w.text)
		}
	}
	if first {
		result.Diagnostics = results.Diagnose(forecasts, state.Data.Source().Schema(), state.setting.time)
	}
	return nil
}

func recordUncertainty(state *State, u *model.Uncertainty) {
	result, family := state.Result, state.family()
	for place := 0; u.Errors != nil && place < len(state.Fit.Tasks); place++ {
		result.StandardErrors = append(result.StandardErrors, eval.Number(u.StandardError(place, -1)))
		for _, j := range state.Fit.Columns {
			result.StandardErrors = append(result.StandardErrors, eval.Number(u.StandardError(place, j)))
		}
	}
	if value, known := family.ParameterAt(u.MeanNoise); known {
		result.Parameter = eval.Known(value)
	}
	if family.Name != model.GaussianName && family.Dispersion == 0 {
		result.Dispersion = eval.Known(u.MeanNoise)
	}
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

func recordBaselines(state *State, scores []eval.Scored) {
	result := state.Result
	for i, baseline := range state.Baselines {
		scored := results.Baseline{Name: baseline.Name, Converged: baseline.Fit.Converged, Groups: eval.Undefined(), RelativeError: eval.Undefined()}
		scored.Score, scored.Loss = scores[i].Score, eval.Known(float64(scores[i].Loss))
		for t, score := range scores[i].Tasks {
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
	asked, twoValued := len(metrics), state.setting.target.Family.TwoValued
	if twoValued {
		metrics = append(slices.Clone(metrics), eval.AUC(), withinShares)
	}
	if len(metrics) == 0 {
		return nil
	}
	values, err := state.Data.TestRows().Measure(ctx, &state.Fit.Coefficients, metrics)
	for i, metric := range metrics[:asked] {
		state.Record(metric.Name, float64(values[i]))
	}
	if twoValued {
		state.Result.AUC, state.Result.Brier = eval.Known(float64(values[asked])), eval.Known(float64(state.Result.MSE+values[asked+1]))
	}
	return err
}

// withinShares is what the trials behind a share add to its squared error. It is zero for single outcomes.
var withinShares = eval.Metric{New: eval.MeanOf(func(share, _ float64) float64 { return share * (1 - share) })}

func (s evaluateStage) writePredictions(ctx context.Context, state *State) error {
	if !s.predictions {
		return nil
	}
	state.Result.HasPredictions = true
	return state.Result.WritePredictions(ctx, state.predictionsPath, state.Data.TestRows(), &state.Fit.Coefficients)
}
