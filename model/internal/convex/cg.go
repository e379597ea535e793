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
	r, z, product := slices.Clone(b), make([]float64, len(b)), make([]float64, len(b))
	precondition(z, r)
	p, size := slices.Clone(z), kernel.Dot(r, z)
	enough := tolerance * tolerance * size
	for step := 0; step < limit && size > enough; step++ {
		multiply(product, p)
		curvature := kernel.Dot(p, product)
		if !(curvature > 0) {
			break
		}
		kernel.Axpy(x, size/curvature, p)
		kernel.Axpy(r, -size/curvature, product)
		precondition(z, r)
		next := kernel.Dot(r, z)
		kernel.Axpy(z, next/size, p)
		p, z, size = z, p, next
	}
	return size <= enough
}
