package pipeline

import (
	"context"
	"slices"
)

// Choices lists what the config would make of all the data before it fits: the family, the kind of split and the terms.
func Choices(ctx context.Context, config *Config, options Options) ([]string, error) {
	in, err := config.open(ctx, options)
	if err != nil {
		return nil, err
	}
	defer in.close()
	s := in.settings[0]
	state := unit{setting: s}.newState(in, options.Log, s.whole)
	for _, stage := range s.stages {
		if stage.phase > phaseEncode {
			break
		}
		if err := runStage(ctx, stage, state); err != nil {
			return nil, err
		}
	}
	if state.offers.Curves {
		state.note("numeric columns may get a curve, if validation supports that; encode.curves=false keeps every effect straight")
	}
	return slices.Concat(in.schema().Notes[len(in.source.Schema().Notes):], state.Result.Notes), nil
}
