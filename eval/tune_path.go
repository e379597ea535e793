package eval

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
)

// path is the trials at one pooling, by falling λ.
type path struct {
	criterion Criterion
	trials    []Trial
	best      int
	// cutShort tells that the grid ended, even extended, while the score still fell.
	cutShort bool
}

func (p *path) leader() Trial { return p.trials[p.best] }

// improves reports whether a cost beats another by more than the solves' own error.
func improves(cost, than float64, criterion Criterion) bool {
	if criterion == CV {
		return cost < than && !(than-cost <= policy.EqualError*math.Abs(cost))
	}
	return cost < than-policy.EqualInformation
}

// walk follows the λ grid down until the score has stopped improving and the
// residual has nothing left to give. While the score still improves, the grid is extended, to twice its length.
func (t *searcher) walk(ctx context.Context, criterion Criterion) (*path, error) {
	largest, err := t.full.LambdaMax(ctx)
	if err != nil {
		return nil, err
	}
	long, short := t.patience(criterion)
	p, overLimit := &path{criterion: criterion}, 0
	for step := range 2 * t.PathLength {
		trial, err := t.try(ctx, largest*math.Pow(t.MinRatio, float64(step)/float64(t.PathLength-1)), criterion)
		if err != nil {
			return nil, err
		}
		t.add(p, trial)
		overLimit++
		if t.MaxGroups == 0 || len(trial.Groups) <= t.MaxGroups {
			overLimit = 0
		}
		stale, spent := step-p.best, trial.exhausted || trial.saturated
		// Noise that tasks share never looks exhausted, but a CV error that has risen well clear of its least says as much.
		overfits := criterion == CV && stale >= short && p.leader().verdict.FarBelow(trial.verdict)
		nothingLeft := overfits || spent && (stale >= long || stale >= short && p.leader().exhausted)
		gridEnded := stale >= long && step+1 >= t.PathLength
		if largest == 0 || overLimit == policy.OverLimit || nothingLeft || gridEnded || trial.dense {
			break
		}
		p.cutShort = step+1 == 2*t.PathLength && stale == 0
	}
	if math.IsInf(t.cost(p.trials[p.best]), 1) {
		return nil, fmt.Errorf("no model on the path can be chosen: the sparsest has %d groups, too many for the limit on them or for the rows", len(p.trials[0].Groups))
	}
	return p, t.approachLimit(ctx, p)
}

func (t *searcher) isWide() bool { return t.design.Columns > policy.WideColumns }

// patience returns how many steps past the best to look: the short count if even the best left nothing in its residual.
func (t *searcher) patience(criterion Criterion) (long, short int) {
	long, short = policy.Patience, policy.Patience
	if t.isWide() {
		short = policy.WidePatience
		if criterion != CV {
			short = policy.CriterionPatience
		}
	}
	density := max(1, int(math.Round(float64(t.PathLength-1)/-math.Log10(t.MinRatio)/8)))
	return long * density, short * density
}

// add inserts a trial. Of equally good ones, that of the largest λ is the best.
func (t *searcher) add(p *path, trial Trial) {
	p.trials = append(p.trials, trial)
	slices.SortStableFunc(p.trials, func(a, b Trial) int { return cmp.Compare(b.Lambda, a.Lambda) })
	p.best = 0
	for i, trial := range p.trials {
		if improves(t.cost(trial), t.cost(p.trials[p.best]), p.criterion) {
			p.best = i
		}
	}
}

// approachLimit bisects where the grid jumps from fewer groups than MaxGroups to more.
func (t *searcher) approachLimit(ctx context.Context, p *path) error {
	for range policy.Bisections {
		over := slices.IndexFunc(p.trials, func(trial Trial) bool { return len(trial.Groups) > t.MaxGroups })
		if t.MaxGroups == 0 || over < 1 || len(p.trials[over-1].Groups) == t.MaxGroups {
			break
		}
		trial, err := t.try(ctx, math.Sqrt(p.trials[over-1].Lambda)*math.Sqrt(p.trials[over].Lambda), p.criterion)
		if err != nil {
			return err
		}
		t.add(p, trial)
	}
	return nil
}

// centre returns the middle of the run of trials, around the best, whose cost is
// within the share slack of it. At the ends of such a run a group is about to
// leave or enter, which other rows or another pooling could tip.
func (t *searcher) centre(p *path, slack float64) int {
	near := func(i int) bool {
		least := t.cost(p.leader())
		return i >= 0 && i < len(p.trials) && t.cost(p.trials[i]) <= least+slack*math.Abs(least)
	}
	first, last := p.best, p.best
	for near(first - 1) {
		first--
	}
	for near(last + 1) {
		last++
	}
	return (first + last + 1) / 2
}

// choose applies the selection rule.
func (t *searcher) choose(p *path) int {
	chosen, best := p.best, p.leader()
	switch {
	case p.criterion != CV && p.best > 0:
		chosen = t.centre(p, 1e-9)
	case p.criterion != CV:
	case t.OneStandardError:
		chosen = slices.IndexFunc(p.trials, func(trial Trial) bool { return t.cost(trial) <= float64(best.Score+best.StandardError) })
	case !math.IsInf(t.cost(p.trials[0]), 1) && !best.verdict.Beats(p.trials[0].verdict, 0):
		// By luck alone, the best of many λ often beats the empty model a little.
		chosen = 0
	case p.best > 0:
		chosen = t.centre(p, policy.EqualError)
	}
	return chosen
}

func (t *searcher) warnOfGridEnds(p *path, chosen int) {
	switch {
	case chosen == 0 && p.trials[0].Lambda > 0:
		t.tuned.warn("tuning chose the largest lambda: no penalized group improved the score enough")
	case chosen == p.best && p.cutShort:
		t.tuned.warn("tuning chose the smallest lambda of the extended grid; a lower least ratio would look further")
	}
}
