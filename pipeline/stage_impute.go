package pipeline

import (
	"context"

	"github.com/mscra/mscra/features"
)

// ImputeOptions are the keys of the impute stage.
type ImputeOptions struct {
	// Value, if set, stands in for missing numbers instead of the training mean.
	Value *float64 `yaml:"value,omitempty"`
}

type imputeStage ImputeOptions

func init() {
	Register("impute", PhaseClean, ImputeOptions{}, func(o *ImputeOptions) (Stage, error) { return imputeStage(*o), nil })
}

func (imputeStage) Needs() Needs { return Needs{Missing: true} }

func (s imputeStage) Run(ctx context.Context, state *State) error {
	source := state.Data.Source()
	isTrain, err := state.Data.IsTrain(ctx)
	if err != nil {
		return err
	}
	state.Fill, err = features.MeanFill(ctx, source, isTrain)
	if err != nil {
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
