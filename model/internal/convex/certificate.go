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

// certify bounds the gap without the box. The dual point is the residual,
// scaled by α until ‖uᵢ‖ ≤ ωᵢ for every penalized group. No scaling can mend an
// unpenalized group, so those must have been solved for exactly, which projects
// their columns out of the residual; what is left of them counts towards the gap.
func (q *quadratic) certify(point *Point, omega []float64) Certificate {
	xNorms, uNorms, products := q.norms(point.x), q.norms(point.u), q.products(point.x, point.u)
	alpha, objective, gap := 1.0, point.total/2, 0.0
	for g, w := range omega {
		switch {
		case w == 0 && q.groupSquare(g) > 0:
			gap += uNorms[g] * uNorms[g] / q.curvature(g) / 2
		case w > 0 && alpha*uNorms[g] > w:
			alpha = min(alpha, w/max(w, uNorms[g]-q.noise(g)))
		}
	}
	for g, w := range omega {
		if w > 0 && xNorms[g] > 0 {
			objective += w * xNorms[g]
			gap += max(0, (w-q.noise(g))*xNorms[g]-alpha*products[g])
		}
	}
	return q.certificate(objective, gap+(1-alpha)*(1-alpha)*point.total/2)
}

// certifyBoxed bounds the gap with the box. Its dual point is the residual
// itself: what uᵢ has beyond a ζᵢ of norm at most ωᵢ costs R per unit.
func (q *quadratic) certifyBoxed(point *Point, omega []float64, bound float64) Certificate {
	xNorms, uNorms := q.norms(point.x), q.norms(point.u)
	objective, gap := point.total/2, 0.0
	for g, w := range omega {
		if xNorms[g] > 0 {
			objective += w * xNorms[g]
		}
		q.each(g, func(j, t int) {
			x, u := point.x[j*q.tasks+t], point.u[j*q.tasks+t]
			excess := 0.0
			if xNorms[g] > 0 {
				excess = u - w*x/xNorms[g]
			} else if uNorms[g] > w {
				excess = u * (1 - w/uNorms[g])
			}
			gap += bound*math.Abs(excess) - excess*x
		})
	}
	return q.certificate(objective, gap)
}

func (q *quadratic) certificate(objective, gap float64) Certificate {
	// An exact fit has no objective to be relative to; and no optimum is below zero.
	scale := max(objective, linalg.PivotFloor*q.atZero.total, math.SmallestNonzeroFloat64)
	return Certificate{Objective: objective, Gap: min(gap, objective) / scale}
}
