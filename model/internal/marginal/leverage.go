package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// ownPart sets the variances of some rows x of a matrix to xᵀPₜx, and leaves x − GₜPₜx in their place.
type ownPart func(x *linalg.Matrix, from, to int, variances []float64)

// RowVariances sets, for each task's rows, the variance of xᵀ(μ + δₜ) at the last evaluation, relative to σ². It is xᵀPₜx + bᵀCb, for
// b = x − GₜPₜx. encode must write some rows of a task, stride apart, with each column j at places[j] unless that is negative.
func (l *Likelihood) RowVariances(variances []float64, rowsOf func(t int) []int, encode func(dst []float64, stride int, places []int, t int, rows []int)) {
	l.factor.Inverse(&l.covariance, &l.work)
	l.tasks.each(func(own *shard) {
		var x, transposed, spread linalg.Matrix
		var waiting []int
		var ownVariances [linalg.GramDepth]float64
		x.Reset(len(ownVariances), l.target())
		flush := func() {
			transposed.Transpose(x.Part(0, len(waiting), x.Columns))
			spread.Reset(len(waiting), x.Columns)
			spread.AddProduct(1, &transposed, l.covariance.AsMatrix())
			for i, row := range waiting {
				variances[row] = max(ownVariances[i]+kernel.Dot(x.Row(i), spread.Row(i)), 0)
			}
			waiting = waiting[:0]
		}
		own.eachOwnPart(func(t int, take ownPart) {
			for rows := rowsOf(t); len(rows) > 0; {
				from, count := len(waiting), min(len(rows), x.Rows-len(waiting))
				values, stride := x.From(from)
				encode(values, stride, l.places, t, rows[:count])
				take(&x, from, from+count, ownVariances[:])
				waiting, rows = append(waiting, rows[:count]...), rows[count:]
				if len(waiting) == x.Rows {
					flush()
				}
			}
		})
		flush()
	})
}
