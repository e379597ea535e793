package eval

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// tuneRidge tries a ridge at the chosen λ, and in place of it: where very many columns
// matter a little, no selection predicts as well. Either has to win clearly.
func (t *searcher) tuneRidge(ctx context.Context, chosen Trial) (Trial, error) {
	chosen, err := t.climb(ctx, t.ridgeAxis(), chosen)
	if err != nil {
		return chosen, err
	}
	mayKeepAll := t.MaxGroups == 0 && !t.OneStandardError && t.problem.Options.Bound == 0
	// A pooling that the user fixed must stay in the model.
	mayDropPooling := t.problem.Options.Pooling == 0 && t.problem.Options.InterceptPooling == 0
	if !mayKeepAll || !mayDropPooling {
		return chosen, t.setShrinkage(chosen.Shrinkage)
	}
	strength, alone, err := bestRidge(ctx, t.validator, chosen.verdict)
	if errors.Is(err, features.ErrTooLarge) {
		return chosen, t.setShrinkage(chosen.Shrinkage)
	}
	if err != nil {
		return chosen, err
	}
	t.ridgeAlone = alone != nil && alone.ClearlyBeats(chosen.verdict)
	if t.ridgeAlone {
		chosen = Trial{Shrinkage: model.Shrinkage{Ridge: strength}, verdict: *alone}
		for i := range t.record.Candidates {
			t.record.Candidates[i].Chosen = false
		}
	}
	t.record.Candidates = append(t.record.Candidates, Candidate{"a ridge on all groups", Number(cmp.Or(alone, &engine.Verdict{}).Cost()), t.ridgeAlone})
	return chosen, t.setShrinkage(chosen.Shrinkage)
}

// bestRidge returns the best strength of a ridge regression per task, and its verdict, which is nil if it was hopeless against a rival.
func bestRidge(ctx context.Context, v *engine.Validator, rival engine.Verdict) (strength float64, _ *engine.Verdict, err error) {
	design, err := v.Part().Design()
	if err != nil {
		return 0, nil, err
	}
	folds, err := v.Folds(ctx)
	if err != nil {
		return 0, nil, err
	}
	unit := taskInformation(design)
	var strengths []float64
	for step := 8; step >= -12; step-- {
		strengths = append(strengths, unit*math.Pow(10, float64(step)/2))
	}
	verdicts := make([]engine.Verdict, len(strengths))
	for k := range folds {
		if v.Hopeless(verdicts[engine.Least(verdicts)], rival, policy.ClearGain, policy.RaceErrors) {
			return 0, nil, nil
		}
		design, err := v.On(k).Design()
		if err == nil {
			err = model.Ridge(ctx, design, strengths, func(i int, c *model.Coefficients) { v.Add(&verdicts[i], k, c) })
		}
		if err != nil {
			return 0, nil, err
		}
	}
	best := engine.Least(verdicts)
	return strengths[best], &verdicts[best], nil
}
