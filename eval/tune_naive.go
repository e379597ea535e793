package eval

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// ErrNotInTime tells that a baseline needs a split that a [Rolling] made, and a target that is a number.
var ErrNotInTime = errors.New("it needs a split in time, and a target that is a number")

// LastValue predicts each task's mean in its last period.
func LastValue(ctx context.Context, problem Problem) (*Tuned, error) {
	return naiveFit(ctx, problem, false)
}

// SeasonalNaive predicts each task's last value in the same slot of the cycle: the same month, or the same day of the week.
func SeasonalNaive(ctx context.Context, problem Problem) (*Tuned, error) {
	return naiveFit(ctx, problem, true)
}

func naiveFit(ctx context.Context, problem Problem, seasonal bool) (*Tuned, error) {
	v := problem.division
	if v == nil || v.timeline() == nil || v.Target.family().TwoValued || seasonal && v.timeline().Clock.Cycle == 0 {
		return nil, ErrNotInTime
	}
	histories, err := v.histories(ctx)
	if err != nil {
		return nil, err
	}
	link := v.Target.family().Link
	if !v.target().Additive() {
		// A count that follows a zero would have an infinite loss.
		const leastMean = 1e-3
		link = func(mean float64) float64 { return v.Target.family().Link(max(mean, leastMean)) }
	}
	fit := &model.Fit{Converged: true}
	if seasonal {
		fit.Timeline = new(*v.timeline())
	}
	for t, h := range histories {
		if h.slots == nil {
			continue
		}
		level := link(h.last)
		fit.Tasks, fit.Levels = append(fit.Tasks, t), append(fit.Levels, level)
		fit.MeanLevel += (level - fit.MeanLevel) / float64(len(fit.Tasks))
		if seasonal {
			season := make([]float64, len(h.slots))
			for slot, value := range h.slots {
				if !math.IsNaN(value) {
					season[slot] = link(value) - level
				}
			}
			fit.Timeline.States = append(fit.Timeline.States, model.State{Season: season})
		}
	}
	return &Tuned{Fit: fit}, nil
}

func (v *Division) timeline() *model.Timeline { return v.Split.Partition.timeline }

// history is what the naive forecasts know of a task's training rows, per unit of exposure.
type history struct {
	// end is the time of the last row.
	end float64
	// last is the mean of the last period, and slots has that of the last visit to each slot, or NaN.
	last  float64
	slots []float64
	// naiveError is the mean absolute error of the seasonal naive forecast one cycle ahead, which MASE divides by.
	naiveError float64
}

// visit sums the rows of one stay in a period or a slot, and remembers the mean of the stay before.
type visit struct{ at, total, exposure, before float64 }

func (v *visit) mean() float64 { return v.total / v.exposure }

// add starts a new stay if the row comes at least a gap after the last one.
func (v *visit) add(at, gap, total, exposure float64) {
	if v.exposure == 0 || at-v.at >= gap {
		v.before, v.total, v.exposure = v.mean(), 0, 0
	}
	v.at, v.total, v.exposure = at, v.total+total, v.exposure+exposure
}

// histories returns one for each task. The first call scans the training rows.
func (v *Division) histories(ctx context.Context) ([]history, error) {
	if v.naive != nil {
		return v.naive, nil
	}
	timeline, schema := v.timeline(), v.Source().Schema()
	clock, all := &timeline.Clock, make([]history, len(schema.Tasks))
	err := newTable(v.TrainRows()).EachSeries(ctx, func(b *data.Batch) error {
		var period visit
		var errs, weights float64
		slots, exposures := make([]visit, max(1, clock.Cycle)), make([]float64, b.Len())
		v.target().AddExposure(exposures, schema, b)
		for row, time := range b.Features[timeline.Time] {
			y, weight, exposure := b.Target[row], b.WeightOf(row), math.Exp(exposures[row])
			if exposure == 0 {
				continue
			}
			period.add(math.Round(clock.Periods(time)), 1, weight*y, weight*exposure)
			slot := &period
			if clock.Cycle > 0 {
				slot = &slots[clock.Slot(time)]
				slot.add(time, clock.CycleSeconds()/2, weight*y, weight*exposure)
			}
			if !math.IsNaN(slot.before) {
				errs, weights = errs+weight*math.Abs(y-exposure*slot.before), weights+weight
			}
		}
		if period.exposure > 0 {
			h := history{end: b.Features[timeline.Time][b.Len()-1], last: period.mean(), naiveError: errs / weights}
			for slot := range slices.Values(slots) {
				h.slots = append(h.slots, slot.mean())
			}
			all[b.Task[0]] = h
		}
		return nil
	})
	if err == nil {
		v.naive = all
	}
	return all, err
}
