package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// axis is the grid of one strength: unit·10^(step/4), and zero at the lowest step.
type axis struct {
	name string
	unit float64
	// step is where the search stands, and entry where it tries first when it stands at zero.
	step, entry     int
	lowest, highest int
	field           func(*model.Shrinkage) *float64
}

func (a *axis) apply(shrinkage model.Shrinkage, step int) model.Shrinkage {
	*a.field(&shrinkage) = 0
	if step > a.lowest {
		*a.field(&shrinkage) = a.unit * math.Pow(10, float64(step)/4)
	}
	return shrinkage
}

// newAxes measures the slopes' strengths against what an average task's own rows
// say about a slope, and the intercepts' against one row.
func (t *searcher) newAxes() (axes []*axis) {
	if t.InterceptPooling {
		rows, weight := features.Total(t.problem.Sample)
		axes = append(axes, &axis{"intercept_pooling", weight / float64(rows), 2, 2, -12, 28, func(s *model.Shrinkage) *float64 { return &s.InterceptPooling }})
	}
	unit := taskInformation(t.design)
	if t.Pooling {
		axes = append(axes, &axis{"pooling", unit, 0, 0, -20, 18, func(s *model.Shrinkage) *float64 { return &s.Pooling }})
	}
	for _, a := range axes {
		if t.problem.SharedRows {
			// Tasks that share their rows are different quantities, which pooling has yet to be shown to suit.
			a.step = a.lowest
		}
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

// tuneStrengths starts the search for the strengths. It leaves the estimators
// at the best, and returns the CV path there if λ is tuned.
func (t *searcher) tuneStrengths(ctx context.Context) (*path, error) {
	t.axes = t.newAxes()
	if t.Ridge && t.Criterion != CV {
		t.axes = append(t.axes, t.ridgeAxis())
	}
	start := t.shrinkage
	for _, a := range t.axes {
		start = a.apply(start, a.step)
	}
	if err := t.setShrinkage(start); err != nil {
		return nil, err
	}
	if t.Criterion == "" {
		return nil, t.climbAtFixedLambda(ctx)
	}
	first, err := t.walk(ctx, CV)
	if err != nil {
		return nil, err
	}
	return t.climbFrom(ctx, first)
}

// ridgeAxis starts at zero.
func (t *searcher) ridgeAxis() *axis {
	return &axis{"ridge", taskInformation(t.design), -20, -6, -20, 18, func(s *model.Shrinkage) *float64 { return &s.Ridge }}
}

func (t *searcher) climbAtFixedLambda(ctx context.Context) error {
	lambda, err := t.fixedLambda(ctx)
	if err != nil {
		return err
	}
	here, err := t.try(ctx, lambda, CV)
	for moved, round := true, 0; err == nil && moved && round < policy.MaxClimbs; round++ {
		here, moved, err = t.climbAll(ctx, here)
	}
	if err == nil {
		t.record.Estimate = Known(here.verdict.Loss())
	}
	return err
}

// climbFrom alternates between a climb along each strength and the λ path, from the path at the current strengths.
func (t *searcher) climbFrom(ctx context.Context, p *path) (*path, error) {
	best := p
	for range policy.MaxClimbs {
		_, moved, err := t.climbAll(ctx, t.foothold(p))
		if err == nil && moved {
			p, err = t.walk(ctx, CV)
		}
		if err != nil {
			return nil, err
		}
		if t.cost(p.leader()) <= t.cost(best.leader()) {
			best = p
		}
		if !moved {
			break
		}
	}
	return best, t.setShrinkage(best.leader().Shrinkage)
}

// foothold returns a trial near the best of a path that has groups to shrink.
func (t *searcher) foothold(p *path) Trial {
	at := t.centre(p, policy.ClearGain)
	if at == 0 && len(p.trials) > 1 && !math.IsInf(t.cost(p.trials[1]), 1) {
		at = 1
	}
	return p.trials[at]
}

func (t *searcher) climbAll(ctx context.Context, here Trial) (_ Trial, moved bool, err error) {
	before := here.Shrinkage
	for _, a := range t.axes {
		here, err = t.climb(ctx, a, here)
		if err != nil {
			return here, false, err
		}
	}
	return here, here.Shrinkage != before, nil
}

// climb moves one strength while the CV error falls, in half decades and then in quarters.
// The grid is flat near zero, so a strength jumps to there, and from there if that wins clearly.
func (t *searcher) climb(ctx context.Context, a *axis, here Trial) (Trial, error) {
	a.step = a.lowest
	strength := *a.field(&here.Shrinkage)
	if strength > 0 {
		a.step = int(math.Round(4 * math.Log10(strength/a.unit)))
	}
	start, before := a.step, here
	tried := map[int]bool{a.step: true}
	var err error
	moveTo := func(step int) bool {
		if err != nil || step < a.lowest || step > a.highest || tried[step] {
			return false
		}
		tried[step] = true
		var trial Trial
		trial, err = t.tryStrengths(ctx, a.apply(here.Shrinkage, step), here, a.step == a.lowest)
		better := err == nil && t.cost(trial) < t.cost(here) && !(t.cost(here)-t.cost(trial) <= policy.ClimbGain*math.Abs(t.cost(trial)))
		if better {
			here, a.step = trial, step
		}
		return better
	}
	if a.step == a.lowest {
		moveTo(a.entry)
	}
	for _, move := range []int{2, -2, 1, -1} {
		for a.step > a.lowest && moveTo(a.step+move) {
		}
	}
	if a.step < a.entry {
		moveTo(a.lowest)
	}
	if err != nil {
		return here, err
	}
	if start == a.lowest && !here.verdict.ClearlyBeats(before.verdict) {
		here = before
	}
	return here, t.setShrinkage(here.Shrinkage)
}

func (t *searcher) tryStrengths(ctx context.Context, shrinkage model.Shrinkage, here Trial, fromZero bool) (trial Trial, err error) {
	if err := t.setShrinkage(shrinkage); err != nil {
		return Trial{}, err
	}
	lambda := here.Lambda
	if t.Criterion == "" {
		lambda, err = t.fixedLambda(ctx)
	}
	switch {
	case err != nil:
	case !t.isWide() || len(t.estimators) <= policy.RaceFolds:
		trial, err = t.try(ctx, lambda, CV)
	case fromZero:
		trial, err = t.race(ctx, lambda, here, policy.ClearGain)
	default:
		trial, err = t.race(ctx, lambda, here, policy.ClimbGain)
	}
	t.record.Pooling = append(t.record.Pooling, trial)
	return trial, err
}

func (t *searcher) warnOfLargestStrengths() {
	for _, a := range t.axes {
		if a.apply(t.shrinkage, a.highest) == t.shrinkage {
			t.tuned.warn("tuning chose the largest %s on its grid: the tasks do not seem to differ in this", a.name)
		}
	}
}
