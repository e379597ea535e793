package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// BaselinesOptions are the keys of the baselines stage. The zero value runs them all.
type BaselinesOptions struct {
	Methods []string `yaml:"methods" oneof:"group_lasso one_regression task_ridge random_intercept last_value seasonal_naive"`
}

type baselinesStage BaselinesOptions

// baselines lists the methods in the order in which they run by default.
var baselines = []struct {
	name string
	tune eval.TunerFunc
}{
	{"group_lasso", eval.GroupLasso},
	{"one_regression", eval.PooledRegression},
	{"task_ridge", eval.TaskRidge},
	{"random_intercept", eval.RandomIntercept},
	{"last_value", eval.LastValue},
	{"seasonal_naive", eval.SeasonalNaive},
}

func (o BaselinesOptions) withDefaults() BaselinesOptions {
	if o.Methods == nil {
		for _, baseline := range baselines {
			o.Methods = append(o.Methods, baseline.name)
		}
	}
	return o
}

func init() {
	Register("baselines", PhaseCompare, BaselinesOptions{}, func(o *BaselinesOptions) (Stage, error) {
		*o = o.withDefaults()
		for _, method := range o.Methods {
			if count(o.Methods, method) > 1 {
				return nil, &OptionError{"methods", method + " is listed twice"}
			}
		}
		return baselinesStage(*o), nil
	})
}

func (baselinesStage) Needs() Needs { return Needs{Folds: defaultFolds} }

func (s baselinesStage) Run(ctx context.Context, state *State) error {
	problem, err := state.straightProblem(ctx)
	if err != nil {
		return err
	}
	// The group lasso tunes its λ, even if the fit did not.
	problem.Options.Factors = slices.Clone(problem.Options.Factors)
	for g, factor := range model.SizeFactors(problem.Groups) {
		if problem.Options.Factors != nil && problem.Options.Factors[g] == 1 {
			problem.Options.Factors[g] = factor
		}
	}
	for _, method := range s.Methods {
		var tune eval.TunerFunc
		for _, baseline := range baselines {
			if baseline.name == method {
				tune = baseline.tune
			}
		}
		tuned, err := tune(ctx, problem)
		switch {
		case errors.Is(err, eval.ErrNotInTime) && state.setting.time == "" && len(s.Methods) == len(baselines):
		case errors.Is(err, eval.ErrUnsuited) || errors.Is(err, eval.ErrNotInTime):
			state.Log.Info().Msgf("the baseline %s was left out: %v", method, err)
		case errors.Is(err, features.ErrTooLarge) || errors.Is(err, eval.ErrTooFewRows):
			state.Warn("the baseline %s was left out: %v", method, err)
		case err != nil:
			return err
		default:
			tuned.CoverLevels(state.Encoding, problem.Train)
			state.Baselines = append(state.Baselines, Baseline{method, tuned.Fit})
		}
	}
	return nil
}
