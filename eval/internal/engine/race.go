package engine

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
)

// race scores the settings of one Spec fold by fold, and returns the winner. It gives up each that is
// hopeless against another, and all, for a result of nil, once they are so against another Spec.
func race(ctx context.Context, field []*Candidate, what string, other Verdict) (*Candidate, error) {
	v := field[0].validator
	folds, err := v.Folds(ctx)
	if err != nil {
		return nil, err
	}
	hopeless := func(ours, theirs Verdict, share float64) bool {
		return v.Hopeless(ours, theirs, share, policy.RaceErrors)
	}
	racing := field
	for k, fold := range folds {
		var ahead []*Candidate
		for _, c := range racing {
			if !slices.ContainsFunc(ahead, func(simpler *Candidate) bool { return hopeless(c.verdict, simpler.verdict, c.marginOver(simpler)) }) {
				// A simpler one may cost the margin more, and still win.
				ahead = append(slices.DeleteFunc(ahead, func(simpler *Candidate) bool { return hopeless(simpler.verdict, c.verdict, -c.marginOver(simpler)) }), c)
			}
		}
		racing = ahead
		if !slices.ContainsFunc(racing, func(c *Candidate) bool {
			return !hopeless(c.verdict.acrossSpecs(), other.acrossSpecs(), policy.ClearGain)
		}) {
			return nil, nil
		}
		v.Whole.announce("validating %s, fold %d of %d", what, k+1, len(folds))
		p := v.On(fold)
		for _, c := range racing {
			fit, err := c.foldFit(ctx, k, p)
			if err != nil {
				return nil, err
			}
			v.Add(&c.verdict, k, &fit.Coefficients)
		}
		v.Whole.Tick()
	}
	for _, c := range racing {
		c.scored = true
	}
	// The first that no other clearly beats wins. The best always is such a one, unless all have failed.
	winner := racing[max(0, slices.IndexFunc(racing, func(c *Candidate) bool {
		return !slices.ContainsFunc(racing, func(rival *Candidate) bool { return rival != c && rival.verdict.Beats(c.verdict, rival.marginOver(c)) })
	}))]
	for i := 0; len(field) > 1 && i < len(field); i++ {
		winner.Rivals = append(winner.Rivals, Entry{field[i].Setting.Name, field[i].cost(), field[i] == winner})
	}
	return winner, nil
}

func (c *Candidate) marginOver(simpler *Candidate) float64 {
	if c.Setting.Selecting != nil && simpler.Setting.Selecting == nil {
		return policy.UnselectedGain
	}
	return policy.ClearGain
}

// foldFit returns the fit to fold k, which must not come before its turn.
func (c *Candidate) foldFit(ctx context.Context, k int, p *Prepared) (*model.Fit, error) {
	if k == len(c.Setting.FoldFits) {
		fit, err := c.Spec.solve(ctx, p)
		if err != nil {
			return nil, err
		}
		c.Setting.FoldFits = append(c.Setting.FoldFits, fit)
	}
	return c.Setting.FoldFits[k], nil
}

func (c *Candidate) cost() float64 {
	if !c.scored {
		return math.NaN()
	}
	return c.verdict.Cost()
}
