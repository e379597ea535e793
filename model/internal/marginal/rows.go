package marginal

import (
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// taskRows holds, for each task, a few rows whose Gram matrix is Gₜ: its means first, and then contrasts.
// Only the first has an intercept, so that however large that one's variance is, it costs the others no digits.
type taskRows struct {
	order  int
	tasks  []int
	values []float64
	// start holds each task's first row, and the number of rows last.
	start []int
}

func (r *taskRows) row(i int) []float64 { return r.values[i*r.order:][:r.order] }

func (r *taskRows) count(k int) int { return r.start[k+1] - r.start[k] }

// grow adds so many rows of zeros, and returns them.
func (r *taskRows) grow(count int) []float64 {
	from := len(r.values)
	r.values = append(r.values, make([]float64, count*r.order)...)
	return r.values[from:]
}

func (r *taskRows) endTask(t int) {
	r.tasks, r.start = append(r.tasks, t), append(r.start, len(r.values)/r.order)
}

// addBlock adds a task from its rows.
func (r *taskRows) addBlock(t int, weight float64, mean []float64, block *features.Block) {
	roots, root := block.Roots(), math.Sqrt(weight)
	rows := r.grow(len(roots))
	if len(roots) > 1 {
		// The centred rows are orthogonal to the roots of the weights. Reflecting those onto the first axis empties the first row.
		block.CopyRows(rows[1:], r.order, 0, len(roots))
		for i := 1; i < len(roots); i++ {
			kernel.Axpy(rows[i*r.order:][:r.order], -roots[i]/(root+roots[0]), rows)
		}
	}
	kernel.Scale(rows[:r.order], root, mean)
	r.endTask(t)
}

// addFactor adds a task from its scatter matrix, which it factors.
func (r *taskRows) addFactor(t int, weight float64, mean []float64, scatter *linalg.Cholesky) {
	kernel.Scale(r.grow(1), math.Sqrt(weight), mean)
	scatter.Factor(nil)
	for i := range scatter.Order {
		if row := scatter.Row(i)[i:]; row[0] != 0 {
			copy(r.grow(1)[1+i:], row)
		}
	}
	r.endTask(t)
}

// sum sets all to ΣGₜ, and contrasts to the share of the rows after each task's first.
func (r *taskRows) sum(all, contrasts *linalg.Square) {
	r.sumContrasts(contrasts)
	var gram linalg.Gram
	all.CopyFrom(gram.Compute(len(r.tasks), r.order, func(chunk []float64, stride, from, count int) {
		for i, first := range r.start[from:][:count] {
			copy(chunk[i*stride:], r.row(first))
		}
	}))
	all.Mirror()
	all.AsMatrix().Add(contrasts.AsMatrix())
}

func (r *taskRows) sumContrasts(sum *linalg.Square) {
	var gram linalg.Gram
	next, row := 0, 0
	sum.CopyFrom(gram.Compute(r.start[len(r.tasks)]-len(r.tasks), r.order, func(chunk []float64, stride, _, count int) {
		for i := 0; i < count; row++ {
			if row == r.start[next] {
				next++
				continue
			}
			copy(chunk[i*stride:], r.row(row))
			i++
		}
	}))
	sum.Mirror()
}

func (r *taskRows) leans(allLeans, allSquares, x []float64) {
	last := r.order - 1
	count, coefficients, leans, squares := len(x)/last, make([]float64, r.order), make([]float64, last), make([]float64, last)
	coefficients[last] = -1
	for k, t := range r.tasks {
		for j := range last {
			coefficients[j], leans[j], squares[j] = x[j*count+t], 0, 0
		}
		for i := r.start[k]; i < r.start[k+1]; i++ {
			kernel.Axpy(leans, kernel.Dot(coefficients, r.row(i)), r.row(i))
			kernel.MulAdd(squares, r.row(i), r.row(i))
		}
		for j, square := range squares {
			allLeans[j*count+t], allSquares[j*count+t] = leans[j], square
		}
	}
}
