package eval

import (
	"context"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Stability refits at the setting of fit on pairs of complementary halves of the
// training rows. It returns the share of the refits that chose each group, and
// counts those that did not converge.
func Stability(ctx context.Context, data *Division, problem Problem, fit *model.Fit, pairs int, seed uint64) (shares []float64, unconverged int, err error) {
	problem.Options.Shrinkage = fit.Shrinkage
	shares = make([]float64, len(problem.Groups.Names))
	for pair := range uint64(pairs) {
		var halves [2]features.Sample
		if halves, err = data.Halves(ctx, mix(seed)+pair); err != nil {
			return nil, 0, err
		}
		for _, half := range halves {
			_, estimator, err := problem.estimator(half)
			if err != nil {
				return nil, 0, err
			}
			refit, err := estimator.Fit(ctx, fit.Lambda)
			if err != nil {
				return nil, 0, err
			}
			if !refit.Converged {
				unconverged++
			}
			for _, g := range refit.Active {
				shares[g]++
			}
		}
	}
	for g := range shares {
		shares[g] /= float64(2 * pairs)
	}
	return shares, unconverged, nil
}
