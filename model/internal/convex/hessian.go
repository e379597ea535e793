package convex

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// minDamping keeps the Hessian definite when groups are collinear.
const minDamping = 1e-10

// hessian is the second derivative of Newton's f in the scales that move:
// diag(‖uᵢ‖²/sᵢ) − vᵢᵀ(H + diag(1/s))⁻¹vⱼ, where vᵢ is group i of u/s.
type hessian interface {
	// multiply sets y to the product with p, after the diagonal is raised by the share damping.
	multiply(y, p []float64, damping float64)
	// solve overwrites b with the solution on the entries that are not fixed, and zero on the rest.
	solve(b []float64, fixed []bool, damping float64)
}

func (n *newton) hessian(moving []int) hessian {
	inverses := make([]float64, n.groups)
	own := make([]float64, len(moving))
	for i, g := range moving {
		inverses[g] = 1 / n.scales[g]
		own[i] = max(n.descentNorms[g]*n.descentNorms[g], 1e-12*n.penalties[g]*n.penalties[g]) * inverses[g]
	}
	v := n.residual
	n.scale(v, n.descent, inverses)
	if n.byTask() {
		return newTaskHessian(n.system, v, moving, own)
	}
	return newColumnHessian(n.system, v, moving, own)
}

// columnHessian is the explicit matrix, for groups of columns.
type columnHessian struct{ matrix, work *linalg.Cholesky }

func newColumnHessian(s *system, v []float64, moving []int, own []float64) columnHessian {
	h := columnHessian{&s.hessianSpace[0], &s.hessianSpace[1]}
	sums := &s.inverseSum
	h.matrix.Reset(len(moving))
	s.blocks.SumInverses(sums, v, v)
	byColumn := make([]float64, s.columns)
	for a, g := range moving {
		clear(byColumn)
		for _, i := range s.members[g] {
			kernel.Axpy(byColumn, 1, sums.Row(i))
		}
		row := h.matrix.Row(a)
		row[a] = own[a]
		for b := a; b < len(moving); b++ {
			for _, j := range s.members[moving[b]] {
				row[b] -= byColumn[j]
			}
		}
	}
	if s.shared() > 0 {
		h.subtractShared(s, v, moving)
	}
	for a := range moving {
		h.matrix.Row(a)[a] = max(h.matrix.Row(a)[a], 1e-14*own[a])
	}
	return h
}

// subtractShared takes off what the tasks' coupling adds to the inverse: ZᵀS⁻¹Z, where column a of Z is VᵀM⁻¹v for the a-th moving group.
func (h columnHessian) subtractShared(s *system, v []float64, moving []int) {
	shared, sums := s.shared(), &s.inverseSum
	z, solved, product := &s.couplingSpace[0], &s.couplingSpace[1], &s.couplingSpace[2]
	z.Reset(shared, len(moving))
	if s.pooled() > 0 {
		s.blocks.SumInverses(sums, nil, v)
	}
	for i := range s.pooled() {
		to, from := z.Row(i), sums.Row(i)
		for a, g := range moving {
			for _, j := range s.members[g] {
				to[a] += from[j]
			}
		}
	}
	for a := 0; s.q.meanCostSum > 0 && a < len(moving); a++ {
		for _, j := range s.members[moving[a]] {
			z.Row(shared - 1)[a] += kernel.Dot(s.column(s.pulled, j), s.column(v, j))
		}
	}
	s.schur.Inverse(sums, &h.work.Square)
	solved.Reset(shared, len(moving))
	solved.AddProduct(1, sums.AsMatrix(), z)
	product.Reset(len(moving), len(moving))
	product.AddProduct(1, z, solved)
	for a := range moving {
		kernel.Axpy(h.matrix.Row(a)[a:], -1, product.Row(a)[a:])
	}
}

func (h columnHessian) multiply(y, p []float64, damping float64) {
	for a := range y {
		y[a] = damping * h.matrix.Row(a)[a] * p[a]
	}
	h.matrix.MulAdd(y, p)
}

func (h columnHessian) solve(b []float64, fixed []bool, damping float64) {
	h.work.CopyFrom(&h.matrix.Square)
	for a := range b {
		// Factor leaves out a column whose diagonal entry is zero.
		h.work.Row(a)[a] *= 1 + damping
		if fixed[a] {
			h.work.Row(a)[a] = 0
		}
	}
	h.work.Factor(nil)
	h.work.Solve(b)
}

// taskHessian serves groups by task, where the matrix may be huge but is a
// diagonal less a term of low rank, the tasks' coupling.
type taskHessian struct {
	s                 *system
	moving            []int
	diagonal          []float64
	solved, spreadOut []float64
}

func newTaskHessian(s *system, v []float64, moving []int, own []float64) taskHessian {
	h := taskHessian{s, moving, own, make([]float64, s.size()), make([]float64, s.size())}
	s.blocks.SolveAdd(h.solved, v)
	products := s.products(v, h.solved)
	for a, t := range moving {
		h.diagonal[a] = max(own[a]-products[t], 1e-14*own[a])
	}
	return h
}

func (h taskHessian) multiply(y, p []float64, damping float64) {
	factors := make([]float64, h.s.groups)
	for a, t := range h.moving {
		factors[t] = p[a]
	}
	h.s.scale(h.spreadOut, h.solved, factors)
	z := h.s.project(h.spreadOut)
	h.s.schur.Solve(z)
	clear(h.spreadOut)
	h.s.spread(h.spreadOut, z)
	coupling := h.s.products(h.spreadOut, h.solved)
	for a, t := range h.moving {
		y[a] = (1+damping)*h.diagonal[a]*p[a] - coupling[t]
	}
}

func (h taskHessian) solve(b []float64, fixed []bool, damping float64) {
	x := make([]float64, len(b))
	conjugateGradient(x, b, 1e-7, 2*h.s.shared()+5,
		func(y, p []float64) { h.multiply(y, p, damping) },
		func(z, r []float64) {
			for a := range z {
				z[a] = r[a] / h.diagonal[a]
				if fixed[a] {
					z[a] = 0
				}
			}
		})
	copy(b, x)
}

// boundedStep minimizes ½dᵀHd − targetᵀd over d ≥ −scales by a primal-dual
// active set method, which can cycle unless H is damped enough.
func boundedStep(h hessian, damping float64, target, scales []float64) (step []float64, solved bool) {
	fixed := make([]bool, len(target))
	step = make([]float64, len(target))
	product := make([]float64, len(target))
	for pass := range 15 {
		for a, scale := range scales {
			step[a] = 0
			if fixed[a] {
				step[a] = -scale
			}
		}
		if pass > 0 {
			h.multiply(product, step, damping)
		}
		for a := range product {
			product[a] = target[a] - product[a]
		}
		h.solve(product, fixed, damping)
		kernel.Axpy(step, 1, product)
		h.multiply(product, step, damping)
		solved = true
		for a, scale := range scales {
			wantsRelease := fixed[a] && product[a] < target[a]
			crossesZero := !fixed[a] && step[a] < -scale
			if wantsRelease || crossesZero {
				fixed[a] = !fixed[a]
				solved = false
			}
		}
		if solved {
			return step, !math.IsNaN(kernel.Dot(step, step))
		}
	}
	return step, false
}
