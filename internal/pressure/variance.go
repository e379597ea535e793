package pressure

import (
	"math"
	"slices"
)

// BestVariance returns the greatest gain in marginal deviance over a grid of one prior variance for independent coefficients, and that variance.
// Each coefficient has the precision of its estimate, and its squared standard score. The pressure adds that share of the log determinant.
func BestVariance(precisions, deviates []float64, pressure float64) (gain, variance float64) {
	const least, most, growth = 1.0 / 16, 1 << 16, 4
	largest := slices.Max(precisions)
	gain = math.Inf(-1)
	for v, falls := least/largest, 0; v <= most/largest && falls < 2; v *= growth {
		var explained, logDet float64
		// A product of 32 cannot overflow, and saves their logarithms.
		for from := 0; from < len(precisions); from += 32 {
			product, own := 1.0, deviates[from:]
			for j, precision := range precisions[from:min(from+32, len(precisions))] {
				product, explained = product*(1+v*precision), explained+own[j]*v*precision/(1+v*precision)
			}
			logDet += math.Log(product)
		}
		falls++
		if explained-(1+pressure)*logDet > gain {
			gain, variance, falls = explained-(1+pressure)*logDet, v, 0
		}
	}
	return gain, variance
}
