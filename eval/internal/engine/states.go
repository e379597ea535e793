package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/kalman"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// withStates returns coefficients that were fitted to the whitened rows, with each task's last level and state.
func (w *whitened) withStates(c *model.Coefficients) *model.Coefficients {
	timeline := w.Timeline
	result := &model.Coefficients{Columns: c.Columns, Centre: c.Centre, MeanSlopes: c.MeanSlopes, Timeline: &timeline}
	of := func(t int) features.Linear {
		f, _ := c.Of(t)
		return f
	}
	noises, _ := w.noises(of)
	width := w.moments.Columns + 1
	combination := make([]float64, width)
	timeline.End = math.Inf(-1)
	for t, task := range w.tasks {
		if task.rows == 0 {
			continue
		}
		f := of(t)
		combination[width-1] = 1
		for i, j := range f.Columns {
			combination[j] = -f.Slopes[i]
		}
		values := make([]float64, len(task.states)/width)
		for i := range values {
			values[i] = kernel.Dot(combination, task.states[i*width:])
		}
		level, s, past := values[kalman.Level]+kernel.Dot(f.Slopes, f.Centre), task.State, kalman.FirstSeason+w.Clock.Cycle
		s.Passing, s.Past, s.Spread = values[kalman.Passing], values[past:], scaledSpread(s.Spread, noises[t]*w.units[t]*w.units[t])
		if w.Clock.Cycle > 0 {
			s.Season = values[kalman.FirstSeason:past:past]
			mean := floats.Sum(s.Season) / float64(len(s.Season))
			floats.AddConst(-mean, s.Season)
			level += mean - task.mixed*w.trendInCycle(f, s.Spread)
		}
		result.Tasks, result.Levels, result.Slopes = append(result.Tasks, t), append(result.Levels, level), append(result.Slopes, f.Slopes...)
		timeline.States, timeline.End = append(timeline.States, s), max(timeline.End, s.End)
	}
	result.MeanLevel = floats.Sum(result.Levels) / float64(len(result.Levels))
	return result
}

// trendInCycle returns what the last cycle's values lack of the trend since. It is held within the noise of a
// cycle, since a trend that dwarfs that noise is too plain to be doubted.
func (w *whitened) trendInCycle(f features.Linear, spread model.StateSpread) float64 {
	i, used := slices.BinarySearch(f.Columns, w.trend)
	if !used {
		return 0
	}
	limit := policy.DoubtedTrend * math.Sqrt(spread.Noise+spread.Passing+spread.Walk*float64(w.Clock.Cycle))
	return min(max(f.Slopes[i]*w.Clock.CycleSeconds(), -limit), limit)
}

func scaledSpread(s model.StateSpread, noise float64) model.StateSpread {
	s.Noise, s.Walk, s.Passing, s.PassingError, s.Past = noise, noise*s.Walk, noise*s.Passing, noise*s.PassingError, noise*s.Past
	s.Errors, s.Covariances = slices.Clone(s.Errors), slices.Clone(s.Covariances)
	linalg.Scale(s.Errors, noise)
	linalg.Scale(s.Covariances, noise)
	return s
}

// aboutLevels returns the whitened rows in the data's own weights, with each column's last level for its mean.
func (w *whitened) aboutLevels() features.Sample {
	factors := make([]float64, len(w.weights))
	for t, weight := range w.weights {
		factors[t] = 1 / weight
	}
	moments, width := w.moments.Reweighted(factors).(*features.Moments), w.moments.Columns+1
	for t, task := range w.tasks {
		m := &moments.Tasks[t]
		m.Weight = float64(m.Rows)
		copy(m.Origin, task.states)
		for slot := 0; task.rows > 0 && slot < w.Clock.Cycle; slot++ {
			kernel.Axpy(m.Origin, 1/float64(w.Clock.Cycle), task.states[(kalman.FirstSeason+slot)*width:])
		}
	}
	return moments
}

// addTimeline gives the fit its timeline, with the tasks' states if the rows were whitened.
func (f *Fitted) addTimeline(ctx context.Context) error {
	p := f.Problem
	if p.Timeline == nil || p.Table == nil {
		return nil
	}
	f.Timeline = new(*p.Timeline)
	if f.prepared.whitened != nil {
		f.Coefficients = *f.prepared.whitened.withStates(&f.Coefficients)
	}
	least, err := p.leastTarget(ctx)
	f.Timeline.NeverNegative = p.Additive() && least >= 0
	return err
}
