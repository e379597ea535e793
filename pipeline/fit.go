package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/version"
	"github.com/mscra/mscra/model"
)

// Fit runs the stages up to the fit on all rows, and returns the model.
func Fit(ctx context.Context, config *Config, options Options) (*model.Model, error) {
	if len(config.settings) > 1 {
		return nil, &ConfigError{errors.New("one model cannot be fitted from a sweep; choose its values with --set")}
	}
	isFit := func(b builtStage) bool { return b.phase == PhaseFit }
	last := slices.IndexFunc(config.settings[0].stages, isFit)
	if last < 0 {
		return nil, &ConfigError{errors.New("the config has no fit stage")}
	}
	in, err := config.open(ctx, options)
	if err != nil {
		return nil, err
	}
	defer in.close()
	s := in.settings[0]
	s.splits, s.stages = []eval.Split{s.whole}, s.stages[:last+1]
	state, err := unit{setting: s}.run(ctx, in, options.Log, &meter{Progress: Progress{Total: 1}, report: options.Progress})
	if err != nil {
		return nil, err
	}
	if state.edited {
		return nil, errors.New("a stage changed the features, which a model file cannot record: it would predict from unchanged ones")
	}
	m := model.New(state.Schema, state.Groups, state.Fit)
	m.Fill, m.Clips, m.Settings.Version = state.Fill, state.clips, version.String()
	m.Ranges, err = trainingRanges(ctx, state)
	if err != nil {
		return nil, err
	}
	if len(config.Data.Targets) > 0 || state.Schema.SharedRows {
		m.Targets = state.Schema.Tasks
	}
	m.Settings.Config, err = config.identity()
	return m, err
}

// trainingRanges returns each feature's least and greatest value, or nil without rows.
func trainingRanges(ctx context.Context, state *State) ([][2]float64, error) {
	if !state.Data.Data.HasRows() {
		return nil, nil
	}
	dataset := state.Data.Data
	if state.clips != nil {
		// The extent is that before clipping.
		dataset = &eval.Dataset{Source: dataset.Source}
	}
	extent, err := dataset.Extent(ctx)
	if err != nil {
		return nil, err
	}
	ranges := make([][2]float64, len(state.Schema.Features))
	for f := range ranges {
		if extent.Low[f] <= extent.High[f] {
			ranges[f] = [2]float64{extent.Low[f], extent.High[f]}
		}
	}
	return ranges, nil
}
