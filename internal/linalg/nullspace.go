package linalg

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
)

// NullSpace describes the dependencies among the columns of a positive semidefinite matrix.
type NullSpace struct {
	// Dependent lists the columns without which the rest are independent and well conditioned.
	Dependent []int
	// Basis is orthonormal.
	Basis [][]float64
}

// NewNullSpace decides the rank by pivoted Cholesky on the matrix scaled to a
// unit diagonal, so that a column's unit does not matter.
func NewNullSpace(s *Square) (null NullSpace) {
	n := s.Order
	scale, left := make([]float64, n), make([]float64, n)
	for i := range n {
		scale[i] = 1
		d := s.Upper(i, i)
		if d > 0 {
			scale[i], left[i] = 1/math.Sqrt(d), 1
		}
	}
	var pivots []int
	var rows [][]float64
	taken := make([]bool, n)
	for len(pivots) < n {
		pivot := slices.Index(left, slices.Max(left))
		if pivot < 0 || left[pivot] <= PivotFloor {
			break
		}
		row := make([]float64, n)
		for j := range row {
			row[j] = s.Upper(pivot, j) * scale[pivot] * scale[j]
		}
		for _, above := range rows {
			kernel.Axpy(row, -above[pivot], above)
		}
		Scale(row, 1/math.Sqrt(left[pivot]))
		for j, v := range row {
			left[j] -= v * v
		}
		left[pivot], taken[pivot] = 0, true
		pivots, rows = append(pivots, pivot), append(rows, row)
	}

	for free := range n {
		if taken[free] {
			continue
		}
		v := make([]float64, n)
		v[free] = 1
		for l, row := range slices.Backward(rows) {
			// Rounding noise would dominate once divided by a tiny column's norm.
			entry := -kernel.Dot(row, v) / row[pivots[l]]
			if math.Abs(entry) > 1e-12 {
				v[pivots[l]] = entry
			}
		}
		for i := range v {
			v[i] *= scale[i]
		}
		null.Remove(v)
		null.Remove(v)
		Scale(v, 1/math.Sqrt(kernel.Dot(v, v)))
		null.Dependent, null.Basis = append(null.Dependent, free), append(null.Basis, v)
	}
	return null
}

// Remove makes x orthogonal to the null space.
func (n NullSpace) Remove(x []float64) {
	for _, v := range n.Basis {
		kernel.Axpy(x, -kernel.Dot(x, v), v)
	}
}
