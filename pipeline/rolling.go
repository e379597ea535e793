package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/mscra/mscra/eval"
)

// roll counts a split in time in periods, settles its horizon, and makes its test and tuning folds rolling origins.
func (s splitStage) roll(ctx context.Context, in *input, bound *setting) (err error) {
	o := s.options
	var rolling *eval.Rolling
	if o.Time != "" && bound.needs.modelsTime() && in.dataset.HasRows() && !in.reducing {
		rolling, err = eval.NewRolling(ctx, in.dataset.Source, o.Time, *o.Seed)
	}
	switch {
	case err != nil || rolling == nil && o.Horizon == 0:
		return err
	case o.Time == "":
		return &ConfigError{errors.New("split.horizon needs exactly one feature of dates, and the encode stage; otherwise name the column of the time under split.time")}
	case rolling == nil:
		return &ConfigError{fmt.Errorf("split.horizon needs the rows, not their moments, and a task with two different values of %q", o.Time)}
	case o.Horizon > 0:
		rolling.Horizon = o.Horizon
	}
	if bound.needs.noCycle {
		rolling.Clock.Cycle, rolling.Clock.Closed = 0, nil
	}
	var origins []eval.Split
	if o.Column == "" && o.TrainFraction == 0 && (o.Folds == 0 || o.Horizon > 0) {
		origins, err = rolling.Splits(ctx, o.Folds)
	}
	switch {
	case err != nil:
		return err
	case origins != nil:
		bound.splits = origins
	case o.Horizon > 0 && o.Column == "":
		return &ConfigError{fmt.Errorf("split.horizon: %q has too short a history, or too long a gap at its end, to test %d times on %s",
			o.Time, max(1, o.Folds), rolling.Clock.Describe(o.Horizon))}
	default:
		rolling, err = s.followTestRows(ctx, rolling, bound)
	}
	if err != nil || rolling == nil {
		return err
	}
	if o.Horizon == 0 {
		in.note("forecasts are validated for %s ahead; split.horizon sets another number of periods, each of %s", rolling.Clock.Describe(rolling.Horizon), rolling.Clock.Describe(1))
	}
	bound.rolling = rolling
	bound.whole, err = rolling.Tuned(ctx, bound.whole)
	return err
}

// followTestRows tunes splits that other keys have fixed for as far ahead as their test rows lie. It returns nil if those are not ahead.
func (s splitStage) followTestRows(ctx context.Context, rolling *eval.Rolling, bound *setting) (_ *eval.Rolling, err error) {
	if s.options.Horizon == 0 {
		rolling.Horizon, err = rolling.Span(ctx, bound.splits[0])
	}
	if rolling.Horizon == 0 {
		return nil, err
	}
	for i := 0; err == nil && i < len(bound.splits); i++ {
		bound.splits[i], err = rolling.Tuned(ctx, bound.splits[i])
	}
	return rolling, err
}
