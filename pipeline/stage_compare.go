package pipeline

import (
	"context"
	"errors"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

type baselinesStage struct {
	Methods []string `yaml:"methods" oneof:"group_lasso one_regression task_ridge"`
}

type stabilityStage struct {
	Subsamples int     `yaml:"subsamples" min:"2" max:"100000"`
	Threshold  float64 `yaml:"threshold" above:"0" max:"1"`
	Seed       uint64  `yaml:"seed"`
}

func init() {
	Register("baselines", PhaseCompare, baselinesStage{[]string{"group_lasso", "one_regression", "task_ridge"}},
		func(s *baselinesStage) (Stage, error) {
			for _, method := range s.Methods {
				if count(s.Methods, method) > 1 {
					return nil, &OptionError{"methods", method + " is listed twice"}
				}
			}
			return s, nil
		})
	Register("stability", PhaseCompare, stabilityStage{50, 0.6, 1}, func(s *stabilityStage) (Stage, error) {
		if s.Subsamples%2 == 1 {
			return nil, &OptionError{"subsamples", "must be even: the halves come in pairs"}
		}
		return s, nil
	})
}

func (baselinesStage) Needs() Needs { return Needs{Folds: defaultFolds} }

func (s baselinesStage) Run(ctx context.Context, state *State) error {
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	for _, method := range s.Methods {
		switch fit, err := fitBaseline(ctx, method, problem, state.tick); {
		case errors.Is(err, features.ErrTooLarge) || errors.Is(err, eval.ErrTooFewRows):
			state.Warn("the baseline %s was left out: %v", method, err)
		case err != nil:
			return err
		default:
			state.Baselines = append(state.Baselines, Baseline{method, fit})
		}
	}
	return nil
}

func fitBaseline(ctx context.Context, method string, problem eval.Problem, progress func()) (*model.Fit, error) {
	var coefficients *model.Coefficients
	var err error
	switch method {
	case "group_lasso":
		problem.Options = model.Options{MaxStages: 1, Factors: problem.Options.Factors, Tolerance: problem.Options.Tolerance}
		tuned, err := eval.Tune(ctx, problem, eval.Search{Criterion: eval.CV, Progress: progress})
		if err != nil {
			return nil, err
		}
		return tuned.Fit, nil
	case "one_regression":
		coefficients, err = eval.OneRegression(ctx, problem)
	default:
		coefficients, _, err = eval.IndependentRidge(ctx, problem)
	}
	if err != nil {
		return nil, err
	}
	return &model.Fit{Coefficients: *coefficients, Converged: true}, nil
}

func (s stabilityStage) Run(ctx context.Context, state *State) error {
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	shares, unconverged, err := eval.Stability(ctx, state.Data, problem, state.Fit, s.Subsamples/2, s.Seed)
	if err != nil {
		return err
	}
	if unconverged > 0 {
		state.Warn("%d of the %d subsample fits did not converge", unconverged, s.Subsamples)
	}
	chosen := map[string]float64{}
	for g, share := range shares {
		if share > 0 {
			chosen[state.Groups.Names[g]] = share
		}
		if share >= s.Threshold {
			state.Result.StableGroups = append(state.Result.StableGroups, state.Groups.Names[g])
		}
	}
	state.Result.Stability = results.Frequencies(chosen, 1)
	return nil
}
