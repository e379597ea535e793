package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/mscra/mscra/model/internal/spread"
)

// The names of the families for amounts, and for counts that vary more than Poisson's.
const (
	GammaName            = "gamma"
	TweedieName          = "tweedie"
	NegativeBinomialName = "negative_binomial"
)

// The names of links.
const (
	IdentityLink = "identity"
	LogLink      = "log"
	LogitLink    = "logit"
)

func init() {
	// These came after the first release, so a program may register its own under their names.
	for _, family := range []*Family{gamma(0), tweedie(0), negativeBinomial(0)} {
		families.AddYielding(family.Name, family)
	}
}

// exponential keeps the square of the largest mean a number.
func exponential(eta float64) float64 { return math.Exp(min(eta, 300)) }

func notNegative(what string) func(float64) error {
	return func(y float64) error {
		if y < 0 {
			return errors.New(what + " cannot be negative")
		}
		return nil
	}
}

// powerFamily has the log link, and a variance that goes with that power of the mean.
func powerFamily(name string, power float64) *Family {
	f := &Family{Name: name, LinkName: LogLink, Mean: exponential, Exposure: true, Scoring: power != 1, Check: notNegative("an amount")}
	f.Link = func(mean float64) float64 { return math.Log(max(mean, 1e-300)) }
	f.Deviance = func(y, eta, _ float64) float64 { return spread.PowerDeviance(power, y, min(eta, 300)) }
	f.Working = func(y, eta, _ float64) (score, weight float64) {
		mean := exponential(max(eta, -300))
		weight = mean
		if power != 1 {
			weight = exponential((2 - power) * max(eta, -300))
		}
		score = weight * (y - mean) / mean
		return score, max(weight, math.Abs(score)/largestStep)
	}
	return f
}

// LogLinked returns the Gaussian family with the log link. It is scored by the squared error, and fitted as if the
// noise's variance went with a power of the mean: 0 is least squares, and 1 keeps the largest rows from deciding the fit.
func LogLinked(power float64) *Family {
	f := powerFamily(GaussianName, power)
	f.Parameter, f.LossName = power, "MSE"
	f.Loss = func(y, eta float64) float64 { return squaredError(y, exponential(eta)) }
	deviation := func(at Forecast) float64 {
		return math.Sqrt(at.Noise*exponential(power*at.Eta) + at.Variance*exponential(2*at.Eta))
	}
	// A series has all its noise in the variance of η. Its calibration is symmetric, so the skew has to come from the distribution.
	series := tweedie(1.5)
	f.Standardize = func(y float64, at Forecast) float64 {
		if at.Noise == 0 {
			return series.Standardize(y, at)
		}
		return (y - exponential(at.Eta)) / deviation(at)
	}
	f.Bound = func(deviate float64, at Forecast) float64 {
		if at.Noise == 0 {
			return series.Bound(deviate, at)
		}
		return max(0, exponential(at.Eta)+deviate*deviation(at))
	}
	return f
}

// withQuantiles gives a family the intervals of a distribution, from its mean and a relative variance that includes that of η.
func (f *Family) withQuantiles(of func(mean float64, at Forecast) spread.Distribution) *Family {
	f.Standardize = func(y float64, at Forecast) float64 { return spread.Deviate(of(exponential(at.Eta), at), y, at.Eta) }
	f.Bound = func(deviate float64, at Forecast) float64 { return spread.Bound(of(exponential(at.Eta), at), deviate) }
	return f
}

// gamma takes a shape of zero for one that is to be estimated. That is the noise's variance, and has no say in the fit.
func gamma(shape float64) *Family {
	f := powerFamily(GammaName, 2)
	f.Parameter, f.ParameterName, f.With, f.LossName, f.Start = shape, "shape", gamma, "gamma deviance", f.Link
	f.Check = func(y float64) error {
		if y <= 0 {
			return errors.New("an amount must be above zero; fit.family=tweedie allows zeros")
		}
		return nil
	}
	if shape > 0 {
		f.Dispersion = 1 / shape
	}
	return f.withQuantiles(func(mean float64, at Forecast) spread.Distribution {
		if at.Noise > 0 {
			at.Noise = cmp.Or(f.Dispersion, at.Noise)
		}
		return spread.Tweedie{Mean: mean, Power: 2, Relative: at.Noise + at.Variance}
	})
}

// tweedie takes a power between 1 and 2, or zero for one that is to be estimated.
func tweedie(power float64) *Family {
	p := cmp.Or(power, 1.5)
	f := powerFamily(TweedieName, p)
	f.Parameter, f.ParameterName, f.With, f.LossName = p, "power", tweedie, "Tweedie deviance"
	if power == 0 {
		f.Estimate = spread.TweediePower
	}
	return f.withQuantiles(func(mean float64, at Forecast) spread.Distribution {
		return spread.Tweedie{Mean: mean, Power: p, Relative: at.Noise*exponential((p-2)*at.Eta) + at.Variance}
	})
}

// negativeBinomial has the variance μ + μ²/θ. It takes a θ of zero for one that is to be estimated.
func negativeBinomial(given float64) *Family {
	theta, f := cmp.Or(given, 1), new(poisson())
	f.Name, f.Parameter, f.ParameterName, f.With, f.LossName, f.Dispersion = NegativeBinomialName, theta, "theta", negativeBinomial, "negative binomial deviance", 1
	f.Scoring = true
	if given == 0 {
		f.Estimate = spread.NegativeBinomialTheta
	}
	f.Deviance = func(y, eta, _ float64) float64 {
		mean := exponential(eta)
		deviance := (y + theta) * math.Log1p((mean-y)/(y+theta))
		if y > 0 {
			deviance += y * (math.Log(y) - min(eta, 300))
		}
		return 2 * max(0, deviance)
	}
	f.Working = func(y, eta, _ float64) (float64, float64) {
		mean := exponential(eta)
		return flooredWeight((y-mean)/(1+mean/theta), mean/(1+mean/theta))
	}
	return f.withQuantiles(func(mean float64, at Forecast) spread.Distribution {
		// Noise multiplies the family's own variance.
		return spread.NegativeBinomial{Mean: mean, Excess: (at.Noise-1)/mean + at.Noise/theta + at.Variance}
	})
}

// ParameterAt returns the Parameter of a fit with that mean noise. A gamma's open shape is read off the noise, which each task has its own of.
func (f *Family) ParameterAt(meanNoise float64) (value float64, known bool) {
	if f.Name == GammaName && f.With != nil && f.Parameter == 0 {
		return 1 / meanNoise, meanNoise > 0
	}
	return f.Parameter, f.With != nil && (f.Name != BinomialName || f.Parameter > 0)
}

// checkParameter refuses a value that the family's parameter cannot have.
func (f *Family) checkParameter(value float64) error {
	switch {
	case f.Name == TweedieName && !(value > 1 && value < 2):
		return fmt.Errorf("the %s must lie between 1 and 2, not %v", f.ParameterName, value)
	case !(value > 0 && value <= math.MaxFloat64):
		return fmt.Errorf("the %s must be above 0, not %v", f.ParameterName, value)
	}
	return nil
}
