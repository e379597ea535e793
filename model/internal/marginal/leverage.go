package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Rows gives some rows of each task.
type Rows interface {
	// Of numbers those of task t.
	Of(t int) []int
	// Column writes column j of some of them into dst.
	Column(dst []float64, t, j int, rows []int)
}

// ownPart adds xᵀPₜx to the variances of some columns x of a matrix, and leaves x − GₜPₜx in their place.
type ownPart func(x *linalg.Matrix, from, to int, variances []float64)

// RowVariances sets each row's variance of xᵀ(μ + δₜ) at the last evaluation, relative to σ². It is xᵀPₜx + bᵀCb, for b = x − GₜPₜx.
func (l *Likelihood) RowVariances(variances []float64, rows Rows) {
	l.factor.Inverse(&l.covariance, &l.work)
	// C is the Gram matrix of work, which is triangular.
	var root linalg.Matrix
	root.Transpose(l.work.AsMatrix())
	l.tasks.each(func(own *shard) {
		var x, spread linalg.Matrix
		var waiting []int
		sums := make([]float64, linalg.GramDepth)
		// A tile reads past the last column.
		x.Reset(l.target(), len(sums)+kernel.TileColumns)
		flush := func() {
			spread.Reset(x.Rows, len(waiting))
			spread.AddTriangularProduct(&root, &x)
			for i := range spread.Rows {
				kernel.MulAdd(sums[:len(waiting)], spread.Row(i), spread.Row(i))
			}
			for i, row := range waiting {
				variances[row], sums[i] = max(sums[i], 0), 0
			}
			waiting = waiting[:0]
		}
		own.eachOwnPart(func(t int, take ownPart) {
			for left := rows.Of(t); len(left) > 0; {
				from, count := len(waiting), min(len(left), len(sums)-len(waiting))
				for i, j := range l.columns[:x.Rows] {
					if j >= 0 {
						rows.Column(x.Row(i)[from:], t, j, left[:count])
					}
				}
				take(&x, from, from+count, sums)
				waiting, left = append(waiting, left[:count]...), left[count:]
				if len(waiting) == len(sums) {
					flush()
				}
			}
		})
		flush()
	})
}
