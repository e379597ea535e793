package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

func (u unit) newState(in *input, log zerolog.Logger, split eval.Split) *State {
	fields := log.With().Int("split", u.split)
	if u.name != "" {
		fields = fields.Str("setting", u.name)
	}
	encoding := features.NewEncoding(in.schema().Features)
	state := &State{
		Schema: in.schema(), Encoding: encoding, Truth: in.truth, Intercept: true, Groups: features.ByFeature(encoding),
		Data: &eval.Division{Data: in.dataset, Split: split, TuningFolds: u.needs.Folds, Target: u.target.Target},
		Result: &results.Unit{Split: results.Split{
			Setting: u.name, Split: u.split, Score: eval.NoScore(), ActiveGroups: []string{}, Stages: []model.Stage{}, Converged: true,
		}},
		Log: fields.Logger(), tuningTasks: eval.DefaultTuningTasks,
		predictionsPath: u.predictionsPath, weightsUndeclared: in.relativeWeights == nil, setting: u.setting, categorical: in.categorical,
	}
	if u.target.needsRecoding() {
		state.Data = state.Data.Through(u.target.recoded)
	}
	if in.relativeWeights != nil && *in.relativeWeights {
		state.Data = state.Data.WithRelativeWeights()
	}
	return state
}

// run passes one split through the stages.
func (u unit) run(ctx context.Context, in *input, log zerolog.Logger, progress *meter) (*State, error) {
	state := u.newState(in, log, u.splits[u.split])
	state.tick, state.announce = func() { progress.add(0, 1) }, progress.announce
	for _, stage := range u.stages {
		if err := runStage(ctx, stage, state); err != nil {
			overflow, ok := errors.AsType[*features.NotFiniteError](err)
			if ok {
				// A fit's own terms lie between the features and the target, and are finite if those are.
				names := append(state.Encoding.Names(), state.Schema.Target)
				err = fmt.Errorf("column %q holds missing values, or values too large to square", names[min(overflow.Column, len(names)-1)])
			}
			return nil, fmt.Errorf("%s, stage %s: %w", u, stage.name.Value, err)
		}
	}
	train, err := state.Data.Train(ctx)
	if err != nil {
		return nil, err
	}
	test, err := state.Data.Test(ctx)
	if err != nil {
		return nil, err
	}
	result := state.Result
	result.NTrain, _ = features.Total(train)
	result.NTest, _ = features.Total(test)
	event := state.Log.Info().Int("n_train", result.NTrain).Int("n_test", result.NTest)
	if result.MSE.Defined() {
		event = event.Float64("test_mse", float64(result.MSE))
	}
	if result.Loss.Defined() {
		event = event.Float64("test_loss", float64(result.Loss.Number))
	}
	if state.Fit != nil {
		event = event.Str("estimator", result.Estimator).Str("family", result.Family).Int("varying_groups", len(result.VaryingGroups))
	}
	event.Int("groups", len(result.ActiveGroups)).Bool("converged", result.Converged).Float64("fit_seconds", result.FitSeconds).Msg("split done")
	return state, nil
}

func (u unit) String() string {
	if u.name == "" {
		return fmt.Sprintf("split %d", u.split)
	}
	return fmt.Sprintf("split %d of %s", u.split, u.name)
}

func runStage(ctx context.Context, stage builtStage, state *State) (err error) {
	defer func() {
		// One faulty stage must not take the finished splits and the exit status with it.
		cause := recover()
		if cause != nil {
			err = fmt.Errorf("the stage panicked: %v\n%s", cause, debug.Stack())
		}
	}()
	if err := ctx.Err(); err != nil {
		return err
	}
	if stage.phase != PhaseFit {
		return stage.Run(ctx, state)
	}
	// Reading the data is no part of the time to fit.
	_, err = state.Data.Train(ctx)
	if err != nil {
		return err
	}
	start := time.Now()
	if err := stage.Run(ctx, state); err != nil {
		return err
	}
	if state.Fit == nil {
		return errors.New("the stage did not set State.Fit")
	}
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	state.Fit.CoverLevels(state.Encoding, train)
	state.Result.FitSeconds = time.Since(start).Seconds()
	state.recordFit()
	return nil
}

// recordFit copies what a fit stage has found to the result.
func (s *State) recordFit() {
	fit, result := s.Fit, s.Result
	result.Coefficients, result.Estimator = &fit.Coefficients, cmp.Or(fit.Estimator, model.LeastSquaresName)
	result.ActiveGroups, result.VaryingGroups = s.Groups.NamesOf(fit.Active), s.Groups.NamesOf(fit.VaryingGroups())
	family := s.family()
	result.Family, result.Link = family.Name, family.LinkName
	result.Stages = append(result.Stages, fit.Stages...)
	result.Converged, result.Lambda, result.Shrinkage = fit.Converged, fit.Lambda, fit.Shrinkage

	names, kinds := s.Encoding.Names(), slices.Repeat([]model.Kind{model.KindVarying}, s.Encoding.Width())
	for g, kind := range fit.Kinds(len(s.Groups.Names))[:len(s.Groups.Columns)] {
		for _, j := range s.Groups.Columns[g] {
			kinds[j] = kind
		}
	}
	result.Columns = []results.Column{}
	for _, j := range fit.Columns {
		result.Columns = append(result.Columns, results.Column{Name: names[j], Kind: kinds[j]})
	}
	if !fit.Converged {
		s.Warn("the fit did not converge; see the gap of each stage in the summary")
	}
}
