package eval

import (
	"context"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/model"
)

// Stability is [StabilityOf] for the paper's estimator at the setting of fit.
func Stability(ctx context.Context, data *Division, problem Problem, fit *model.Fit, pairs int, seed uint64) (shares []float64, unconverged int, err error) {
	problem.Options.Shrinkage, problem.division = fit.Shrinkage, data
	refit := Plan{}.refit(&engine.Fitted{Spec: engine.Spec{Noise: engine.Equal{}}}, &paperSetting{problem.Options, fit.Lambda, 0}, nil)
	return StabilityOf(ctx, problem, refit, pairs, seed)
}

// StabilityOf refits on pairs of complementary halves of the training rows of a [Division.Problem]. It returns
// the share of the refits that chose each group, and counts those that did not converge.
func StabilityOf(ctx context.Context, problem Problem, refit Refit, pairs int, seed uint64) (shares []float64, unconverged int, err error) {
	if problem.division == nil {
		return nil, 0, ErrNoRows
	}
	shares = make([]float64, len(problem.Groups.Names))
	for pair := range uint64(pairs) {
		halves, err := problem.division.halves(ctx, permute.Mix(seed)+pair)
		if err != nil {
			return nil, 0, err
		}
		for _, half := range halves {
			own := problem
			own.Train, own.Folds, own.inner, own.nested = half.Sample, nil, &engine.Problem{Rows: half, IsFold: true}, false
			fit, err := refit(ctx, own)
			if err != nil {
				return nil, 0, err
			}
			if !fit.Converged {
				unconverged++
			}
			for _, g := range fit.Active {
				// The fit may have groups of its own, for curves and effects.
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
