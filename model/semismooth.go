package model

import (
	"context"
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

const (
	maxSemismoothSteps = 50
	// plainCGSteps is how long conjugate gradients may take before a factorization is the cheaper way.
	plainCGSteps = 60
)

// semismoothNewton minimizes the augmented Lagrangian over (ξ, ζ), and leaves
// the multiplier that this gives in next. The gradient in ξ is A(y − next).
func (a *alm) semismoothNewton(ctx context.Context) error {
	a.arena.Reset()
	vector := func() []float64 { return a.arena.Floats(a.size()) }
	step, image, correction, trial := vector(), vector(), vector(), vector()
	y, u := a.dual.x, a.dual.u
	for count := 0; ; count++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		a.multiplier(a.next, u)
		copy(step, a.next)
		kernel.Axpy(step, -1, y)
		nextNorms, stepNorms := a.norms(a.next), a.norms(step)
		touched := a.columnsOf(func(g int) bool { return nextNorms[g] > 0 || stepNorms[g] > 0 })
		gradientSquare := a.correlate(image, step, 0, touched).total
		enough := 0.01 * square(distance(a.next, a.x)) / a.sigma
		if count > 0 && gradientSquare <= enough || gradientSquare == 0 || count == maxSemismoothSteps {
			return nil
		}
		a.steps++
		accuracy := min(0.1, max(1e-10, 0.3*math.Sqrt(enough/gradientSquare)))
		if err := a.solveNewtonEquation(correction, image, nextNorms, accuracy); err != nil {
			return err
		}
		kernel.Axpy(step, 1, correction)
		a.correlate(image, step, 0, nil)
		length := a.lineSearch(step, image, trial, correction)
		kernel.Axpy(y, length, step)
		kernel.Axpy(u, length, image)
		if length*maxAbs(step) <= 1e-14*maxAbs(y) {
			a.multiplier(a.next, u)
			return nil
		}
	}
}

// solveNewtonEquation solves (H + (σJ)⁻¹)p = b where J, the Jacobian of the
// proximal map, is not zero. By Woodbury's identity that gives the paper's
// Newton step, at a cost that depends only on the active groups.
func (a *alm) solveNewtonEquation(p, b, norms []float64, accuracy float64) error {
	columns := a.columnsOf(func(g int) bool { return norms[g] > 0 })
	part, groups := a.restrict(columns)
	vector := func() []float64 { return make([]float64, part.size()) }
	x, right, free, solution, work := a.gather(vector(), a.next, columns), a.gather(vector(), b, columns), vector(), vector(), vector()
	// On group i, (σJ)⁻¹ = shiftᵢ·I − bendᵢ·xᵢxᵢᵀ.
	shifts, bends := make([]float64, part.groups), make([]float64, part.groups)
	for i, g := range groups {
		if norms[g] > 0 {
			shifts[i], bends[i] = 1/a.sigma+a.omega[g]/norms[g], a.omega[g]/(norms[g]*norms[g]*norms[g])
		}
	}
	part.fill(free, shifts)
	for i, v := range x {
		if free[i] = math.Ceil(min(free[i], 1)); a.joint && math.Abs(v) >= a.bound {
			free[i] = 0
		}
	}
	addBend := func(y, v []float64) {
		along := part.products(x, v)
		for g := range along {
			along[g] *= -bends[g]
		}
		part.scale(work, x, along)
		kernel.Axpy(y, 1, work)
		part.scale(work, v, shifts)
		kernel.Axpy(y, 1, work)
	}

	clear(p)
	_, onRows := a.design.Within.(*features.RowBlocks)
	canFactor := a.systemValues(len(columns)) <= features.MaxValues/16
	if !canFactor || onRows && !a.direct && len(columns) > newtonColumns {
		diagonal := vector()
		part.fill(diagonal, shifts)
		for i := range diagonal {
			diagonal[i] = free[i] / max(diagonal[i]+a.diagonal(columns[i/a.tasks], i%a.tasks)+a.pooling+a.ridge, 1/a.sigma)
		}
		limit := plainCGSteps
		if !canFactor {
			limit *= 10
		}
		a.direct = !conjugateGradient(solution, right, accuracy, limit, func(y, v []float64) {
			a.scatter(p, v, columns)
			a.correlate(b, p, 0, columns)
			linalg.Scale(a.gather(y, b, columns), -1)
			addBend(y, v)
		}, func(z, r []float64) {
			clear(z)
			kernel.MulAdd(z, r, diagonal)
		})
	} else {
		sys := &a.system
		if err := sys.restrict(a.quadratic, columns); err != nil {
			return err
		}
		sys.factorFree(shifts, free, dependencies{})
		masked := vector()
		conjugateGradient(solution, right, accuracy/100, 10*plainCGSteps, func(y, v []float64) {
			sys.multiply(y, v)
			addBend(y, v)
		}, func(z, r []float64) {
			clear(masked)
			kernel.MulAdd(masked, r, free)
			clear(work)
			sys.solveAdd(work, masked)
			clear(z)
			kernel.MulAdd(z, work, free)
		})
	}
	a.scatter(p, solution, columns)
	return nil
}

// lineSearch returns a length along step, whose image is −H·step. It works on
// the slope of the convex objective, which keeps its digits when the values cancel.
func (a *alm) lineSearch(step, image, u, next []float64) float64 {
	slope := func(length float64) float64 {
		copy(u, a.dual.u)
		kernel.Axpy(u, length, image)
		a.multiplier(next, u)
		kernel.Axpy(next, -1, a.dual.x)
		kernel.Axpy(next, -length, step)
		return kernel.Dot(next, image)
	}
	initial := slope(0)
	if !(initial < 0) {
		return 0
	}
	low, high := 0.0, 1.0
	for length, count := 1.0, 0; count < 50; length, count = (low+high)/2, count+1 {
		switch value := slope(length); {
		case value > -0.1*initial:
			high = length
		case value < 0.5*initial && length < 1:
			low = length
		default:
			return length
		}
	}
	return low
}
