// Package spread holds the distributions of amounts and counts: their deviances, their quantiles and their parameters.
package spread

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Distribution is that of a target which is not negative.
type Distribution interface {
	// Around returns the probabilities of a value below y, and of one up to y.
	Around(y float64) (below, upTo float64)
	// Quantile returns the least value with at least that probability up to it.
	Quantile(share float64) float64
}

// leastTail keeps a deviate finite.
const leastTail = 1e-15

// Deviate returns the normal deviate with the probability of y. A value that has a probability
// of its own gets a place within that from salt, so that deviates are normal if the distribution is right.
func Deviate(d Distribution, y, salt float64) float64 {
	below, upTo := d.Around(y)
	// Seven digits leave out what the order of the rows does to a sum.
	bits := uint64(math.Float32bits(float32(salt))) * 0x9e3779b97f4a7c15
	bits = (bits ^ bits>>31) * 0xbf58476d1ce4e5b9
	share := below + (upTo-below)*float64(bits>>11)/(1<<53)
	return mathext.NormalQuantile(min(max(share, leastTail), 1-leastTail))
}

// Bound is the inverse of Deviate.
func Bound(d Distribution, deviate float64) float64 {
	return d.Quantile(min(max(math.Erfc(-deviate/math.Sqrt2)/2, leastTail), 1-leastTail))
}

// PowerDeviance is that of the family whose variance is a power of the mean: 0, or from 1 to 2.
func PowerDeviance(power, y, eta float64) float64 {
	mean := math.Exp(eta)
	switch {
	case power == 0:
		return (y - mean) * (y - mean)
	case y == 0:
		return 2 * math.Exp((2-power)*eta) / (2 - power)
	case power == 1:
		return 2 * max(0, y*(math.Log(y)-eta)-y+mean)
	case power == 2:
		return 2 * max(0, y/mean-1+eta-math.Log(y))
	}
	// With l = log(μ/y), this form loses no digits near the minimum.
	l := eta - math.Log(y)
	return 2 * math.Pow(y, 2-power) * max(0, math.Expm1((2-power)*l)/(2-power)-math.Expm1((1-power)*l)/(1-power))
}

// Tweedie has the variance Relative·Mean². Its Power lies between 1 and 2, where it is the gamma distribution.
// The probability of zero is exact, and the other values are taken for a gamma variable with their mean and variance.
type Tweedie struct{ Mean, Power, Relative float64 }

func (t Tweedie) parts() (zero, shape, scale float64) {
	// Beyond these bounds the special functions fail, and nothing changes.
	const narrowest, widest = 1e-8, 1e3
	relative := max(t.Relative, narrowest)
	positive := -math.Expm1(-1 / ((2 - t.Power) * relative))
	ofPositive := min(max((1+relative)*positive-1, narrowest), widest)
	return 1 - positive, 1 / ofPositive, t.Mean / positive * ofPositive
}

// Around implements Distribution.
func (t Tweedie) Around(y float64) (below, upTo float64) {
	zero, shape, scale := t.parts()
	if !(y > 0 && scale > 0) {
		return 0, zero
	}
	upTo = zero + (1-zero)*mathext.GammaIncReg(shape, y/scale)
	return upTo, upTo
}

// Quantile implements Distribution.
func (t Tweedie) Quantile(share float64) float64 {
	zero, shape, scale := t.parts()
	if !(share > zero) {
		return 0
	}
	return scale * mathext.GammaIncRegInv(shape, (share-zero)/(1-zero))
}

// NegativeBinomial has the variance Mean + Excess·Mean². Without an excess it is Poisson's.
type NegativeBinomial struct{ Mean, Excess float64 }

func (n NegativeBinomial) upTo(count float64) float64 {
	// Beyond a million, a count is as good as an amount.
	const leastExcess, manyEvents = 1e-6, 1e6
	switch {
	case count < 0:
		return 0
	case !(n.Mean > 0):
		return 1
	case count > manyEvents:
		_, share := Tweedie{n.Mean, 2, 1/n.Mean + max(0, n.Excess)}.Around(count)
		return share
	case !(n.Excess > leastExcess):
		return mathext.GammaIncRegComp(count+1, n.Mean)
	}
	return mathext.RegIncBeta(1/n.Excess, count+1, 1/(1+n.Excess*n.Mean))
}

// Around implements Distribution.
func (n NegativeBinomial) Around(y float64) (below, upTo float64) {
	return n.upTo(math.Ceil(y) - 1), n.upTo(math.Floor(y))
}

// Quantile implements Distribution.
func (n NegativeBinomial) Quantile(share float64) float64 {
	low, high := -1.0, math.Ceil(n.Mean)
	for high < 1e300 && n.upTo(high) < share {
		low, high = high, 2*high+1
	}
	for high-low > max(1, 1e-12*high) {
		middle := math.Floor(low/2 + high/2)
		if n.upTo(middle) < share {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}
