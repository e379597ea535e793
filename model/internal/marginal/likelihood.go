package marginal

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Component is one variance, r or s, and the columns that share it.
type Component struct {
	Columns []int
	// Varying tells that it is s, the variance of δ.
	Varying bool
	// Variance is relative to σ². It is +Inf for a shared part that is not shrunk.
	Variance float64
	// Anchor, if positive, steadies the variance like one more observation of that size.
	Anchor float64
	// Pressure is a penalty for each unit of the variance.
	Pressure float64
}

func (c *Component) flat() bool { return math.IsInf(c.Variance, 1) }

// tiny stands in for a variance of zero, so that one formula serves. Scaling loses no digits.
const tiny = 1e-40

// These shares of the target's sum of squares, within the tasks and overall, are added
// to the residual's. They keep an exact fit's variances finite, and clear of rounding error.
const (
	noiseFloor    = 1e-7
	roundingFloor = 1e-14
)

// smallest keeps a constant target from dividing by zero.
const smallest = 1e-280

// cachedValues is the size up to which every task's Wₜ is kept for the derivatives.
var cachedValues = 1 << 23

// Likelihood evaluates the deviance of a list of components. A column in none of them is left out.
//
// It orders the columns in use so that those that may vary come first, and pads that part to whole tiles.
type Likelihood struct {
	grams      *Grams
	Components []Component
	// dependence, if above 1, is the number of rows that say as much as one independent row.
	dependence float64

	// columns lists the columns in that order, the target last and −1 for padding. The first
	// varying may vary, the others start at rest, and places gives each column's place.
	columns, places []int
	varying, rest   int
	// s and r hold the variance at each place.
	s, r []float64

	// sum is S, with the target; covariance is C, and mean is μ.
	sum, covariance, work linalg.Square
	factor                linalg.Cholesky
	mean                  []float64
	// Noise is σ², Freedom the degrees of freedom behind it, and Deviance −2 log likelihood, but for a constant.
	Noise, Freedom, Deviance float64

	tasks shards
	// rotates tells that the small tasks' rows are rotated.
	rotates bool
	scratch derivativeScratch
	// evaluated tells that the results above are those of s and r, and derived holds the derivatives there, if any.
	evaluated bool
	derived   *Derivatives
	// summed tells that sum and tasksLogDet, which do not depend on r, are those of s.
	summed      bool
	tasksLogDet float64
}

// NewLikelihood prepares evaluations. The components must include the intercept's, column 0.
func NewLikelihood(grams *Grams, components []Component, dependence float64) *Likelihood {
	l := &Likelihood{grams: grams}
	l.SetComponents(components, dependence)
	return l
}

// Reset makes l the likelihood of other data, in the memory that it has.
func (l *Likelihood) Reset(grams *Grams) { l.grams, l.Components = grams, nil }

// SetComponents changes the model, which then has to be evaluated.
func (l *Likelihood) SetComponents(components []Component, dependence float64) {
	sameColumns := func(a, b Component) bool { return a.Varying == b.Varying && slices.Equal(a.Columns, b.Columns) }
	sameLayout := slices.EqualFunc(components, l.Components, sameColumns)
	l.evaluated = l.evaluated && sameLayout && dependence == l.dependence
	l.Components, l.dependence, l.summed = components, dependence, l.summed && sameLayout
	if sameLayout {
		return
	}
	l.columns = l.columns[:0]
	l.places = slices.Repeat([]int{-1}, l.grams.order)
	place := func(varying bool) {
		for _, c := range components {
			for _, j := range c.Columns {
				if c.Varying == varying && l.places[j] < 0 {
					l.places[j], l.columns = len(l.columns), append(l.columns, j)
				}
			}
		}
	}
	place(true)
	l.varying, l.rest = len(l.columns), linalg.RoundUp(len(l.columns), kernel.BatchTileSide)
	l.columns = append(l.columns, slices.Repeat([]int{-1}, l.rest-l.varying)...)
	place(false)
	l.columns = append(l.columns, l.grams.order-1)
	l.s, l.r, l.mean = make([]float64, l.varying), slices.Repeat([]float64{tiny}, l.target()), make([]float64, l.target())
	l.tasks.prepare(l)
}

// target returns the target's place, which also counts the other places.
func (l *Likelihood) target() int { return len(l.columns) - 1 }

// Evaluate computes the deviance, μ and σ² at the components' variances.
func (l *Likelihood) Evaluate() {
	for _, c := range l.Components {
		variances := l.r
		if c.Varying {
			variances = l.s
		}
		for _, j := range c.Columns {
			same := variances[l.places[j]] == max(c.Variance, tiny)
			l.evaluated, l.summed = l.evaluated && same, l.summed && (same || !c.Varying)
			variances[l.places[j]] = max(c.Variance, tiny)
		}
	}
	if l.evaluated {
		return
	}
	l.evaluated, l.derived = true, nil
	if !l.summed {
		l.summed, l.tasksLogDet = true, l.tasks.sumWeights(&l.sum)
	}
	logDet, target := l.tasksLogDet, l.target()
	l.factor.Reset(target)
	shrunk := 0
	for i, r := range l.r {
		copy(l.factor.Row(i), l.sum.Row(i))
		l.factor.Row(i)[i] += 1 / r
		l.mean[i] = l.sum.Row(i)[target]
		if !math.IsInf(r, 1) {
			logDet, shrunk = logDet+math.Log(r), shrunk+1
		}
	}
	l.factor.Factor(nil)
	l.factor.Solve(l.mean)
	sharedLogDet, rank := l.factor.LogDet()

	squares := l.grams.total.Row(l.grams.order - 1)[l.grams.order-1]
	residual := max(0, l.sum.Row(target)[target]-kernel.Dot(l.mean, l.sum.Row(target)))
	residual += noiseFloor*l.grams.within[l.grams.order-1] + roundingFloor*squares + smallest
	l.Freedom = max(1, (l.grams.rows-float64(max(rank-shrunk, 0)))/max(1, l.dependence))
	if l.grams.noise > 0 {
		l.Noise = l.grams.noise * max(1, l.dependence)
		l.Deviance = logDet + sharedLogDet + residual/l.Noise
		return
	}
	l.Noise = residual / l.Freedom
	// Relative to the target's own spread, the deviance does not depend on its unit.
	l.Deviance = logDet + sharedLogDet + l.Freedom*math.Log(residual/(squares+smallest))
}

// Objective adds the components' anchors and pressures to the deviance.
func (l *Likelihood) Objective() float64 {
	value := l.Deviance
	for _, c := range l.Components {
		if c.flat() {
			continue
		}
		value += c.Pressure * c.Variance
		if c.Anchor > 0 {
			value += math.Log(c.Variance/c.Anchor) + c.Anchor/c.Variance
		}
	}
	return value
}

// Coefficients returns the posterior means μ + δₜ of the last evaluation, column j of task t at j·tasks + t.
func (l *Likelihood) Coefficients() []float64 {
	count := l.grams.Tasks
	x := make([]float64, (l.grams.order-1)*count)
	for place, j := range l.columns[:l.target()] {
		// What rests on the stand-in for zero is zero.
		for t := 0; j >= 0 && l.r[place] > tiny && t < count; t++ {
			x[j*count+t] = l.mean[place]
		}
	}
	l.tasks.each(func(own *shard) { own.addDeviations(x) })
	return x
}
