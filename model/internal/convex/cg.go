package convex

import (
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// conjugateGradient sets x to the solution of a positive definite system with
// right side b, and reports whether the preconditioned residual fell by the
// factor tolerance within limit steps. Entries that precondition zeroes stay zero.
func conjugateGradient(x, b []float64, tolerance float64, limit int, multiply, precondition func(dst, src []float64)) bool {
	clear(x)
	residual := slices.Clone(b)
	preconditioned := make([]float64, len(b))
	product := make([]float64, len(b))
	precondition(preconditioned, residual)
	direction := slices.Clone(preconditioned)
	size := kernel.Dot(residual, preconditioned)
	enough := tolerance * tolerance * size
	for step := 0; step < limit && size > enough; step++ {
		multiply(product, direction)
		curvature := kernel.Dot(direction, product)
		if !(curvature > 0) {
			break
		}
		kernel.Axpy(x, size/curvature, direction)
		kernel.Axpy(residual, -size/curvature, product)
		precondition(preconditioned, residual)
		next := kernel.Dot(residual, preconditioned)
		kernel.Axpy(preconditioned, next/size, direction)
		direction, preconditioned = preconditioned, direction
		size = next
	}
	return size <= enough
}
