package model

import (
	"cmp"
	"fmt"
	"math"

	"github.com/mscra/mscra/internal/registry"
)

// Family is a kind of target, with the loss that suits it. A model gives a linear
// predictor η, and the family turns that into the target's mean.
//
// The functions' scale is what Scale returned, or else 1.
type Family struct {
	Name string
	// Link maps a mean to η, and Mean maps it back. Both must return finite numbers.
	Link, Mean func(float64) float64
	// Deviance is twice the loss that fitting minimizes. It is convex in η, and its least value is zero.
	Deviance func(y, eta, scale float64) float64
	// Working returns minus the loss's derivative in η, and a positive weight that stands for its curvature.
	Working func(y, eta, scale float64) (score, weight float64)

	// The rest is optional.

	// Loss is what test_loss is the mean of, under the name LossName. The default is the deviance.
	Loss     func(y, eta float64) float64
	LossName string
	// LinkName is that of Link, such as [LogLink].
	LinkName string
	// With, if set, returns the family at a value of its Parameter, which is called ParameterName.
	// Estimate is set while that is open, and returns the value that suits some targets, given their means and weights.
	Parameter     float64
	ParameterName string
	With          func(parameter float64) *Family
	Estimate      func(targets, means, weights []float64) float64
	// Scoring tells that Working's weight is the loss's expected curvature and not its own, so that rounds converge more slowly than Newton's.
	Scoring bool
	// Counts tells that the target counts events, so that a mean of 1 is a small one.
	Counts bool
	// Check refuses a target that the family cannot have.
	Check func(y float64) error
	// Start returns an η for a row from its target alone. The default is that of the typical target.
	Start func(y float64) float64
	// Scale measures residuals y − η, which it may reorder. A family that has it must have the identity for its link.
	Scale func(residuals []float64) float64
	// Dispersion, if positive, is the noise's variance in units of scale²/weight. Otherwise that is estimated.
	Dispersion float64
	// Saturation, if positive, is the size of η beyond which a mean that has a bound is as good as there.
	Saturation float64
	// Quadratic tells that the loss is the squared error, so that one least squares fit minimizes it.
	Quadratic bool
	// TwoValued has any two values of the target read as 0 and 1. Exposure lets the logarithm of an exposure be added to η.
	TwoValued, Exposure bool

	// Standardize and Bound give prediction intervals: the first turns a target into a roughly standard
	// normal deviate, and the second is its inverse. The default is the Pearson residual, with the variance
	// that Working implies. A family of two values has no default, and its interval is one for the probability.
	Standardize func(y float64, at Forecast) float64
	Bound       func(deviate float64, at Forecast) float64
}

// Forecast is what a model says of a row: η, the variance of that estimate, and the variance of the noise at a weight of 1.
type Forecast struct {
	Eta, Variance, Noise float64

	neverNegative bool
	within        *Range
}

// LossOf returns the loss that test_loss reports.
func (f *Family) LossOf(y, eta float64) float64 {
	if f.Loss == nil {
		return f.Deviance(y, eta, 1)
	}
	return f.Loss(y, eta)
}

// BoundOf returns the end of an interval that lies so many standard deviations from the forecast.
func (f *Family) BoundOf(deviate float64, at Forecast) float64 {
	if f.Bound == nil {
		return at.within.clamp(f.Mean(at.Eta + deviate*math.Sqrt(at.Variance)))
	}
	if at.neverNegative {
		return at.within.clamp(max(0, f.Bound(deviate, at)))
	}
	return at.within.clamp(f.Bound(deviate, at))
}

var families = registry.New[*Family]("family")

// RegisterFamily makes a family available as fit.family, and to models that were fitted with it.
// Like sql.Register, it panics if the name is taken or a function is lacking.
func RegisterFamily(family Family) {
	complete := family.Link != nil && family.Mean != nil && family.Deviance != nil && family.Working != nil
	if !complete || (family.Standardize == nil) != (family.Bound == nil) {
		panic(fmt.Sprintf("model: the family %q needs Link, Mean, Deviance and Working, and Standardize together with Bound", family.Name))
	}
	if family.Bound == nil && !family.TwoValued {
		family.Standardize = func(y float64, at Forecast) float64 { return (y - family.Mean(at.Eta)) / family.deviation(at) }
		family.Bound = family.pearsonBound
	}
	families.Add(family.Name, &family)
}

// deviation is the standard deviation of a new target about a forecast, by the delta method.
func (f *Family) deviation(at Forecast) float64 {
	step := 1e-6 * max(1, math.Abs(at.Eta))
	slope := (f.Mean(at.Eta+step) - f.Mean(at.Eta-step)) / (2 * step)
	_, weight := f.Working(f.Mean(at.Eta), at.Eta, 1)
	return math.Abs(slope) * math.Sqrt(at.Noise/weight+at.Variance)
}

// pearsonBound bisects towards the mean where the end is no target that the family can have.
func (f *Family) pearsonBound(deviate float64, at Forecast) float64 {
	inside := f.Mean(at.Eta)
	end := inside + deviate*f.deviation(at)
	// Where even a mean fails the check, as it does one for whole numbers, that says nothing of the range.
	if f.Check == nil || f.Check(end) == nil || f.Check(inside) != nil {
		return end
	}
	for range 50 {
		middle := (inside + end) / 2
		if f.Check(middle) == nil {
			inside = middle
		} else {
			end = middle
		}
	}
	return inside
}

// FamilyNamed returns a registered family, which the caller must not change. The empty name stands for the Gaussian.
func FamilyNamed(name string) (*Family, error) { return families.Get(cmp.Or(name, GaussianName)) }

// Gaussian returns the family of the squared error.
func Gaussian() *Family {
	family, _ := FamilyNamed(GaussianName)
	return family
}
