package eval

import (
	"context"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/model"
)

// Stability is [StabilityOf] for the paper's estimator at the setting of fit.
func Stability(ctx context.Context, data *Division, problem Problem, fit *model.Fit, pairs int, seed uint64) (shares []float64, unconverged int, err error) {
	problem.Options.Shrinkage = fit.Shrinkage
	refit := func(ctx context.Context, half Problem) (*model.Fit, error) { return half.fitAt(ctx, fit.Lambda) }
	problem.rows = data.TrainRows()
	return StabilityOf(ctx, problem, refit, pairs, seed)
}

// StabilityOf refits on pairs of complementary halves of the training rows of a [Division.Problem]. It returns
// the share of the refits that chose each group, and counts those that did not converge.
func StabilityOf(ctx context.Context, problem Problem, refit Refit, pairs int, seed uint64) (shares []float64, unconverged int, err error) {
	if problem.rows == nil {
		return nil, 0, ErrNoRows
	}
	shares = make([]float64, len(problem.Groups.Names))
	for pair := range uint64(pairs) {
		halves, err := problem.rows.division.halves(ctx, permute.Mix(seed)+pair)
		if err != nil {
			return nil, 0, err
		}
		for _, half := range halves {
			fit, err := refit(ctx, problem.on(half))
			if err != nil {
				return nil, 0, err
			}
			if !fit.Converged {
				unconverged++
			}
			for _, g := range fit.Active {
				// The fit may have groups of its own, for curves.
				shares = append(shares, make([]float64, max(0, g+1-len(shares)))...)
				shares[g]++
			}
		}
	}
	for g := range shares {
		shares[g] /= float64(2 * pairs)
	}
	return shares, unconverged, nil
}
