package engine

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/kalman"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// timeScale tells how a task's rows become a series.
type timeScale struct {
	Target
	model.Timeline
	// leastSize stands for the size of a task that has only zeros.
	leastSize float64
	// units, if set, holds the size of each task of a target that is taken as it is.
	units []float64
	// trend is the column of the time itself, or −1.
	trend int
	// positive tells that every target is.
	positive bool
}

// newTimeScale takes the root of a target that is never negative, since its noise and its effects usually grow with it.
func newTimeScale(ctx context.Context, p Problem, wanted Scale) (*timeScale, error) {
	least, err := p.leastTarget(ctx)
	if err != nil {
		return nil, err
	}
	s := &timeScale{Target: p.Target, Timeline: *p.Timeline, trend: p.trendColumn(), positive: least > 0}
	s.Log = !s.Additive()
	if !s.Log && (wanted == AsItIs || least < 0) {
		return s, nil
	}
	s.Scale, s.leastSize = model.RootScale, math.Inf(1)
	if wanted == Logarithm || s.Log && s.Family.Name == model.GaussianName && s.positive {
		s.Scale = model.LogScale
	}
	taskCount, target := p.Sample.Shape()
	for t := range taskCount {
		rows, _ := p.Sample.Count(t)
		if rows > 0 && p.Sample.Mean(t, target, 0) > 0 {
			s.leastSize = min(s.leastSize, p.Sample.Mean(t, target, 0))
		}
	}
	if math.IsInf(s.leastSize, 1) {
		s.leastSize = 1
	}
	return s, nil
}

// series is one task's rows in time order. It reuses its memory.
type series struct {
	kalman.Schedule
	task int
	// values holds the rows, of width columns that end in the target. That is on the tangent to η, and unit is the task's own unit there.
	values []float64
	width  int
	unit   float64
	// start and end are times, size is as in model.State, and exposure is the rows' mean.
	start, end, size, exposure float64

	// rows has each one's place in the batch that it came from.
	rows  []int
	scale *timeScale

	exposures, residuals []float64
}

func (s *series) row(i int) []float64 { return s.values[i*s.width:][:s.width] }

// load reports false for a task without exposure, whose rows say nothing.
func (s *series) load(scale *timeScale, encoding *features.Encoding, b *data.Batch) bool {
	n := b.Len()
	s.task, s.width, s.Cycle = int(b.Task[0]), encoding.Width()+1, scale.Clock.Cycle
	s.values, s.exposures = slices.Grow(s.values[:0], n*s.width)[:n*s.width], linalg.Zeros(s.exposures, n)
	s.Periods, s.Noise, s.Slots, s.rows, s.scale = s.Periods[:0], s.Noise[:0], s.Slots[:0], s.rows[:0], scale
	// Columns turn into rows much faster in a short run that stays in the cache.
	for from := 0; from < n; from += 64 {
		encoding.Encode(s.values[from*s.width:], s.width, b.Features, from, min(n, from+64))
	}
	scale.AddExposure(s.exposures, &data.Schema{Features: encoding.Features}, b)
	var total, exposed, weight, least float64
	for row, log := range s.exposures {
		s.exposures[row] = 1
		if log != 0 {
			s.exposures[row] = math.Exp(log)
		}
		least += policy.LeastWeightShare * s.exposures[row] * b.WeightOf(row) / float64(n)
	}
	for row, time := range b.Features[scale.Time] {
		exposure := s.exposures[row]
		if !(exposure*b.WeightOf(row) > least) {
			continue
		}
		i := s.Len()
		if i == 0 {
			s.start, s.end = time, time
		}
		// A local time goes back when the clocks change.
		s.end = max(s.end, time)
		s.Periods, s.Slots, s.Noise = append(s.Periods, scale.Clock.Periods(s.end)), append(s.Slots, int32(scale.Clock.Slot(time))), append(s.Noise, 1/(exposure*b.WeightOf(row)))
		s.rows = append(s.rows, row)
		if i < row {
			copy(s.row(i), s.row(row))
		}
		s.row(i)[s.width-1] = b.Target[row] / exposure
		total, exposed, weight = total+b.WeightOf(row)*b.Target[row], exposed+b.WeightOf(row)*exposure, weight+b.WeightOf(row)
	}
	if s.Len() == 0 {
		return false
	}
	linalg.Scale(s.Noise, exposed/float64(s.Len()))
	s.Jumps = linalg.Zeros(s.Jumps, s.Len())
	s.size, s.unit, s.exposure = 0, 1, exposed/weight
	if scale.units != nil {
		s.unit = scale.units[s.task]
	}
	if scale.Scale != "" {
		s.size = max(total, scale.leastSize*weight) / exposed
		if scale.Family.Counts {
			// One more in each row keeps a count that is mostly zero from seeming to swing by many times its size.
			s.size = (total + weight) / exposed
		}
		s.transform()
	}
	return true
}

// origin is the η of the task's size.
func (s *series) origin() float64 {
	if s.scale.Log {
		return math.Log(s.size)
	}
	return s.size
}

// transform replaces the target by its root or its logarithm, placed so that it touches η at the task's size.
func (s *series) transform() {
	origin := s.origin()
	if !s.scale.Log {
		s.unit = s.size
	}
	for i := range s.Len() {
		y := &s.row(i)[s.width-1]
		if s.scale.Scale == model.LogScale {
			*y = origin + s.unit*math.Log(max(*y/s.size, policy.LeastShareOfSize))
		} else {
			*y = origin + 2*s.unit*(math.Sqrt(max(0, *y)/s.size)-1)
		}
	}
}

// logMean returns the logarithm of the target, over the task's size, that a root stands for.
func (s *series) logMean(root float64) float64 {
	return 2 * math.Log(max(1+(root-s.origin())/(2*s.unit), math.Sqrt(policy.LeastShareOfSize)))
}

// less returns the target in the task's own unit, less the columns times some slopes in that unit.
func (s *series) less(slopes []float64) kalman.Series {
	s.residuals = linalg.Zeros(s.residuals, s.Len())
	for i := range s.residuals {
		row := s.row(i)
		s.residuals[i] = row[s.width-1]/s.unit - kernel.Dot(slopes, row)
	}
	return kalman.Series{Schedule: s.Schedule, Values: s.residuals}
}

// lastVisit is the mean of the rows of the last stay in a slot, and their precision.
type lastVisit struct {
	mean              []float64
	period, precision float64
}

// lastVisits returns one for each slot.
func (s *series) lastVisits() []lastVisit {
	visits := make([]lastVisit, s.Cycle)
	for i := s.Len() - 1; i >= 0 && s.Cycle > 0; i-- {
		v := &visits[s.Slots[i]]
		if v.mean == nil {
			v.mean, v.period = slices.Clone(s.row(i)), s.Periods[i]
		}
		if v.period-s.Periods[i] < 1 {
			v.precision += 1 / s.Noise[i]
			for j, value := range s.row(i) {
				v.mean[j] += (value - v.mean[j]) / (s.Noise[i] * v.precision)
			}
		}
	}
	return visits
}

// eachSeries visits the tasks of a table.
func (scale *timeScale) eachSeries(ctx context.Context, table Table, visit func(*series, *data.Batch)) error {
	var s series
	encoding := features.NewEncoding(table.Schema().Features)
	return table.EachSeries(ctx, func(b *data.Batch) error {
		if s.load(scale, encoding, b) {
			visit(&s, b)
		}
		return nil
	})
}
