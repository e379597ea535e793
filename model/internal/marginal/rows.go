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
	values []float64
	// start holds each task's first row, and the number of rows last.
	start []int
}

func (r *taskRows) row(i int) []float64 { return r.values[i*r.order:][:r.order] }

// rowsAreCheaper compares the work of a pass over the tasks in the two forms, in multiplications.
func rowsAreCheaper(design *features.Design) bool {
	// A call of a kernel costs as much as so many multiplications. Selection soon leaves fewer columns varying than at first.
	const call, usuallyVarying = 150, 32
	order, byRows := float64(design.Columns+2), 0.0
	for _, count := range design.Rows {
		n := min(float64(count), order)
		byRows += n*order*order + (n*n+4)*(call+order)
	}
	return byRows < float64(design.Tasks)*order*order*min(order/2, usuallyVarying)
}

func newTaskRows(design *features.Design, blocks *features.RowBlocks) *taskRows {
	r := &taskRows{order: design.Columns + 2, start: make([]int, design.Tasks+1)}
	for t, count := range design.Rows {
		r.start[t+1] = r.start[t] + min(count, r.order)
	}
	r.values = make([]float64, r.start[design.Tasks]*r.order)
	var block features.Block
	var gram linalg.Gram
	var factor linalg.Cholesky
	fill := func(chunk []float64, stride, from, count int) {
		for j := range design.Columns + 1 {
			block.Copy(chunk[j:], stride, j, from, count)
		}
	}
	for t, count := range design.Rows {
		blocks.Block(t, &block)
		first, root := r.row(r.start[t]), math.Sqrt(design.Weight[t])
		if count > r.order {
			factor.CopyFrom(gram.Compute(count, r.order-1, fill))
			factor.Factor(nil)
			for i := range r.order - 1 {
				copy(r.row(r.start[t] + 1 + i)[1+i:], factor.Row(i)[i:])
			}
		} else if count > 1 {
			// The centred rows are orthogonal to the roots of the weights. Reflecting those onto the first axis empties the first row.
			fill(r.values[r.start[t]*r.order+1:], r.order, 0, count)
			roots := block.Roots()
			for i := 1; i < count; i++ {
				kernel.Axpy(r.row(r.start[t]+i), -roots[i]/(root+roots[0]), first)
			}
		}
		first[0], first[r.order-1] = root, root*design.TargetMean[t]
		for j := range design.Columns {
			first[j+1] = root * design.Mean[j*design.Tasks+t]
		}
	}
	return r
}

// total sets the upper triangle of sum to ΣGₜ.
func (r *taskRows) total(sum *linalg.Square) {
	var gram linalg.Gram
	sum.CopyFrom(gram.Compute(len(r.values)/r.order, r.order, func(chunk []float64, stride, from, count int) {
		for i := range count {
			copy(chunk[i*stride:], r.row(from+i))
		}
	}))
}

// addWithin adds the squares of the contrasts to sums.
func (r *taskRows) addWithin(sums []float64) {
	for t, first := range r.start[:len(r.start)-1] {
		for i := first + 1; i < r.start[t+1]; i++ {
			kernel.MulAdd(sums, r.row(i), r.row(i))
		}
	}
}

func (r *taskRows) eachLean(x []float64, visit func(j int, lean, square float64)) {
	count, last := len(r.start)-1, r.order-1
	coefficients, leans, squares := make([]float64, r.order), make([]float64, last), make([]float64, last)
	coefficients[last] = -1
	for t := range count {
		for j := range last {
			coefficients[j], leans[j], squares[j] = x[j*count+t], 0, 0
		}
		for i := r.start[t]; i < r.start[t+1]; i++ {
			kernel.Axpy(leans, kernel.Dot(coefficients, r.row(i)), r.row(i))
			kernel.MulAdd(squares, r.row(i), r.row(i))
		}
		for j, square := range squares {
			visit(j, leans[j], square)
		}
	}
}
