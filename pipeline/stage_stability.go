package pipeline

import (
	"cmp"
	"context"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
)

// StabilityOptions are the keys of the stability stage. The zero value takes 50 subsamples and a threshold of 0.6.
type StabilityOptions struct {
	Subsamples int     `yaml:"subsamples,omitempty" min:"2" max:"100000"`
	Threshold  float64 `yaml:"threshold,omitempty" above:"0" max:"1"`
	Seed       *uint64 `yaml:"seed,omitempty"`
}

type stabilityStage StabilityOptions

func init() {
	Register("stability", PhaseCompare, StabilityOptions{}, func(o *StabilityOptions) (Stage, error) {
		o.Subsamples, o.Threshold, o.Seed = cmp.Or(o.Subsamples, 50), cmp.Or(o.Threshold, 0.6), cmp.Or(o.Seed, new(uint64(1)))
		if o.Subsamples%2 == 1 {
			return nil, &OptionError{"subsamples", "must be even: the halves come in pairs"}
		}
		return stabilityStage(*o), nil
	})
}

func (s stabilityStage) Run(ctx context.Context, state *State) error {
	shares, unconverged, err := s.shares(ctx, state)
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

func (s stabilityStage) shares(ctx context.Context, state *State) (shares []float64, unconverged int, err error) {
	problem, err := state.straightProblem(ctx)
	if err != nil {
		return nil, 0, err
	}
	tuned := state.tuned
	if tuned == nil || tuned.Refit == nil {
		return eval.Stability(ctx, state.Data, problem, state.Fit, s.Subsamples/2, *s.Seed)
	}
	refit := tuned.Refit
	if tuned.Selecting != nil {
		refit, err = tuned.Selecting(ctx)
		if err != nil {
			return nil, 0, err
		}
	}
	return eval.StabilityOf(ctx, problem, refit, s.Subsamples/2, *s.Seed)
}
