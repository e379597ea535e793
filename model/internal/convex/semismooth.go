package convex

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
	step := vector()
	image := vector()
	work := vector()
	trial := vector()
	y := a.dual.x
	descent := a.dual.descent
	// σ magnifies the error that conjugate gradients leave, until the step no longer descends.
	caution := 1 / math.Sqrt(max(1, a.stepSize/a.unitStepSize))
	for count := 0; ; count++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		a.multiplier(a.next, descent)
		copy(step, a.next)
		kernel.Axpy(step, -1, y)
		nextNorms := a.norms(a.next)
		stepNorms := a.norms(step)
		touched := a.columnsOf(func(g int) bool { return nextNorms[g] > 0 || stepNorms[g] > 0 })
		gradientSquare := a.correlate(image, step, 0, touched).total
		enough := 0.01 * square(distance(a.next, a.x)) / a.stepSize
		a.struggled = count == maxSemismoothSteps
		converged := gradientSquare == 0 || count > 0 && gradientSquare <= enough
		if a.struggled || converged {
			return nil
		}
		a.steps++
		accuracy := caution * min(0.1, max(1e-4, 0.3*math.Sqrt(enough/gradientSquare)))
		if err := a.solveNewtonEquation(step, touched, nextNorms, accuracy, trial, image); err != nil {
			return err
		}
		a.correlate(image, step, 0, a.working)
		length := a.lineSearch(step, image, trial, work)
		if length < 0.2 {
			caution = max(caution/10, 1e-6)
		}
		kernel.Axpy(y, length, step)
		kernel.Axpy(descent, length, image)
		// With a large σ the gradient drowns in rounding error long before the steps do.
		size := math.Sqrt(kernel.Dot(step, step))
		negligible := size <= 1e-6*distance(y, a.x) || size <= 1e-13*maxAbs(y)
		if length == 0 || negligible {
			a.multiplier(a.next, descent)
			return nil
		}
	}
}

// solveNewtonEquation overwrites e = next − y, which is zero outside the touched
// columns, with the step d of y that solves (I + σJH)d = e; J is the Jacobian of
// the proximal map. Where J is zero, d = e. Elsewhere the equation is the definite
// (H + (σJ)⁻¹)d = (σJ)⁻¹e, whose cost depends only on the active groups. p and b are workspace.
func (a *alm) solveNewtonEquation(e []float64, touched []int, norms []float64, accuracy float64, p, b []float64) error {
	columns := a.columnsOf(func(g int) bool { return norms[g] > 0 })
	part, groups := a.restrict(columns)
	vector := func() []float64 { return make([]float64, part.size()) }
	x := a.gather(vector(), a.next, columns)
	right := vector()
	free := vector()
	solution := vector()
	work := vector()
	// On group i, (σJ)⁻¹ = shiftᵢ·I − bendᵢ·xᵢxᵢᵀ.
	shifts := make([]float64, part.groups)
	bends := make([]float64, part.groups)
	for i, g := range groups {
		if norms[g] > 0 {
			shifts[i] = 1/a.stepSize + a.penalties[g]/norms[g]
			bends[i] = a.penalties[g] / (norms[g] * norms[g] * norms[g])
		}
	}
	part.fill(free, shifts)
	for i, v := range x {
		free[i] = math.Ceil(min(free[i], 1))
		if a.joint && math.Abs(v) >= a.bound {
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
	moving := vector()
	held := a.gather(vector(), e, columns)
	kernel.MulAdd(moving, held, free)
	kernel.Axpy(held, -1, moving)
	a.scatter(e, held, columns)
	if maxAbs(e) > 0 {
		a.correlate(b, e, 0, touched)
		a.gather(right, b, columns)
	}
	addBend(right, moving)

	clear(p)
	_, onRows := a.design.Within.(*features.RowBlocks)
	canFactor := a.systemValues(len(columns)) <= features.MaxValues/16
	diagonalIsCheaper := onRows && !a.direct && len(columns) > newtonColumns
	if !canFactor || diagonalIsCheaper {
		diagonal := vector()
		part.fill(diagonal, shifts)
		for i := range diagonal {
			diagonal[i] = free[i] / max(diagonal[i]+a.diagonal(columns[i/a.tasks], i%a.tasks)+a.pooling+a.ridge, 1/a.stepSize)
		}
		// The preconditioner is that diagonal with the bend, inverted by Sherman and Morrison's formula.
		solved := vector()
		kernel.MulAdd(solved, x, diagonal)
		gains := part.products(x, solved)
		for g, product := range gains {
			gains[g] = bends[g] / max(1-bends[g]*product, 1e-12)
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
			along := part.products(solved, r)
			for g, gain := range gains {
				along[g] *= gain
			}
			part.scale(z, solved, along)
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
	kernel.Axpy(solution, 1, held)
	a.scatter(e, solution, columns)
	return nil
}

// lineSearch returns a length along step, whose image is −H·step. It works on
// the slope of the convex objective, which keeps its digits when the values cancel.
func (a *alm) lineSearch(step, image, descent, next []float64) float64 {
	slope := func(length float64) float64 {
		copy(descent, a.dual.descent)
		kernel.Axpy(descent, length, image)
		a.multiplier(next, descent)
		kernel.Axpy(next, -1, a.dual.x)
		kernel.Axpy(next, -length, step)
		return kernel.Dot(next, image)
	}
	initial := slope(0)
	if !(initial < 0) {
		return 0
	}
	low, high := 0.0, 1.0
	length := 1.0
	for range 50 {
		value := slope(length)
		switch {
		case value > -0.1*initial:
			high = length
		case value < 0.5*initial && length < 1:
			low = length
		default:
			return length
		}
		length = (low + high) / 2
	}
	return low
}
