package features

import (
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// sharedRows holds, once, the centred, scaled and weighted rows of tasks that all have the same,
// so that work on all tasks is a matrix product.
type sharedRows struct {
	tasks int
	// rows is A and columns its transpose; targets has a column for each task.
	rows, columns, targets linalg.Matrix
	residual, result       linalg.Matrix
	active, coefficients   linalg.Matrix
	products               linalg.Gram
	moving                 []int
}

// sameRows reports whether every task has the values and weights of the first.
func (b *RowBlocks) sameRows() bool {
	same := func(column []float64) bool {
		first := column[b.from[0]:b.to[0]]
		for t := range b.from {
			if !slices.Equal(column[b.from[t]:b.to[t]], first) {
				return false
			}
		}
		return true
	}
	return same(b.sample.weight) && !slices.ContainsFunc(b.sample.rows.Columns, func(column []float64) bool { return !same(column) })
}

func newSharedRows(b *RowBlocks) *sharedRows {
	d, n := b.design, b.design.Rows[0]
	s := &sharedRows{tasks: d.Tasks}
	var block Block
	b.Block(0, &block)
	s.columns.Reset(d.Columns, n)
	for j := range d.Columns {
		block.Copy(s.columns.Row(j), 1, j, 0, n)
	}
	s.rows.Transpose(&s.columns)
	s.result.Reset(d.Tasks, n)
	for t := range d.Tasks {
		b.Block(t, &block)
		block.Copy(s.result.Row(t), 1, d.Columns, 0, n)
	}
	s.targets.Transpose(&s.result)
	return s
}

func (s *sharedRows) correlate(u, x []float64, beta float64) (square float64) {
	s.moving = s.moving[:0]
	for j := range s.columns.Rows {
		if slices.ContainsFunc(x[j*s.tasks:][:s.tasks], func(v float64) bool { return v != 0 }) {
			s.moving = append(s.moving, j)
		}
	}
	n := s.rows.Rows
	s.active.Reset(len(s.moving), n)
	s.coefficients.Reset(len(s.moving), s.tasks)
	for i, j := range s.moving {
		copy(s.active.Row(i), s.columns.Row(j))
		copy(s.coefficients.Row(i), x[j*s.tasks:])
	}
	s.residual.Reset(n, s.tasks)
	for row := range n {
		kernel.Scale(s.residual.Row(row), beta, s.targets.Row(row))
	}
	s.residual.AddProduct(-1, &s.active, &s.coefficients)
	s.result.Reset(s.columns.Rows, s.tasks)
	s.result.AddProduct(1, &s.rows, &s.residual)
	for j := range s.columns.Rows {
		copy(u[j*s.tasks:], s.result.Row(j))
	}
	for row := range n {
		square += kernel.Dot(s.residual.Row(row), s.residual.Row(row))
	}
	return square
}

func (s *sharedRows) gram(columns []int) linalg.Stack {
	stack := linalg.NewSharedStack(s.tasks, len(columns))
	stack.Set(0, s.products.Compute(s.rows.Rows, len(columns), func(chunk []float64, stride, from, count int) {
		for r := range count {
			to, row := chunk[r*stride:], s.rows.Row(from+r)
			for i, j := range columns {
				to[i] = row[j]
			}
		}
	}))
	return stack
}
