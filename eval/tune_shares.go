package eval

import (
	"context"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks/data"
)

// withDispersion tunes again where shares vary more than their trials explain. Trials that have the correlation ρ count for less (Williams 1982).
func (plan Plan) withDispersion(ctx context.Context, problem Problem, tuned *Tuned) (*Tuned, error) {
	family, correlation := problem.target().Family, 0.0
	if problem.division == nil || family.ParameterName != "correlation" {
		return tuned, nil
	}
	for round := range policy.DispersionRounds {
		factor, further, certain, err := tuned.choice.Dispersion(ctx)
		if err != nil {
			return nil, err
		}
		if round == 0 && !certain || round > 0 && factor < policy.DispersionChange && factor*policy.DispersionChange > 1 {
			break
		}
		// An estimate that is too high shows as a negative further one, which must leave something.
		correlation = min(max(1-(1-further)*(1-correlation), correlation/10), policy.MostCorrelation)
		discounted := problem.division.Through(discountTrials(correlation)).WithFamily(family.With(correlation))
		rows, err := discounted.Problem(ctx, problem.foldCount)
		if err != nil {
			return nil, err
		}
		again := problem
		again.Train, again.Folds, again.division, again.inner = rows.Train, rows.Folds, rows.division, rows.inner
		if tuned, err = plan.choose(ctx, again); err != nil {
			return nil, err
		}
	}
	if tuned.Curves != nil {
		// The test rows count by their own trials.
		tuned.Division = problem.division.withTerms(tuned.Curves)
	}
	return tuned, nil
}

// discountTrials gives each row the number of independent trials that would tell as much as its own.
func discountTrials(correlation float64) func(data.Source) data.Source {
	return func(source data.Source) data.Source {
		return data.Mapped(source, source.Schema(), func() func(*data.Batch) {
			var weights []float64
			return func(b *data.Batch) {
				weights = linalg.Zeros(weights, b.Len())
				for row := range weights {
					weights[row] = b.WeightOf(row) / (1 + max(0, b.WeightOf(row)-1)*correlation)
				}
				b.Weight = weights
			}
		})
	}
}
