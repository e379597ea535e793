package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// axis is the grid of one pooling strength: unit·10^(step/4), and zero at the lowest step.
type axis struct {
	name            string
	unit            float64
	step            int
	lowest, highest int
	field           func(*model.Shrinkage) *float64
}

func (a *axis) apply(shrinkage model.Shrinkage, step int) model.Shrinkage {
	if *a.field(&shrinkage) = 0; step > a.lowest {
		*a.field(&shrinkage) = a.unit * math.Pow(10, float64(step)/4)
	}
	return shrinkage
}

// axes measures the slopes' strength against what an average task's own rows
// say about a slope, and the intercepts' against one row.
func (t *tuner) axes() (axes []*axis) {
	if t.InterceptPooling {
		rows, weight := features.Total(t.problem.Train)
		axes = append(axes, &axis{"intercept_pooling", weight / float64(rows), 2, -12, 28, func(s *model.Shrinkage) *float64 { return &s.InterceptPooling }})
	}
	if t.Pooling {
		axes = append(axes, &axis{"pooling", taskInformation(t.design), 0, -20, 18, func(s *model.Shrinkage) *float64 { return &s.Pooling }})
	}
	return axes
}

// taskInformation returns the median over columns of the mean over tasks of a column's sum of squares.
func taskInformation(design *features.Design) float64 {
	var sums []float64
	for j := range design.Columns {
		means, sum, overall := design.Column(design.Mean, j), 0.0, 0.0
		for t := 0; design.Intercept && t < design.Tasks; t++ {
			overall += design.Weight[t] / design.TotalWeight * (means[t] - means[0])
		}
		if design.Intercept {
			overall += means[0]
		}
		for t, within := range design.Diagonal(j) {
			sum += within + design.Weight[t]*(means[t]-overall)*(means[t]-overall)
		}
		if sum > 0 {
			sums = append(sums, sum/float64(design.Tasks))
		}
	}
	if len(sums) == 0 {
		return 1
	}
	slices.Sort(sums)
	return sums[len(sums)/2]
}

const maxPoolingRounds = 3

// tunePooling alternates between the λ path and a climb along each strength. It
// leaves the estimators at the best pooling, and returns the CV path there if λ is tuned.
func (t *tuner) tunePooling(ctx context.Context) (best *path, err error) {
	axes, start := t.axes(), t.shrinkage
	for _, a := range axes {
		start = a.apply(start, a.step)
	}
	if err := t.setShrinkage(start); err != nil {
		return nil, err
	}
	for round := 0; ; round++ {
		var here Trial
		if t.Criterion == "" {
			here, err = t.try(ctx, t.fixedLambda(), CV)
		} else {
			here, err = t.walkKeepingBest(ctx, &best)
		}
		if err != nil {
			return nil, err
		}
		before := t.shrinkage
		for i := 0; round < maxPoolingRounds && i < len(axes); i++ {
			if here, err = t.climb(ctx, axes[i], here); err != nil {
				return nil, err
			}
		}
		if t.shrinkage == before {
			break
		}
	}
	if best != nil {
		err = t.setShrinkage(best.trials[0].Shrinkage)
	}
	for _, a := range axes {
		if a.apply(t.shrinkage, a.highest) == t.shrinkage {
			t.warn("tuning chose the largest %s on its grid: the tasks do not seem to differ in this", a.name)
		}
	}
	return best, err
}

// walkKeepingBest walks the path at the current pooling, and returns a trial near the best that has groups to pool.
func (t *tuner) walkKeepingBest(ctx context.Context, best **path) (Trial, error) {
	p, err := t.walk(ctx, CV)
	if err != nil {
		return Trial{}, err
	}
	if *best == nil || t.cost(p.trials[p.best]) <= t.cost((*best).trials[(*best).best]) {
		*best = p
	}
	at := t.centre(p, 0.005)
	if at == 0 && len(p.trials) > 1 && !math.IsInf(t.cost(p.trials[1]), 1) {
		at = 1
	}
	return p.trials[at], nil
}

// climb moves one strength while the CV error falls, in half decades and then in quarters.
func (t *tuner) climb(ctx context.Context, a *axis, here Trial) (Trial, error) {
	tried := map[int]bool{a.step: true}
	for _, move := range []int{2, -2, 1, -1} {
		for step := a.step + move; step >= a.lowest && step <= a.highest && !tried[step]; step += move {
			tried[step] = true
			if err := t.setShrinkage(a.apply(here.Shrinkage, step)); err != nil {
				return here, err
			}
			lambda := here.Lambda
			if t.Criterion == "" {
				lambda = t.fixedLambda()
			}
			trial, err := t.try(ctx, lambda, CV)
			if err != nil {
				return here, err
			}
			t.record.Pooling = append(t.record.Pooling, trial)
			// A gain of less than a ten-thousandth is not worth another walk of the path.
			if !(t.cost(trial) < t.cost(here)*(1-1e-4)) {
				break
			}
			here, a.step = trial, step
		}
	}
	return here, t.setShrinkage(here.Shrinkage)
}
