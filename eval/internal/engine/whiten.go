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
	"github.com/mscra/mscra/tasks/data"
)

// whitened is what a Kalman filter leaves of some rows, beside their moments.
type whitened struct {
	*timeNoise
	// raw is the rows before.
	raw     features.Sample
	moments *features.Moments
	// units holds each task's own unit, and weights what its moments were multiplied by, so that all have the same noise in that unit.
	units, weights []float64
	tasks          []filtered
}

// filtered is a task after its last row.
type filtered struct {
	// State lacks its values, and has its Spread for a white noise of variance 1.
	model.State
	point kalman.Point
	rows  int
	// mixed is the mean share that the slots have of their last values.
	mixed float64
	// states has a row for each state and then for each stretch of the past, with its estimate for every column and the target.
	// The filter is linear, so the states of the residuals of any coefficients follow from it.
	states []float64
}

// whiten filters each task's rows in one pass. Unless the fit only serves another, each task has ratios of its own.
//
// The flat start of a level takes away all that the task's means could tell, so every task gets the same means.
func (noise *timeNoise) whiten(ctx context.Context, p Problem) (Rows, error) {
	taskCount, columns := p.Sample.Shape()
	if err := features.CheckSize(float64(taskCount)*float64(columns+kalman.FirstSeason+noise.Clock.Cycle)*float64(columns), "the states of the tasks"); err != nil {
		return Rows{}, err
	}
	w := &whitened{timeNoise: noise, raw: p.Sample, moments: features.NewMoments(taskCount, columns), tasks: make([]filtered, taskCount)}
	w.units, w.weights = slices.Repeat([]float64{1}, taskCount), slices.Repeat([]float64{1}, taskCount)
	origin, zeros := make([]float64, columns+1), make([]float64, columns+1)
	if p.Scaling != nil {
		copy(origin, p.Scaling.Centre)
	}
	likelihood := noise.likelihood()
	var work whitener
	err := noise.eachSeries(ctx, p.Table, func(s *series, _ *data.Batch) {
		point, residuals := noise.point, s.less(noise.slopes)
		likelihood.AllowForOutliers(point, residuals)
		if !p.IsFold {
			point = likelihood.Own(point, residuals.Last(policy.RecentRows))
		}
		w.tasks[s.task], w.units[s.task] = work.filterRows(s, point, !p.IsFold), s.unit
		rows := max(1, s.Len()-1)
		w.moments.Tasks[s.task] = features.Moment{Rows: rows, Weight: float64(rows), Origin: origin, Offset: zeros, Scatter: work.scatter(s)}
	})
	if err != nil {
		return Rows{}, err
	}
	if rows, _ := features.Total(w.moments); rows == 0 {
		return Rows{}, ErrTooFewRows
	}
	all := features.Linear{Columns: upTo(columns), Slopes: make([]float64, columns)}
	variances, typical := w.noises(func(t int) features.Linear {
		kernel.Scale(all.Slopes, w.units[t], noise.slopes)
		return all
	})
	for t, variance := range variances {
		w.weights[t] = typical / variance
		linalg.Scale(w.moments.Tasks[t].Scatter, w.weights[t])
	}
	return Rows{Sample: w.moments, Table: p.Table, whitened: w}, nil
}

// noises returns the variance of each task's white noise about its function's slopes, in its own unit, and the typical one.
func (w *whitened) noises(of func(task int) features.Linear) (variances []float64, typical float64) {
	variances = make([]float64, len(w.tasks))
	var raw, centre []float64
	for t, moment := range w.moments.Tasks {
		if w.tasks[t].rows > 1 {
			f := of(t)
			centre = centre[:0]
			for _, j := range f.Columns {
				centre = append(centre, moment.Origin[j])
			}
			f.Centre, f.Level = centre, 0
			variances[t] = w.moments.SquaredError(t, f) / w.weights[t] / w.units[t] / w.units[t]
			raw = append(raw, variances[t]/float64(moment.Rows))
		}
	}
	typical = kalman.Typical(raw)
	for t, squares := range variances {
		variances[t] = kalman.Noise(squares, max(0, w.tasks[t].rows-1), typical)
	}
	return variances, typical
}

func upTo(n int) []int {
	values := make([]int, n)
	for i := range values {
		values[i] = i
	}
	return values
}

// whitener holds the memory for whitening one task after another.
type whitener struct {
	filter    kalman.Filter
	gram      linalg.Gram
	variances []float64
}

// scatter returns the packed Gram matrix of the standardized errors that filterRows has left in a series.
func (w *whitener) scatter(s *series) []float64 {
	product := w.gram.Compute(s.Len(), s.width, func(chunk []float64, stride, from, count int) {
		for i := range count {
			kernel.Scale(chunk[i*stride:][:s.width], 1/math.Sqrt(w.variances[from+i]), s.row(from+i))
		}
	})
	packed := make([]float64, 0, linalg.Triangle(s.width))
	for i := range s.width {
		packed = append(packed, product.Row(i)[i:]...)
	}
	return packed
}

// filterRows replaces a series' values by their errors one row ahead.
func (w *whitener) filterRows(s *series, point kalman.Point, withPast bool) filtered {
	ratios, n, order := point.Ratios(s.Cycle), s.Len(), kalman.FirstSeason+s.Cycle
	walked := ratios.Level*(s.Periods[n-1]-s.Periods[0]) + floats.Sum(s.Jumps)
	// This many stretches balance the noise of their means against what the level moves within one.
	stretches := int(min(max(math.Round(math.Sqrt(walked*float64(n)/6)), 1), policy.PastStretches))
	task := filtered{State: model.State{Start: s.start, End: s.end, Size: s.size, Persistence: ratios.Persistence}, point: point, rows: n}
	task.Spread = model.StateSpread{
		Noise: 1, Exposure: s.exposure, Walk: ratios.Level, Passing: ratios.Passing,
		Past: ratios.Passing + walked/float64(6*stretches) + (1+ratios.Passing)*float64(stretches)/float64(n),
	}
	if !withPast {
		stretches = 0
	}
	task.states = make([]float64, (order+stretches)*s.width)
	past := newPastSums(s, task.states[order*s.width:])
	last := s.lastVisits()
	w.variances = linalg.Zeros(w.variances, n)
	w.filter.Run(ratios, s.Schedule, s.values, s.width, w.variances)
	for i := range order {
		copy(task.states[i*s.width:], w.filter.State(i))
	}
	past.finish(&w.filter)
	task.mixIn(last)
	spread, cov := &task.Spread, w.filter.Covariance
	spread.PassingError = cov(kalman.Passing, kalman.Passing)
	for slot := kalman.FirstSeason; slot < max(order, kalman.FirstSeason+1); slot++ {
		variance, covariance := cov(kalman.Level, kalman.Level), cov(kalman.Level, kalman.Passing)
		if s.Cycle > 0 {
			variance, covariance = variance+2*cov(slot, kalman.Level)+cov(slot, slot), covariance+cov(slot, kalman.Passing)
		}
		spread.Errors, spread.Covariances = append(spread.Errors, variance), append(spread.Covariances, covariance)
	}
	if s.Cycle > 0 {
		spread.Walk += ratios.Drift / float64(s.Cycle)
	}
	return task
}

// mixIn moves each slot's forecast a little towards its last value, unless that weighs little or is an outlier.
func (task *filtered) mixIn(visits []lastVisit) {
	for slot, v := range visits {
		share, width := policy.LastCycleShare*min(1, v.precision), len(v.mean)
		own := task.states[(kalman.FirstSeason+slot)*width:][:width]
		task.mixed += share / float64(len(visits))
		linalg.Scale(own, 1-share)
		kernel.Axpy(own, share, v.mean)
		kernel.Axpy(own, -share, task.states[kalman.Level*width:])
	}
}

// pastSums works out the mean of a series' rows, less their seasons, in equal stretches of its time.
type pastSums struct {
	// sums has a row for each stretch, and weights one with an entry for each slot.
	sums, weights [][]float64
}

func newPastSums(s *series, memory []float64) (p pastSums) {
	for row := range slices.Chunk(memory, s.width) {
		p.sums, p.weights = append(p.sums, row), append(p.weights, make([]float64, max(1, s.Cycle)))
	}
	perPeriod := float64(len(p.sums)) / max(s.Periods[s.Len()-1]-s.Periods[0], math.SmallestNonzeroFloat32)
	for i := 0; p.sums != nil && i < s.Len(); i++ {
		stretch := min(int(perPeriod*(s.Periods[i]-s.Periods[0])), len(p.sums)-1)
		kernel.Axpy(p.sums[stretch], 1/s.Noise[i], s.row(i))
		p.weights[stretch][s.Slots[i]] += 1 / s.Noise[i]
	}
	return p
}

// finish leaves each stretch's distance from the last level. One without rows has that of the one before.
func (p pastSums) finish(filter *kalman.Filter) {
	for stretch, sum := range p.sums {
		total := 0.0
		for slot, weight := range p.weights[stretch] {
			total += weight
			if len(p.weights[stretch]) > 1 {
				kernel.Axpy(sum, -weight, filter.State(kalman.FirstSeason+slot))
			}
		}
		if total == 0 {
			copy(sum, p.sums[stretch-1])
			continue
		}
		linalg.Scale(sum, 1/total)
		kernel.Axpy(sum, -1, filter.State(kalman.Level))
	}
}
