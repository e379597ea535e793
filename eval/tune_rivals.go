package eval

import (
	"cmp"
	"context"
	"errors"
	"math"
)

// rival is a tuned model under a name for the record.
type rival struct {
	name string
	*Tuned
}

// prefer returns the first rival, unless the second predicts the validation rows better by so many standard errors.
// scales is set where the tasks differ much in size.
func (p Problem) prefer(ctx context.Context, rivals [2]rival, margin float64, scales *[]float64) (*Tuned, error) {
	var verdicts [2]verdict
	for i, r := range rivals {
		var err error
		verdicts[i], err = p.verdictOf(ctx, r.Tuned, scales)
		if errors.Is(err, ErrTooFewRows) {
			return rivals[0].Tuned, nil
		}
		if err != nil {
			return nil, err
		}
	}
	return recordChoice(rivals, verdicts, margin, scales), nil
}

func recordChoice(rivals [2]rival, verdicts [2]verdict, margin float64, scales *[]float64) *Tuned {
	chosen := 0
	if verdicts[1].beatsBy(margin, clearGain, verdicts[0]) {
		chosen = 1
	}
	winner := rivals[chosen].Tuned
	winner.Tuning, winner.scales = cmp.Or(winner.Tuning, &Tuning{Criterion: CV}), scales
	winner.Tuning.Estimate = Known(verdicts[chosen].loss())
	for i, r := range rivals {
		winner.Tuning.Candidates = append(winner.Tuning.Candidates, Candidate{r.name, Number(verdicts[i].cost()), i == chosen})
	}
	return winner
}

// verdictOf scores a tuned model on the folds. Given the tasks' sizes, its cost is the geometric mean
// of the plain loss, which the large tasks decide, and the loss on a common scale, in which all count.
func (p Problem) verdictOf(ctx context.Context, tuned *Tuned, scales *[]float64) (verdict, error) {
	p, tuned = tuned.behind(p)
	p, _ = p.sampled()
	v, err := p.validator(ctx)
	if err != nil {
		return verdict{}, err
	}
	fits, err := tuned.onFolds(ctx, p, v.folds)
	if err != nil {
		return verdict{}, err
	}
	if scales == nil || p.Metric != nil {
		return v.judge(fits), nil
	}
	v.factors = commonScaleFactors(p.subset.of(*scales))
	result := v.judge(fits)
	for k, cost := range result.costs {
		result.costs[k] = math.Sqrt(cost) * math.Sqrt(result.losses[k])
	}
	return result, nil
}
