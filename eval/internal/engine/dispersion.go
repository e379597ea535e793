package engine

import (
	"context"
	"math"

	"github.com/mscra/mscra/eval/internal/policy"
)

// Dispersion returns by what factor the shares vary more than their weights say, as trials, and the further correlation between
// those trials that would explain it. certain tells that it is no chance. A row's residual in the fit, times
// that without the row, has the variance of the noise alone: neither less what the fit has absorbed, nor plus what it does not know.
func (c *Choice) Dispersion(ctx context.Context) (factor, correlation float64, certain bool, err error) {
	if err = c.score(ctx, nil); err != nil && !cannotValidate(err) {
		return 0, 0, false, err
	}
	var excess, squares, rows, spare float64
	for _, part := range c.held {
		if part.rows == nil {
			continue
		}
		family, fitted := c.Whole.Problem.Family, c.Whole.predict(part.rows)
		for row, y := range part.rows.Target {
			trials, mean := part.rows.WeightOf(row), family.Mean(part.etas[row])
			if trials <= 1 {
				continue
			}
			// A mean that is within one trial of 0 or 1 would let a single event decide.
			variance := max(mean*(1-mean), 1/(4*trials))
			own := (trials*(y-mean)*(y-family.Mean(fitted[row])) - mean*(1-mean)) / variance
			excess, squares, rows, spare = excess+own, squares+own*own, rows+1, spare+(trials-1)*mean*(1-mean)/variance
		}
	}
	if spare == 0 {
		return 1, 0, false, nil
	}
	return 1 + excess/rows, excess / spare, excess > policy.DispersionEvidence*math.Sqrt(max(0, squares-excess*excess/rows)), nil
}
