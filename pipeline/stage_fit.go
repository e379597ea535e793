package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

type fitStage struct {
	options fitOptions
	phi     model.Phi
	search  eval.Search
}

func init() { Register("fit", PhaseFit, defaultFitOptions(), newFitStage) }

func newFitStage(o *fitOptions) (Stage, error) {
	if err := o.resolve(); err != nil {
		return nil, err
	}
	phi, err := model.NewPhi(o.Phi, o.PhiShape)
	if err != nil {
		return nil, &OptionError{"phi_shape", err.Error()}
	}
	search := eval.Search{
		Criterion: o.criterion(), Pooling: o.Pooling.keyword != "", InterceptPooling: o.InterceptPooling.keyword != "",
		OneStandardError: o.Rule == "1se", MaxGroups: o.MaxGroups, PathLength: o.PathLength, MinRatio: o.MinRatio,
	}
	if o.Lambda != nil {
		search.Lambda = o.Lambda.value
	} else {
		search.LambdaRatio = *o.LambdaRatio
	}
	return fitStage{*o, phi, search}, nil
}

func (s fitStage) Needs() Needs {
	if s.search.Criterion == eval.CV || s.search.Pooling || s.search.InterceptPooling {
		return Needs{Folds: s.options.Folds}
	}
	return Needs{}
}

func (s fitStage) Check(schema *tasks.Schema) error {
	_, _, err := s.model(schema)
	return err
}

// model returns the groups and the estimator's options for the data.
func (s fitStage) model(schema *tasks.Schema) (features.Groups, model.Options, error) {
	o := s.options
	groups, err := o.groups(schema)
	if err != nil {
		return groups, model.Options{}, err
	}
	options := model.Options{
		Shrinkage: model.Shrinkage{Pooling: o.Pooling.value, InterceptPooling: o.InterceptPooling.value, Ridge: o.Ridge},
		Phi:       s.phi, Schedule: model.Schedule(o.Schedule), Solver: model.Solver(o.Solver),
		MaxStages: o.MaxStages, Bound: o.Bound, Tolerance: o.Tolerance,
		Factors: slices.Repeat([]float64{1}, len(groups.Names)), InitialWeights: slices.Repeat([]float64{o.W0}, len(groups.Names)),
	}
	kept := map[string]float64{}
	for _, name := range o.Keep {
		kept[name] = 0
	}
	return groups, options, errors.Join(
		setPerGroup(options.Factors, groups, "penalty_factors", o.PenaltyFactors),
		setPerGroup(options.Factors, groups, "keep", kept),
		setPerGroup(options.InitialWeights, groups, "group_w0", o.GroupW0))
}

func (s fitStage) Run(ctx context.Context, state *State) (err error) {
	state.Intercept, state.tuningTasks = s.options.Intercept, s.options.TuningTasks
	if state.Groups, state.Options, err = s.model(state.Schema); err != nil {
		return err
	}
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	s.search.Progress = state.tick
	tuned, err := eval.Tune(ctx, problem, s.search)
	if err != nil {
		return err
	}
	state.Fit, state.Result.LambdaRatio, state.Result.Tuning = tuned.Fit, tuned.LambdaRatio, tuned.Tuning
	for _, warning := range tuned.Warnings {
		state.Warn("%s", warning)
	}
	return nil
}
