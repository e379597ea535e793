package pipeline

import (
	"context"

	"github.com/mscra/mscra/features"
)

type imputeStage struct {
	// Value, if set, stands in for missing numbers instead of the training mean.
	Value *float64 `yaml:"value,omitempty"`
}

type standardizeStage struct {
	PerTask bool `yaml:"per_task"`
}

func init() {
	Register("impute", PhaseClean, imputeStage{}, func(s *imputeStage) (Stage, error) { return s, nil })
	Register("standardize", PhasePrepare, standardizeStage{}, func(s *standardizeStage) (Stage, error) { return s, nil })
}

func (imputeStage) Needs() Needs { return Needs{Missing: true} }

func (s imputeStage) Run(ctx context.Context, state *State) error {
	source := state.Data.Data.Source
	isTrain, err := state.Data.IsTrain(ctx)
	if err != nil {
		return err
	}
	if state.Fill, err = features.MeanFill(ctx, source, isTrain); err != nil {
		return err
	}
	for f, column := range source.Schema().Features {
		if s.Value != nil && len(column.Levels) == 0 {
			state.Fill[f] = *s.Value
		}
	}
	state.Data = state.Data.With(state.Fill.Apply(source))
	return nil
}

func (s standardizeStage) Run(ctx context.Context, state *State) error {
	train, err := state.Data.Train(ctx)
	if err == nil {
		state.Scaling = features.Standardize(train, s.PerTask)
	}
	return err
}
