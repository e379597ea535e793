package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// refitted is the Judge that calls Fit on each fold.
type refitted struct {
	*tuningRows
	folds    []Fold
	problems []*Problem
}

func (r *refitted) load() error {
	if r.folds != nil {
		return nil
	}
	if r.problem.Folds == nil {
		return errors.New("cross-validation needs Problem.Folds")
	}
	folds, err := r.problem.Folds()
	if err != nil {
		return err
	}
	fewest := max(1, min(2, len(folds)))
	for k := 0; r.mask != nil && k < len(folds); k++ {
		folds[k] = Fold{folds[k].Train.ofTasks(r.mask), folds[k].Validation.ofTasks(r.mask)}
	}
	folds = slices.DeleteFunc(folds, func(f Fold) bool { return !f.Usable() })
	if len(folds) < fewest {
		return ErrTooFewRows
	}
	needsRows := !r.whole.Family.Quadratic || r.whole.Metric != nil
	if needsRows && slices.ContainsFunc(folds, func(f Fold) bool { return f.Validation.Table == nil }) {
		return errors.New("tuning by a metric or by a family's loss needs rows, in folds that a Division made")
	}
	r.folds = folds
	for _, fold := range folds {
		r.problems = append(r.problems, new(r.problem.On(fold.Train)))
	}
	return nil
}

func (r *refitted) Errors(ctx context.Context, f *Fitted, warm HeldOut) (held HeldOut, err error) {
	if err := r.load(); err != nil {
		return nil, err
	}
	for k, p := range r.problems {
		f.Problem.announce("validating %s, fold %d of %d", f.Spec.name, k+1, len(r.folds))
		from := f
		if warm != nil && warm[k].fit.Spec.LogLink == f.Spec.LogLink && !f.Spec.inTime() {
			from = warm[k].fit
		}
		part := heldOut{}
		part.fit, err = Fit(ctx, p, f.Spec, from)
		if err != nil {
			return nil, err
		}
		validation, err := r.folds[k].Validation.with(ctx, f.Spec.Terms)
		if err == nil {
			err = part.predict(ctx, validation)
		}
		if err != nil {
			return nil, err
		}
		held = append(held, part)
	}
	return held, nil
}

func (part *heldOut) predict(ctx context.Context, validation Rows) (err error) {
	part.moments = validation.Sample
	if validation.Table == nil || part.fit.Problem.Table == nil {
		return nil
	}
	part.rows, err = validation.Table.Sampled(ctx)
	if err != nil {
		return err
	}
	if l := part.fit.Timeline; l != nil && part.rows.Len() > 0 {
		first, _, _ := kernel.Range(part.rows.Features[l.Time])
		l.End = l.Clock.Add(first, -1)
	}
	part.etas = part.fit.predict(part.rows)
	return nil
}
