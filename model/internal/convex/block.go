package convex

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// block models H on one group as Q = stretch·diag + the quadratic penalties.
// For a single column that is exact; for several, stretch grows until steps descend.
type block struct {
	q                  *quadratic
	columns            []int
	stretch            float64
	x, diagonal, means []float64
	target, work       []float64
	// idle tells that the group was zero, and far from entering, when it was last updated.
	idle bool
}

func newBlock(q *quadratic, columns []int, arena *linalg.Arena) block {
	size := len(columns) * q.tasks
	space := arena.Floats(5 * size)
	b := block{
		q: q, columns: columns, stretch: 1,
		x: space[:size], diagonal: space[size : 2*size], means: space[2*size : 3*size],
		target: space[3*size : 4*size], work: space[4*size:],
	}
	q.gather(b.means, q.design.Mean, columns)
	for i, j := range columns {
		for t := range q.tasks {
			// The small extra keeps Q definite along a pooled column of zeros.
			b.diagonal[i*q.tasks+t] = q.diagonal(j, t) + 1e-9*q.pooling
		}
	}
	return b
}

// addMeans adds each task's means, times its entry of factors, to y.
func (b *block) addMeans(y, factors []float64) {
	tasks := b.q.tasks
	switch {
	case b.q.meanCosts == nil:
	case tasks == 1:
		kernel.Axpy(y, factors[0], b.means)
	default:
		for at := 0; at < len(y); at += tasks {
			kernel.MulAdd(y[at:at+tasks], factors, b.means[at:])
		}
	}
}

// meanFit sets dst to each task's product of its means with x.
func (b *block) meanFit(dst, x []float64) {
	if len(dst) == 1 {
		dst[0] = kernel.Dot(x, b.means)
		return
	}
	clear(dst)
	for at := 0; at < len(x); at += len(dst) {
		kernel.MulAdd(dst, x[at:], b.means[at:])
	}
}

// multiply sets y = Qx.
func (b *block) multiply(y, x []float64) {
	clear(y)
	kernel.AxpyCentred(y, b.stretch, x, 0, b.diagonal)
	if !b.q.shrinks() {
		return
	}
	for at := 0; at < len(y); at += b.q.tasks {
		b.q.addShrinkage(y[at:at+b.q.tasks], 1, x[at:at+b.q.tasks])
	}
}

// solve sets y = (sQ + I)⁻¹x; y may be x.
func (b *block) solve(y, x []float64, s float64) {
	pooling := s * b.q.pooling
	tasks := b.q.tasks
	stretch := s * b.stretch
	base := 1 + s*b.q.ridge + pooling
	for i, h := range b.diagonal {
		y[i] = x[i] / (stretch*h + base)
	}
	if !(pooling > 0) {
		return
	}
	for at := 0; at < len(y); at += tasks {
		// Sherman and Morrison's formula for the mean over tasks.
		column := y[at : at+tasks]
		diagonal := b.diagonal[at : at+tasks]
		share := 0.0
		for _, h := range diagonal {
			share += (stretch*h + 1 + s*b.q.ridge) / (stretch*h + base)
		}
		pull := pooling * b.q.sum(column) / share
		for t, h := range diagonal {
			column[t] += pull / (stretch*h + base)
		}
	}
}

// minimize sets next to the minimizer of the model around x, where minus the
// gradient is u, plus ω‖·‖. It reports whether next is nonzero.
func (b *block) minimize(next, descent []float64, penalty float64) bool {
	b.multiply(b.target, b.x)
	kernel.Axpy(b.target, 1, descent)
	pull := math.Sqrt(kernel.Dot(b.target, b.target))
	b.idle = pull < 0.9*penalty
	if pull <= penalty {
		clear(next)
		return false
	}
	// next = s·z, where z = (sQ + I)⁻¹target has norm ω.
	s := 1e30 / maxAbs(b.diagonal)
	if penalty > 0 {
		s = math.Sqrt(kernel.Dot(b.x, b.x)) / penalty
	}
	b.solve(next, b.target, s)
	var firstError float64
	for step := 0; penalty > 0 && step < 30; step++ {
		norm := math.Sqrt(kernel.Dot(next, next))
		if step == 0 {
			firstError = math.Abs(norm - penalty)
		}
		if math.Abs(norm-penalty) <= max(0.05*firstError, 1e-15*penalty) {
			break
		}
		b.multiply(b.work, next)
		b.solve(b.work, b.work, s)
		s = max(0, s+(norm-penalty)*norm*norm/(penalty*kernel.Dot(next, b.work)))
		b.solve(next, b.target, s)
	}
	linalg.Scale(next, s)
	return s > 0
}

// accepts reports whether a step with the given true curvature descends, and stretches the model if not.
func (b *block) accepts(step []float64, curvature float64) bool {
	modelled := kernel.Dot3(step, step, b.diagonal)
	if !(curvature > 1.6*b.stretch*modelled) {
		return true
	}
	b.stretch = curvature / modelled
	return false
}
