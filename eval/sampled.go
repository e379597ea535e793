package eval

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// DefaultTuningTasks is enough tasks to place λ and the pooling far more exactly than their grids do.
const DefaultTuningTasks = 5000

// sampled returns the problem on TuningTasks tasks, drawn at random, or ok = false if it has no more than that.
func (p Problem) sampled() (part Problem, ok bool) {
	var present []int
	taskCount, _ := p.Train.Shape()
	for t := range taskCount {
		if rows, _ := p.Train.Count(t); rows > 0 {
			present = append(present, t)
		}
	}
	if p.TuningTasks == 0 || len(present) <= p.TuningTasks || p.Folds == nil {
		return p, false
	}
	chosen := make([]int, p.TuningTasks)
	for i := range chosen {
		chosen[i] = present[permute(i, len(present), 0)]
	}
	slices.Sort(chosen)
	part = p
	part.Train, part.Scaling = p.Train.Subset(chosen), p.Scaling.Subset(chosen)
	part.Folds = func() (parts []Fold, err error) {
		folds, err := p.Folds()
		for _, fold := range folds {
			if fold = (Fold{fold.Train.Subset(chosen), fold.Validation.Subset(chosen)}); fold.usable() {
				parts = append(parts, fold)
			}
		}
		if err == nil && len(parts) < 2 {
			err = ErrTooFewRows
		}
		return parts, err
	}
	return part, true
}

// tuneOnSample tunes part, a sample of the tasks, and returns the λ for all of them. A group's
// correlation with the residual grows as the root of the rows, and so must its weight nλ.
func (t *tuner) tuneOnSample(ctx context.Context, part Problem) (float64, error) {
	_, weight := features.Total(part.Train)
	scale, search := math.Sqrt(weight/t.design.TotalWeight), t.Search
	search.Lambda, search.LambdaRatio = t.fixedLambda()/scale, 0
	tuned, err := Tune(ctx, part, search)
	if err != nil {
		return 0, err
	}
	t.record, t.warnings = *tuned.Tuning, tuned.Warnings
	t.warn("tuning used a random %d of the tasks; the fit uses all (see fit.tuning_tasks)", part.TuningTasks)
	for _, trials := range [][]Trial{t.record.Path, t.record.Pooling} {
		for i := range trials {
			trials[i].Lambda *= scale
		}
	}
	if err := t.full.SetShrinkage(tuned.Shrinkage); err != nil || t.Criterion == "" {
		return t.fixedLambda(), err
	}
	return t.meetLimit(ctx, tuned.Lambda*scale)
}

// meetLimit raises λ until the fit to all tasks has at most MaxGroups groups.
func (t *tuner) meetLimit(ctx context.Context, lambda float64) (_ float64, err error) {
	const rise, tries = 1.1, 200
	for try := 0; t.MaxGroups > 0; try, lambda = try+1, lambda*rise {
		var fit *model.Fit
		if fit, err = t.full.Fit(ctx, lambda); err != nil || len(fit.Active) <= t.MaxGroups {
			break
		}
		if try == tries {
			return 0, fmt.Errorf("no lambda gives all the tasks a model within max_groups; the last had %d groups", len(fit.Active))
		}
	}
	return lambda, err
}
