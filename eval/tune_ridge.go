package eval

import (
	"context"
	"errors"
	"math"
	"slices"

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
	strength, alone, err := bestRidge(ctx, t.problem, chosen.verdict)
	if errors.Is(err, features.ErrTooLarge) {
		return chosen, t.setShrinkage(chosen.Shrinkage)
	}
	if err != nil {
		return chosen, err
	}
	t.ridgeAlone = len(alone.costs) == len(chosen.verdict.costs) && alone.clearlyBeats(chosen.verdict)
	if t.ridgeAlone {
		chosen = Trial{Shrinkage: model.Shrinkage{Ridge: strength}, verdict: alone}
		for i := range t.record.Candidates {
			t.record.Candidates[i].Chosen = false
		}
	}
	t.record.Candidates = append(t.record.Candidates, Candidate{"a ridge on all groups", Number(alone.cost()), t.ridgeAlone})
	return chosen, t.setShrinkage(chosen.Shrinkage)
}

// fitRidge is the paper's estimator at λ = 0 without pooling, by a direct solve that suits any width.
func (p Problem) fitRidge(ctx context.Context, strength float64) (*model.Fit, error) {
	design, err := p.Design()
	if err != nil {
		return nil, err
	}
	return model.RidgeFit(ctx, design, p.Groups, strength)
}

// bestRidge returns the best strength of a ridge regression per task, and its verdict.
// It gives up, with a verdict of the folds so far, once every strength costs many times what a rival does.
func bestRidge(ctx context.Context, problem Problem, rival verdict) (strength float64, best verdict, err error) {
	part, _ := problem.sampled()
	design, err := part.Design()
	if err != nil {
		return 0, best, err
	}
	v, err := part.validator(ctx)
	if err != nil {
		return 0, best, err
	}
	unit := taskInformation(design)
	var strengths []float64
	for step := 8; step >= -12; step-- {
		strengths = append(strengths, unit*math.Pow(10, float64(step)/2))
	}
	verdicts := make([]verdict, len(strengths))
	for k, fold := range v.folds {
		design, err := part.on(fold).Design()
		if err == nil {
			err = model.Ridge(ctx, design, strengths, func(i int, c *model.Coefficients) { v.add(&verdicts[i], k, c) })
		}
		if err != nil {
			return 0, best, err
		}
		const outclassed = 4
		least := verdicts[leastCost(verdicts)]
		if len(least.costs) > 0 && k < len(rival.costs) && problem.Metric == nil && least.cost() > outclassed*slices.Max(rival.costs) {
			break
		}
	}
	chosen := leastCost(verdicts)
	return strengths[chosen], verdicts[chosen], nil
}

func ridgeAt(ctx context.Context, problem Problem, strength float64) (c *model.Coefficients, err error) {
	design, err := problem.Design()
	if err != nil {
		return nil, err
	}
	err = model.Ridge(ctx, design, []float64{strength}, func(_ int, fitted *model.Coefficients) { c = fitted })
	return c, err
}
