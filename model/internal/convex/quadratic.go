package convex

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// quadratic is the smooth part of the objective, ½xᵀHx − cᵀx + ½‖b‖², once the
// intercepts are minimized out. What they leave of a task's mean error eₜ costs ½κₜeₜ²:
// κₜ is nₜ without intercepts, 0 for free ones, and nₜγ₀/(nₜ + γ₀) for pooled ones.
// Pooled intercepts also share a mean, which couples the tasks.
type quadratic struct {
	layout
	design                           *features.Design
	pooling, interceptPooling, ridge float64
	// meanCosts is κ, and nil for free intercepts; meanCostSum is zero unless they are pooled.
	meanCosts   []float64
	meanCostSum float64

	// correlation returns c.
	correlation func() []float64
	// atZero is the misfit of x = 0.
	atZero       misfit
	ones, errors []float64
	all          []int
	// squares caches groupSquare.
	squares      []float64
	dependencies dependencyCache
}

// misfit holds sums of squares at some x.
type misfit struct {
	// data is ‖Ax − b‖²; total adds twice the quadratic penalties.
	data, total float64
}

func newQuadratic(design *features.Design, groups layout, shrinkage Shrinkage) *quadratic {
	q := uncorrelated(design, groups, shrinkage)
	c, atZero := q.correlateAtZero(nil)
	q.correlation, q.atZero = func() []float64 { return c }, atZero
	return q
}

// uncorrelated leaves correlation and atZero to the caller.
func uncorrelated(design *features.Design, groups layout, shrinkage Shrinkage) *quadratic {
	q := &quadratic{
		layout: groups, design: design, interceptPooling: shrinkage.InterceptPooling, ridge: shrinkage.Ridge,
		ones: slices.Repeat([]float64{1}, design.Tasks), errors: make([]float64, design.Tasks),
		squares: slices.Repeat([]float64{-1}, groups.groups), all: design.AllColumns(),
	}
	if design.Tasks > 1 {
		q.pooling = shrinkage.Pooling
	}
	if !design.Intercept {
		q.meanCosts = design.Weight
	} else if q.interceptPooling > 0 && design.Tasks > 1 {
		for _, n := range design.Weight {
			q.meanCosts = append(q.meanCosts, n/(1+n/q.interceptPooling))
		}
		q.meanCostSum = q.sum(q.meanCosts)
	}
	return q
}

// correlateAtZero returns c on some columns, or on all if they are nil, and the misfit of x = 0.
func (q *quadratic) correlateAtZero(columns []int) ([]float64, misfit) {
	c := make([]float64, q.size())
	return c, q.correlate(c, make([]float64, q.size()), 1, columns)
}

func (q *quadratic) sum(column []float64) float64 { return kernel.Dot(column, q.ones) }

// shrinks reports whether the slopes have a quadratic penalty.
func (q *quadratic) shrinks() bool { return q.pooling > 0 || q.ridge > 0 }

// meanErrors sets errors to each task's eₜ, and returns the shared intercept.
func (q *quadratic) meanErrors(x []float64, targetShare float64, columns []int) (shared float64) {
	clear(q.errors)
	if q.tasks == 1 && len(columns) == q.columns {
		q.errors[0] = kernel.Dot(q.design.Mean, x)
	} else {
		for _, j := range columns {
			kernel.MulAdd(q.errors, q.column(q.design.Mean, j), q.column(x, j))
		}
	}
	for t, fitted := range q.errors {
		q.errors[t] = targetShare*q.design.TargetMean[t] - fitted
	}
	if q.meanCostSum > 0 {
		shared = kernel.Dot(q.meanCosts, q.errors) / q.meanCostSum
		kernel.Axpy(q.errors, -shared, q.ones)
	}
	return shared
}

// correlate sets u = βc − Hx, for β = targetShare, 0 or 1. If columns is not nil, x must be
// zero outside them, and only their part of u is valid.
func (q *quadratic) correlate(descent, x []float64, targetShare float64, columns []int) misfit {
	within := q.design.Correlate(descent, x, targetShare, columns)
	fit := misfit{within, within}
	if columns == nil {
		columns = q.all
	}
	if q.meanCosts != nil {
		q.meanErrors(x, targetShare, columns)
		for t, e := range q.errors {
			q.errors[t] = q.meanCosts[t] * e
			fit.total += q.errors[t] * e
			fit.data += q.errors[t] * q.errors[t] / q.design.Weight[t]
		}
		if q.tasks == 1 && len(columns) == q.columns {
			kernel.Axpy(descent, q.errors[0], q.design.Mean)
		} else {
			for _, j := range columns {
				kernel.MulAdd(q.column(descent, j), q.errors, q.column(q.design.Mean, j))
			}
		}
	}
	if q.shrinks() {
		for _, j := range columns {
			fit.total += q.addShrinkage(q.column(descent, j), -1, q.column(x, j))
		}
	}
	return fit
}

// addShrinkage adds sign times the quadratic penalties' gradient at one column x
// to y, and returns twice their value.
func (q *quadratic) addShrinkage(y []float64, sign float64, x []float64) (value float64) {
	if q.pooling > 0 {
		mean := q.sum(x) / float64(q.tasks)
		kernel.AxpyCentred(y, sign*q.pooling, x, mean, q.ones)
		value = q.pooling * kernel.SquaresCentred(x, mean, q.ones)
	}
	if q.ridge > 0 {
		kernel.Axpy(y, sign*q.ridge, x)
		value += q.ridge * kernel.Dot(x, x)
	}
	return value
}

// diagonal returns the data's part of H's diagonal at column j of task t.
func (q *quadratic) diagonal(j, t int) float64 {
	h := q.design.Diagonal(j)[t]
	if q.meanCosts != nil {
		mean := q.design.Mean[j*q.tasks+t]
		h += q.meanCosts[t] * mean * mean
	}
	return h
}

// groupSquare sums H's diagonal over group g.
func (q *quadratic) groupSquare(g int) float64 {
	if q.squares[g] < 0 {
		q.squares[g] = 0
		q.each(g, func(j, t int) { q.squares[g] += q.diagonal(j, t) + q.pooling + q.ridge })
	}
	return q.squares[g]
}

// curvature is the mean of H's diagonal over group g.
func (q *quadratic) curvature(g int) float64 {
	entries := q.columns
	if !q.byTask() {
		entries = q.tasks * len(q.members[g])
	}
	return q.groupSquare(g) / float64(max(entries, 1))
}

// noise bounds the rounding error in the norm of group g's part of c − Hx.
func (q *quadratic) noise(g int) float64 {
	return 2e-14 * math.Sqrt(q.groupSquare(g)) * math.Sqrt(q.atZero.total)
}

// intercepts returns each task's intercept in the design's coordinates.
func (q *quadratic) intercepts(x []float64, columns []int) []float64 {
	shared := q.meanErrors(x, 1, columns)
	intercepts := slices.Clone(q.errors)
	for t, cost := range q.meanCosts {
		intercepts[t] = shared + q.errors[t]*(1-cost/q.design.Weight[t])
	}
	return intercepts
}
