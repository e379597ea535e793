package convex

import (
	"math"
	"sync"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// What a Newton method on another loss needs of the problems that stand for it.

// SetDesign replaces the design by one of the same shape. Points made before need a Refresh.
func (p *Problem) SetDesign(design *features.Design) {
	q := uncorrelated(design, p.layout, Shrinkage{p.pooling, p.interceptPooling, p.ridge})
	_, q.atZero = q.correlateAtZero([]int{})
	// Sweeps never ask for c, which takes a pass over every column.
	q.correlation = sync.OnceValue(func() []float64 {
		c, _ := q.correlateAtZero(nil)
		return c
	})
	p.quadratic = q
}

// MoveTo sets point to x.
func (p *Problem) MoveTo(point *Point, x []float64) {
	copy(point.x, x)
	p.Refresh(point)
}

// Penalty returns all of the objective but the loss.
func (p *Problem) Penalty(x, intercepts, penalties []float64) (sum float64) {
	for g, norm := range p.norms(x) {
		if norm > 0 {
			sum += penalties[g] * norm
		}
	}
	for j := 0; p.shrinks() && j < p.columns; j++ {
		sum += p.addShrinkage(p.errors, 0, p.column(x, j)) / 2
	}
	return sum + p.interceptPooling*kernel.SquaresCentred(intercepts, p.sum(intercepts)/float64(p.tasks), p.ones)/2
}

// CertifyLoss bounds the gap of a convex loss that is not negative, and that the design stands
// for at point and the given intercepts. The dual point is the loss's gradient, scaled by α as in
// unboxedGap. Since the conjugate is convex and zero at zero, that scaling costs at most (1 − α)·loss.
func (p *Problem) CertifyLoss(point *Point, intercepts []float64, loss float64, penalties []float64, bound float64) Certificate {
	var gap float64
	if point.Reaches(bound * (1 - 1e-9)) {
		_, gap = p.boxedGap(point, penalties, bound)
	} else {
		var dualScale float64
		_, gap, dualScale = p.unboxedGap(point, penalties)
		gap += (1 - dualScale) * loss
	}
	// The intercepts bear no penalty, so the step that is left in them counts as an unpenalized group's does.
	for t, best := range p.intercepts(point.x, p.all) {
		gap += (p.design.Weight[t] + p.interceptPooling) * square(best-intercepts[t]) / 2
	}
	objective := loss + p.Penalty(point.x, intercepts, penalties)
	// Where the classes separate, the objective tends to zero and never gets there.
	return Certificate{Objective: objective, Gap: min(gap, objective) / max(objective, 1e-3*min(1, p.atZero.total), math.SmallestNonzeroFloat64)}
}
