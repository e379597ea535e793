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
	// mask, if set, has a 1 for each task that tuning uses, and share is their share of the weight.
	mask  []float64
	share float64

	folds []Fold
	// pilots holds each fold's own, where the model has offsets.
	pilots []*Fitted
	// first has the validation rows as the first model saw them, so that a robust loss is the same for all.
	first []heldOut
}

func newTuningFolds(p Problem) *tuningFolds {
	t := &tuningFolds{problem: p}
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
	t.folds, t.pilots = folds, make([]*Fitted, len(folds))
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
	if start.at != nil && slices.ContainsFunc(folds, func(f Fold) bool { return f.Train.Table == nil }) {
		return nil, errors.New("a family's loss and the effects of levels need folds that a Division made")
	}
	var sides []*Rows
	var tables []Table
	for k := range folds {
		fold := &folds[k]
		var err error
		fold.Validation, err = fold.Validation.with(ctx, start.Spec.Terms)
		switch {
		case err != nil:
		case start.at.offsetCount() > 0:
			t.problem.announce("preparing fold %d of %d", k+1, len(folds))
			err = t.linearizeAlone(ctx, k, fold, start.Spec)
		default:
			fold.Train, err = fold.Train.with(ctx, start.Spec.Terms)
		}
		if err == nil && start.noise != nil {
			t.problem.announce("preparing fold %d of %d", k+1, len(folds))
			fold.Train, err = start.noise.whiten(ctx, start.Problem.On(fold.Train))
		}
		if err != nil {
			return nil, err
		}
		sides, tables = append(sides, &fold.Train, &fold.Validation), append(tables, fold.Train.Table, fold.Validation.Table)
	}
	if start.at == nil || start.at.offsetCount() > 0 {
		return folds, nil
	}
	samples, err := start.Problem.Table.Encode(ctx, start.at.working(start.rows, false, nil), tables...)
	for i := range samples {
		sides[i].Sample, sides[i].at = samples[i], start.at
	}
	return folds, err
}

// linearizeAlone linearizes both sides of fold k at a pilot fit to its training rows.
func (t *tuningFolds) linearizeAlone(ctx context.Context, k int, fold *Fold, spec Spec) error {
	p := t.problem.On(fold.Train)
	p.TaskShare = t.share
	pilot, err := approximate(ctx, p, spec, t.pilots[k])
	if err == nil {
		p, err = pilot.linearized(ctx)
	}
	if err != nil {
		return err
	}
	// A warm start needs none of the rows.
	t.pilots[k], fold.Train = &Fitted{Spec: spec, at: pilot.at, origin: pilot.origin}, p.Rows
	if pilot.at != nil {
		table := fold.Validation.Table
		fold.Validation, err = pilot.at.encode(ctx, table, pilot.at.working(table, false, nil))
	}
	return err
}
