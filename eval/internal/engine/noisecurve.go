package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// noiseKnots are the shares of the rows below each knot of a noise curve. They are closer at the ends, where predictions spread out.
var noiseKnots = []float64{0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99}

// fitNoiseCurve regresses the sizes of the errors on their predictions, by a gamma regression. It returns nil unless that clearly explains them.
func (e *heldOutErrors) fitNoiseCurve(meanNoise float64) *model.NoiseCurve {
	curve, etas := &model.NoiseCurve{}, make([]float64, len(e.forecasts))
	if len(etas) < policy.NoiseCurveRows {
		return nil
	}
	sizes := make([]float64, len(etas))
	for i, f := range e.forecasts {
		etas[i], sizes[i] = f.Eta, math.Abs(e.deviates[i])
	}
	// Predictions that hardly differ do so by the very rows that they leave out, which would seem to explain those rows' errors.
	if !(stat.Variance(etas, nil) > policy.NoiseCurveSpread*e.etaNoise/float64(len(etas))) {
		return nil
	}
	slices.Sort(etas)
	for _, share := range noiseKnots {
		curve.Etas = append(curve.Etas, stat.Quantile(share, stat.Empirical, etas, nil))
	}
	curve.Etas = slices.Compact(curve.Etas)
	typical, knots := stat.Mean(sizes, nil), len(curve.Etas)
	if knots < 2 || !(typical > 0) {
		return nil
	}
	// The coefficients are those of the knots, and then that of the task's own noise.
	coefficients, gain := make([]float64, knots+1), 0.0
	for step := range policy.NoiseCurveSteps {
		var information linalg.Cholesky
		information.Reset(knots + 1)
		scores, scatter := make([]float64, knots+1), 0.0
		for i, f := range e.forecasts {
			knot, share := curve.Place(f.Eta)
			places, values := [3]int{knot, knot + 1, knots}, [3]float64{1 - share, share, math.Log(f.Noise / meanNoise)}
			fitted := typical * math.Exp(values[0]*coefficients[knot]+values[1]*coefficients[knot+1]+values[2]*coefficients[knots])
			excess := min(sizes[i]/fitted, policy.WildSize) - 1
			scatter += excess * excess / float64(len(sizes))
			for a, row := range places {
				scores[row] += values[a] * excess
				for b := a; b < len(places); b++ {
					information.Row(row)[places[b]] += values[a] * values[b]
				}
			}
		}
		for j, c := range coefficients {
			information.Row(j)[j] += policy.NoiseCurvePrior
			scores[j] -= policy.NoiseCurvePrior * c
		}
		moves := slices.Clone(scores)
		information.Factor(nil)
		information.Solve(moves)
		for j, move := range moves {
			coefficients[j] += min(max(move, -1), 1)
			if step == 0 && j < knots {
				gain += move * scores[j] / scatter
			}
		}
	}
	if !(gain > model.DefaultNu*float64(knots)) {
		return nil
	}
	linalg.Scale(coefficients, 2)
	curve.Logs, curve.Own = coefficients[:knots], coefficients[knots]
	return curve
}
