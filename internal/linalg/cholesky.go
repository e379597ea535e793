package linalg

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
)

// PivotFloor is the share of a column's square norm that must remain, once the
// other columns are projected out, for it to count as independent of them.
const PivotFloor = 1e-11

// Cholesky factors a positive semidefinite matrix as RᵀR. A dependent column is
// left out, and gets a zero in every solution.
type Cholesky struct {
	// Square holds the matrix before Factor, and R after it.
	Square
	reciprocals []float64
	// Weakest is the least ratio of a pivot to its diagonal entry.
	Weakest float64
}

// Factor overwrites the matrix with R. A column is dependent if its pivot is at
// most PivotFloor times its diagonal entry, plus its entry in noise, which may be nil.
func (c *Cholesky) Factor(noise []float64) {
	c.reciprocals = Zeros(c.reciprocals, c.Order)
	diagonal := c.reciprocals
	for i := range diagonal {
		diagonal[i] = c.Row(i)[i]
	}
	c.Weakest = 1
	for top := 0; top < c.Order; top += kernel.TileRows {
		for j := top - top%kernel.TileColumns; j < c.Order; j += kernel.TileColumns {
			kernel.Tile(c.data[top*c.stride+j:], -1, c.data[top:], c.data[j:], c.stride, top)
		}
		for i := top; i < min(top+kernel.TileRows, c.Order); i++ {
			row := c.Row(i)[i:]
			for l := top; l < i; l++ {
				above := c.Row(l)[i:]
				kernel.Axpy(row, -above[0], above)
			}
			floor := PivotFloor * max(diagonal[i], 0)
			if noise != nil {
				floor += noise[i]
			}
			if row[0] > floor {
				c.Weakest = min(c.Weakest, row[0]/diagonal[i])
				c.reciprocals[i] = 1 / math.Sqrt(row[0])
			} else {
				c.Weakest, c.reciprocals[i] = 0, 0
			}
			Scale(row, c.reciprocals[i])
		}
	}
}

// Solve overwrites b with a solution of RᵀRx = b.
func (c *Cholesky) Solve(b []float64) {
	b = b[:c.Order]
	for i := range b {
		b[i] *= c.reciprocals[i]
		kernel.Axpy(b[i+1:], -b[i], c.Row(i)[i+1:])
	}
	for i := len(b) - 1; i >= 0; i-- {
		b[i] = (b[i] - kernel.Dot(b[i+1:], c.Row(i)[i+1:])) * c.reciprocals[i]
	}
}

// LogDet returns the logarithm of the determinant without the dependent columns, and how many columns that leaves.
func (c *Cholesky) LogDet() (logDet float64, rank int) {
	for _, reciprocal := range c.reciprocals {
		if reciprocal > 0 {
			logDet, rank = logDet-2*math.Log(reciprocal), rank+1
		}
	}
	return logDet, rank
}

// Inverse sets both triangles of dst to the inverse of RᵀR, using work for R⁻ᵀ.
func (c *Cholesky) Inverse(dst, work *Square) {
	work.Reset(c.Order)
	for top := 0; top < c.Order; top += kernel.TileRows {
		for j := 0; j < top; j += kernel.TileColumns {
			kernel.Tile(work.data[top*c.stride+j:], -1, c.data[j*c.stride+top:], work.data[j*c.stride+j:], c.stride, top-j)
		}
		for i := top; i < min(top+kernel.TileRows, c.Order); i++ {
			row := work.Row(i)[:i+1]
			row[i] = 1
			for l := top; l < i; l++ {
				kernel.Axpy(row, -c.Row(l)[i], work.Row(l))
			}
			Scale(row, c.reciprocals[i])
		}
	}
	dst.Reset(c.Order)
	for j := 0; j < c.Order; j += kernel.TileColumns {
		below := work.data[j*c.stride:]
		for i := 0; i < min(j+kernel.TileColumns, c.Order); i += kernel.TileRows {
			kernel.Tile(dst.data[i*c.stride+j:], 1, below[i:], below[j:], c.stride, c.Order-j)
		}
	}
	dst.Mirror()
}

// Scale multiplies x by alpha.
func Scale(x []float64, alpha float64) { kernel.Scale(x, alpha, x) }
