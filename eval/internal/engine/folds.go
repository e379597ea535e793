package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/features"
)

// tuningFolds is a problem's folds, with what every model that is tried on them starts from.
type tuningFolds struct {
	problem Problem
	spec    Spec
	// mask, if set, has a 1 for each task that tuning uses, and share is their share of the weight.
	mask  []float64
	share float64

	folds []Fold
	// starts holds each fold's own linearization, where the model has offsets.
	starts []*linearization
}

func newTuningFolds(p Problem, spec Spec) *tuningFolds {
	t := &tuningFolds{problem: p, spec: spec}
	var present []int
	taskCount, _ := p.Sample.Shape()
	for task := range taskCount {
		rows, _ := p.Sample.Count(task)
		if rows > 0 {
			present = append(present, task)
		}
	}
	if p.TuningTasks == 0 || len(present) <= p.TuningTasks || p.Folds == nil || p.Groups.Columns == nil {
		return t
	}
	t.mask = make([]float64, taskCount)
	_, total := features.Total(p.Sample)
	for i := range p.TuningTasks {
		task := present[permute.Index(i, len(present), 0)]
		_, weight := p.Sample.Count(task)
		t.mask[task], t.share = 1, t.share+weight/total
	}
	return t
}

func (t *tuningFolds) load() error {
	if t.folds != nil {
		return nil
	}
	if t.problem.Folds == nil {
		return errors.New("cross-validation needs Problem.Folds")
	}
	folds, err := t.problem.Folds()
	if err != nil {
		return err
	}
	fewest := max(1, min(2, len(folds)))
	for k := 0; t.mask != nil && k < len(folds); k++ {
		folds[k] = Fold{folds[k].Train.ofTasks(t.mask), folds[k].Validation.ofTasks(t.mask)}
	}
	folds = slices.DeleteFunc(folds, func(f Fold) bool { return !f.Usable() })
	if len(folds) < fewest {
		return ErrTooFewRows
	}
	t.folds = folds
	return nil
}

// at returns the folds as least squares problems, with the terms of start.
//
// One Newton step from a fit to all rows lands on a fold's own optimum, to second order, so the folds share
// that linearization and one scan. One turn of backfitting does not, so with offsets each fold starts afresh.
func (t *tuningFolds) at(ctx context.Context, start *Fitted) ([]Fold, error) {
	if err := t.load(); err != nil {
		return nil, err
	}
	folds := slices.Clone(t.folds)
	var sides []*Rows
	for k := range folds {
		sides = append(sides, &folds[k].Train, &folds[k].Validation)
	}
	var tables []Table
	for _, side := range sides {
		var err error
		*side, err = side.with(ctx, start.Spec.Terms)
		if err == nil && start.at != nil && side.Table == nil {
			err = errors.New("the family's loss and the effects of levels need folds that a Division made")
		}
		if err != nil {
			return nil, err
		}
		tables = append(tables, side.Table)
	}
	switch {
	case start.at == nil:
		return folds, nil
	case len(start.at.offsets) > 0:
		return folds, t.linearizeEach(ctx, folds)
	}
	samples, err := start.Problem.Table.Encode(ctx, start.at.working(start.rows, false, nil), tables...)
	for i := range samples {
		sides[i].Sample, sides[i].at = samples[i], start.at
	}
	return folds, err
}

// linearizeEach linearizes both sides of each fold at a pilot fit to its training rows alone.
func (t *tuningFolds) linearizeEach(ctx context.Context, folds []Fold) (err error) {
	for k := range folds {
		if k == len(t.starts) {
			p := t.problem.On(t.folds[k].Train)
			p.TaskShare = t.share
			pilot, err := approximate(ctx, p, t.spec, nil)
			if err != nil {
				return err
			}
			t.starts = append(t.starts, pilot.at)
		}
		if t.starts[k] == nil {
			continue
		}
		train, validation := folds[k].Train.Table, folds[k].Validation.Table
		at := *t.starts[k]
		at.schema = train.Schema()
		folds[k].Train, err = at.encode(ctx, train, at.working(train, true, nil))
		if err == nil {
			folds[k].Validation, err = at.encode(ctx, validation, at.working(validation, false, nil))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
