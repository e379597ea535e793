package model

import (
	"math"
	"slices"
)

// The names of the built-in families.
const (
	GaussianName = "gaussian"
	BinomialName = "binomial"
	PoissonName  = "poisson"
	HuberName    = "huber"
)

const (
	// largestStep bounds score/weight, which a confidently wrong row would send beyond all the others.
	largestStep = 100
	// leastMean keeps a link finite, and leastWeight keeps every row in the fit.
	leastMean, leastWeight = 1e-13, 1e-10
	// huberCorner, in units of the scale, gives 95% of the efficiency of least squares under normal noise.
	huberCorner = 1.345
)

func init() {
	gaussian := Family{
		Name: GaussianName, LinkName: IdentityLink, Link: identity, Mean: identity, Quadratic: true, LossName: "MSE",
		Deviance:    func(y, eta, _ float64) float64 { return squaredError(y, eta) },
		Working:     func(y, eta, _ float64) (float64, float64) { return y - eta, 1 },
		Standardize: func(y float64, at Forecast) float64 { return (y - at.Eta) / math.Sqrt(at.Noise+at.Variance) },
		Bound:       func(deviate float64, at Forecast) float64 { return at.Eta + deviate*math.Sqrt(at.Noise+at.Variance) },
	}
	RegisterFamily(gaussian)
	RegisterFamily(*binomial(0))
	RegisterFamily(poisson())
	huber := gaussian
	huber.Name, huber.Quadratic, huber.Dispersion = HuberName, false, 1
	huber.Deviance, huber.Working, huber.Loss, huber.Scale = huberDeviance, huberWorking, squaredError, robustScale
	RegisterFamily(huber)
}

func identity(x float64) float64 { return x }

func squaredError(y, eta float64) float64 { return (y - eta) * (y - eta) }

func logistic(eta float64) float64 { return 1 / (1 + math.Exp(-eta)) }

// logLoss is −log of the probability that η gives to y, which is 0 or 1. For a share, it is the mean over its trials.
func logLoss(y, eta float64) float64 {
	return max(eta, 0) - y*eta + math.Log1p(math.Exp(-math.Abs(eta)))
}

func flooredWeight(score, weight float64) (float64, float64) {
	if weight >= leastWeight && weight*largestStep >= math.Abs(score) {
		return score, weight
	}
	return score, max(weight, math.Abs(score)/largestStep, leastWeight)
}

// binomial is the family of shares whose trials are correlated within a row, unless that correlation is zero.
func binomial(correlation float64) *Family {
	link := func(mean float64) float64 { return math.Log(max(mean, leastMean) / max(1-mean, leastMean)) }
	f := &Family{
		Parameter: correlation, ParameterName: "correlation", With: binomial,
		Name: BinomialName, LinkName: LogitLink, Link: link, Mean: logistic, TwoValued: true, Dispersion: 1, Saturation: 15, Loss: logLoss, LossName: "log loss",
		Deviance: func(y, eta, _ float64) float64 {
			if y == 0 || y == 1 {
				return 2 * logLoss(y, eta)
			}
			return 2 * max(0, logLoss(y, eta)-logLoss(y, link(y)))
		},
		Working: func(y, eta, _ float64) (float64, float64) {
			mean := logistic(eta)
			return flooredWeight(y-mean, mean*(1-mean))
		},
	}
	if correlation == 0 {
		return f
	}
	// The arcsine of a share's root has nearly the same variance at every mean.
	angle := func(share float64) float64 { return math.Asin(math.Sqrt(share)) }
	spread := func(at Forecast) float64 {
		return math.Sqrt(correlation+logistic(at.Eta)*logistic(-at.Eta)*at.Variance) / 2
	}
	f.Standardize = func(y float64, at Forecast) float64 { return (angle(y) - angle(logistic(at.Eta))) / spread(at) }
	f.Bound = func(deviate float64, at Forecast) float64 {
		root := math.Sin(min(max(angle(logistic(at.Eta))+deviate*spread(at), 0), math.Pi/2))
		return root * root
	}
	return f
}

func poisson() Family {
	mean := exponential
	// The root of a count, shifted by 3/8, has nearly the same variance at every mean.
	root := func(count float64) float64 { return math.Sqrt(count + 0.375) }
	spread := func(at Forecast) float64 { return math.Sqrt(at.Noise+mean(at.Eta)*at.Variance) / 2 }
	return Family{
		Name: PoissonName, LinkName: LogLink, Counts: true, Mean: mean, Exposure: true, Saturation: 15, LossName: "Poisson deviance",
		Link:  func(mean float64) float64 { return math.Log(max(mean, leastMean)) },
		Start: func(y float64) float64 { return math.Log(y + 0.1) },
		Check: notNegative("a count"),
		Deviance: func(y, eta, _ float64) float64 {
			if y == 0 {
				return 2 * mean(eta)
			}
			return 2 * max(0, y*(math.Log(y)-eta)-y+mean(eta))
		},
		Working: func(y, eta, _ float64) (float64, float64) {
			expected := mean(eta)
			return flooredWeight(y-expected, expected)
		},
		Standardize: func(y float64, at Forecast) float64 { return (root(y) - root(mean(at.Eta))) / spread(at) },
		Bound: func(deviate float64, at Forecast) float64 {
			end := max(0, root(mean(at.Eta))+deviate*spread(at))
			return math.Round(max(0, end*end-0.375))
		},
	}
}

func huberDeviance(y, eta, scale float64) float64 {
	size := math.Abs(y - eta)
	within := min(size, huberCorner*scale)
	return within * (2*size - within)
}

func huberWorking(y, eta, scale float64) (score, weight float64) {
	residual, corner := y-eta, huberCorner*scale
	if math.Abs(residual) <= corner {
		return residual, 1
	}
	return math.Copysign(corner, residual), corner / math.Abs(residual)
}

// robustScale is the standard deviation of normal noise with the residuals' median size.
// Where most residuals are zero, the others alone give it.
func robustScale(residuals []float64) float64 {
	for i, r := range residuals {
		residuals[i] = math.Abs(r)
	}
	slices.Sort(residuals)
	if len(residuals) > 0 && residuals[len(residuals)/2] == 0 {
		residuals = slices.DeleteFunc(residuals, func(r float64) bool { return r == 0 })
	}
	if len(residuals) == 0 {
		return 1
	}
	return residuals[len(residuals)/2] / 0.6745
}
