package eval

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Outlook is how a model's forecasts fared.
type Outlook struct {
	// Horizon is the number of periods that they were for, and Period says how long one is.
	Horizon int    `json:"horizon"`
	Period  string `json:"period"`
	// Ahead has the errors by how far ahead the rows lay.
	Ahead []AheadScore `json:"ahead"`
	// MASE is the mean over the tasks of TaskMASE: the mean absolute error over that of the seasonal naive forecast in training.
	MASE     Number   `json:"-"`
	TaskMASE []Number `json:"-"`
}

// AheadScore sums up the test rows that lay up to so many Periods ahead, and farther than those of the entry before.
type AheadScore struct {
	Periods  int    `json:"periods"`
	Rows     int    `json:"n_test"`
	Loss     Number `json:"test_loss"`
	MAE      Number `json:"test_mae"`
	Coverage Number `json:"test_coverage"`
}

// mostAheadScores keeps a long horizon's results small.
const mostAheadScores = 56

// Outlook scores a model's forecasts of the test rows, or returns nil if no [Rolling] made the split.
// If u is not nil, it gives the intervals of the level.
func (v *Division) Outlook(ctx context.Context, c *model.Coefficients, u *model.Uncertainty, level float64) (*Outlook, error) {
	timeline := v.timeline()
	if timeline == nil {
		return nil, nil
	}
	histories, err := v.histories(ctx)
	if err != nil {
		return nil, err
	}
	type sums struct{ rows, weight, loss, size, covered float64 }
	width := (timeline.Horizon + mostAheadScores - 1) / mostAheadScores
	byAhead, byTask := make([]sums, (timeline.Horizon+width-1)/width), make([]sums, len(histories))
	family := v.Target.family()
	err = v.TestRows().eachForecast(ctx, c, u, level, func(b *data.Batch, row int, f pointForecast) {
		end := timeline.End
		if histories[b.Task[row]].slots != nil {
			end = histories[b.Task[row]].end
		}
		ahead := math.Round(timeline.Clock.Periods(b.Features[timeline.Time][row])-timeline.Clock.Periods(end)) - 1
		y, weight := b.Target[row], b.WeightOf(row)
		for _, s := range []*sums{&byAhead[int(min(max(ahead/float64(width), 0), float64(len(byAhead)-1)))], &byTask[b.Task[row]]} {
			s.rows, s.weight, s.loss, s.size = s.rows+1, s.weight+weight, s.loss+weight*family.LossOf(y, f.eta), s.size+weight*math.Abs(y-family.Mean(f.eta))
			if f.lower <= y && y <= f.upper {
				s.covered += weight
			}
		}
	})
	o := &Outlook{Horizon: timeline.Horizon, Period: timeline.Clock.Describe(1), Ahead: []AheadScore{}}
	for i, s := range byAhead {
		if u == nil || family.Bound == nil {
			s.covered = math.NaN()
		}
		if s.rows > 0 {
			o.Ahead = append(o.Ahead, AheadScore{min((i+1)*width, o.Horizon), int(s.rows), Number(s.loss / s.weight), Number(s.size / s.weight), Number(s.covered / s.weight)})
		}
	}
	var total, count float64
	for t, s := range byTask {
		o.TaskMASE = append(o.TaskMASE, Undefined())
		if s.rows > 0 && histories[t].naiveError > 0 {
			o.TaskMASE[t] = Number(s.size / s.weight / histories[t].naiveError)
			total, count = total+float64(o.TaskMASE[t]), count+1
		}
	}
	o.MASE = Number(total / count)
	return o, err
}

// pointForecast is a row's η, with the ends of its interval or NaN.
type pointForecast struct{ eta, lower, upper float64 }

// eachForecast visits the selected rows that have a weight and a time. u may be nil.
func (s *Selection) eachForecast(ctx context.Context, c *model.Coefficients, u *model.Uncertainty, level float64, visit func(*data.Batch, int, pointForecast)) error {
	predict, encoding, family := s.linearPredictor(c), features.NewEncoding(s.Schema().Features), s.division.Target.family()
	lower, upper := cmp.Or(u, &model.Uncertainty{}).Ends(level)
	return newTable(s).EachSeries(ctx, func(b *data.Batch) error {
		etas := predict(b)
		var forecasts []model.Forecast
		if u != nil {
			forecasts = u.Forecasts(c, encoding, etas, b.Task, b.Features)
		}
		for row, eta := range etas {
			f := pointForecast{eta, math.NaN(), math.NaN()}
			if u != nil {
				f.lower, f.upper = family.BoundOf(lower, forecasts[row]), family.BoundOf(upper, forecasts[row])
			}
			visit(b, row, f)
		}
		return nil
	})
}

// Track is one task's targets around the origin, as means over each period, for drawing.
type Track struct {
	// History holds times and targets.
	History [][2]Number `json:"history"`
	// Forecast holds times, targets, predictions and the two ends of their intervals.
	Forecast [][5]Number `json:"forecast"`
}

// Track returns that of a task under a split that a [Rolling] made, with at most so many points on each side. u and level are as for Outlook.
func (v *Division) Track(ctx context.Context, task int, c *model.Coefficients, u *model.Uncertainty, level float64, points int) (track Track, err error) {
	timeline, mask := v.timeline(), make([]float64, len(v.Source().Schema().Tasks))
	mask[task] = 1
	var means [][5]Number
	count, period := Number(0), math.NaN()
	add := func(b *data.Batch, row int, f pointForecast) {
		time := b.Features[timeline.Time][row]
		if math.Round(timeline.Clock.Periods(time)) != period {
			means, count, period = append(means, [5]Number{}), 0, math.Round(timeline.Clock.Periods(time))
		}
		count++
		for i, value := range []float64{time, b.Target[row], v.Target.family().Mean(f.eta), f.lower, f.upper} {
			means[len(means)-1][i] += (Number(value) - means[len(means)-1][i]) / count
		}
	}
	err = v.TestRows().ofTasks(mask).eachForecast(ctx, c, u, level, add)
	track.Forecast, means, period = slices.Clone(means[:min(len(means), points)]), nil, math.NaN()
	if err == nil {
		err = v.TrainRows().ofTasks(mask).eachForecast(ctx, model.Constant(0), nil, level, add)
	}
	shown := min(points, max(4*len(track.Forecast), 2*timeline.Clock.Cycle, 24))
	for _, mean := range means[max(0, len(means)-shown):] {
		track.History = append(track.History, [2]Number(mean[:2]))
	}
	return track, err
}
