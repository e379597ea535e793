package convex

import (
	"math"

	"github.com/mscra/mscra/internal/linalg"
)

// Certificate shows how near a convex solve came to the optimum.
type Certificate struct {
	// Objective is the value reached.
	Objective float64
	// Gap is the duality gap over Objective: the optimum lies at most that share below.
	Gap       float64
	Converged bool
	// Method is "newton", "sweeps" or "alm", and Iterations counts its steps.
	Method     string
	Iterations int
	// PrimalInfeasibility and DualInfeasibility are the ALM's other two residuals.
	PrimalInfeasibility, DualInfeasibility float64
}

func (q *quadratic) certify(point *Point, penalties []float64) Certificate {
	objective, gap, _ := q.unboxedGap(point, penalties)
	return q.certificate(objective, gap)
}

func (q *quadratic) certifyBoxed(point *Point, penalties []float64, bound float64) Certificate {
	return q.certificate(q.boxedGap(point, penalties, bound))
}

// unboxedGap bounds the gap without the box. The dual point is the residual,
// scaled by α until ‖uᵢ‖ ≤ ωᵢ for every penalized group. No scaling can mend an
// unpenalized group, so those must have been solved for exactly, which projects
// their columns out of the residual; what is left of them counts towards the gap.
func (q *quadratic) unboxedGap(point *Point, penalties []float64) (objective, gap, dualScale float64) {
	norms := q.norms(point.x)
	descentNorms := q.norms(point.descent)
	products := q.products(point.x, point.descent)
	dualScale, objective = 1, point.total/2
	for g, penalty := range penalties {
		switch {
		case penalty == 0 && q.groupSquare(g) > 0:
			gap += descentNorms[g] * descentNorms[g] / q.curvature(g) / 2
		case penalty > 0 && dualScale*descentNorms[g] > penalty:
			dualScale = min(dualScale, penalty/max(penalty, descentNorms[g]-q.noise(g)))
		}
	}
	for g, penalty := range penalties {
		if penalty > 0 && norms[g] > 0 {
			objective += penalty * norms[g]
			gap += max(0, (penalty-q.noise(g))*norms[g]-dualScale*products[g])
		}
	}
	return objective, gap + (1-dualScale)*(1-dualScale)*point.total/2, dualScale
}

// boxedGap bounds the gap with the box. Its dual point is the residual
// itself: what uᵢ has beyond a ζᵢ of norm at most ωᵢ costs R per unit.
func (q *quadratic) boxedGap(point *Point, penalties []float64, bound float64) (objective, gap float64) {
	norms, descentNorms := q.norms(point.x), q.norms(point.descent)
	objective = point.total / 2
	for g, penalty := range penalties {
		if norms[g] > 0 {
			objective += penalty * norms[g]
		}
		q.each(g, func(j, t int) {
			x := point.x[j*q.tasks+t]
			descent := point.descent[j*q.tasks+t]
			excess := 0.0
			if norms[g] > 0 {
				excess = descent - penalty*x/norms[g]
			} else if descentNorms[g] > penalty {
				excess = descent * (1 - penalty/descentNorms[g])
			}
			gap += bound*math.Abs(excess) - excess*x
		})
	}
	return objective, gap
}

func (q *quadratic) certificate(objective, gap float64) Certificate {
	// An exact fit has no objective to be relative to; and no optimum is below zero.
	scale := max(objective, linalg.PivotFloor*q.atZero.total, math.SmallestNonzeroFloat64)
	return Certificate{Objective: objective, Gap: min(gap, objective) / scale}
}
