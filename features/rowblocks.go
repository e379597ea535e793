package features

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// RowBlocks gives Deviations by reading the rows where they lie, centring, scaling
// and weighting them on the way. Its vectors over the rows hold weighted residuals.
type RowBlocks struct {
	design *Design
	sample *rowSample
	// from and to bound the rows of each of the design's tasks.
	from, to []int
	// means holds the means in the data's own units, the target's last.
	means             []float64
	reciprocalWeights []float64
	residual          []float64
	all, moving       []int
	gram              linalg.Gram
	// shared is set if the tasks have the same rows.
	shared *sharedRows
}

func (s *rowSample) within(d *Design) Deviations {
	b := &RowBlocks{design: d, sample: s, means: make([]float64, (d.Columns+1)*d.Tasks), all: d.AllColumns()}
	for _, id := range d.TaskIDs {
		b.from, b.to = append(b.from, s.start[id]), append(b.to, s.start[id+1])
	}
	for j := range d.Columns + 1 {
		s.means(d.Column(b.means, j), d.TaskIDs, j, 0)
	}
	b.residual, b.reciprocalWeights = make([]float64, b.Len()), s.weight
	if slices.ContainsFunc(s.weight, func(w float64) bool { return w != 0 && w != 1 }) {
		b.reciprocalWeights = make([]float64, b.Len())
		for row, w := range s.weight {
			if w > 0 {
				b.reciprocalWeights[row] = 1 / w
			}
		}
	}
	d.Alike = d.Alike && b.sameRows()
	if d.Alike {
		b.shared = newSharedRows(b)
	}
	return b
}

// Len is the length of a vector over the rows.
func (b *RowBlocks) Len() int { return len(b.sample.weight) }

// Residual sets r to βb − Ax, where x is zero outside columns.
func (b *RowBlocks) Residual(r, x []float64, beta float64, columns []int) {
	clear(r)
	for t, mean := range b.design.Column(b.means, b.design.Columns) {
		kernel.AxpyCentred(r[b.from[t]:b.to[t]], beta/b.design.TargetScale[t], b.sample.rows.Target[b.from[t]:], mean, b.sample.weight[b.from[t]:])
	}
	b.moving = b.moving[:0]
	for _, j := range columns {
		if slices.ContainsFunc(b.design.Column(x, j), func(v float64) bool { return v != 0 }) {
			b.moving = append(b.moving, j)
		}
	}
	b.subtract(r, b.moving, x, b.moving)
}

// Subtract takes the columns, times each task's coefficients, from r. coefficients holds these columns alone.
func (b *RowBlocks) Subtract(r []float64, columns []int, coefficients []float64) {
	b.subtract(r, columns, coefficients, b.all)
}

// Dot sets dst, which holds these columns alone, to each task's products of the columns with r.
func (b *RowBlocks) Dot(dst []float64, columns []int, r []float64) { b.dot(dst, b.all, columns, r) }

// point sets q to task t's part of four columns.
func (b *RowBlocks) point(q *kernel.Quad, columns []int, t int) {
	for i, j := range columns[:4] {
		q.Columns[i], q.Centres[i] = b.sample.rows.Columns[j][b.from[t]:], b.means[j*b.design.Tasks+t]
	}
}

// subtract finds the coefficients of columns[i] in column places[i] of x.
func (b *RowBlocks) subtract(r []float64, columns []int, x []float64, places []int) {
	tasks, factor, weight := b.design.Tasks, b.design.factor, b.sample.weight
	var quad kernel.Quad
	var alphas [4]float64
	for ; len(columns) >= 4; columns, places = columns[4:], places[4:] {
		for t, from := range b.from {
			for i := range alphas {
				alphas[i] = -x[places[i]*tasks+t] * factor[columns[i]*tasks+t]
			}
			b.point(&quad, columns, t)
			quad.Axpy(r[from:b.to[t]], &alphas, weight[from:])
		}
	}
	for i, j := range columns {
		at, column := j*tasks, b.sample.rows.Columns[j]
		for t, from := range b.from {
			kernel.AxpyCentred(r[from:b.to[t]], -x[places[i]*tasks+t]*factor[at+t], column[from:], b.means[at+t], weight[from:])
		}
	}
}

// dot puts the products of columns[i] in column places[i] of dst.
func (b *RowBlocks) dot(dst []float64, places, columns []int, r []float64) {
	tasks, factor := b.design.Tasks, b.design.factor
	var quad kernel.Quad
	var sums [4]float64
	for ; len(columns) >= 4; columns, places = columns[4:], places[4:] {
		for t, from := range b.from {
			b.point(&quad, columns, t)
			quad.Dot(&sums, r[from:b.to[t]])
			for i := range sums {
				dst[places[i]*tasks+t] = factor[columns[i]*tasks+t] * sums[i]
			}
		}
	}
	for i, j := range columns {
		at, column := j*tasks, b.sample.rows.Columns[j]
		for t, from := range b.from {
			dst[places[i]*tasks+t] = factor[at+t] * kernel.DotCentred(column[from:b.to[t]], b.means[at+t], r[from:])
		}
	}
}

// SquareNorm returns the weighted sum of squares of the residuals in r.
func (b *RowBlocks) SquareNorm(r []float64) float64 { return kernel.Dot3(r, r, b.reciprocalWeights) }

// Correlate implements Deviations.
func (b *RowBlocks) Correlate(u, x []float64, beta float64, columns []int) float64 {
	if b.shared != nil {
		return b.shared.correlate(u, x, beta)
	}
	if columns == nil {
		columns = b.all
	}
	b.Residual(b.residual, x, beta, columns)
	b.dot(u, columns, columns, b.residual)
	return b.SquareNorm(b.residual)
}

// Block lists the rows of one task that have a weight.
type Block struct {
	blocks *RowBlocks
	task   int
	rows   []int
	roots  []float64
}

// Block makes dst the block of task t, reusing its memory.
func (b *RowBlocks) Block(t int, dst *Block) {
	*dst = Block{b, t, dst.rows[:0], dst.roots[:0]}
	for row := b.from[t]; row < b.to[t]; row++ {
		w := b.sample.weight[row]
		if w > 0 {
			dst.rows, dst.roots = append(dst.rows, row), append(dst.roots, math.Sqrt(w))
		}
	}
}

// Roots returns the square roots of the rows' weights. The caller must not change them.
func (k *Block) Roots() []float64 { return k.roots }

// Copy writes count rows of column j, starting at from, into dst, stride apart.
// The column after the last is the target.
func (k *Block) Copy(dst []float64, stride, j, from, count int) {
	b := k.blocks
	at, column, factor := j*b.design.Tasks+k.task, b.sample.column(j), 1/b.design.TargetScale[k.task]
	if j < b.design.Columns {
		factor = b.design.factor[at]
	}
	mean, roots := b.means[at], k.roots[from:from+count]
	for i, row := range k.rows[from : from+count] {
		dst[i*stride] = (column[row] - mean) * factor * roots[i]
	}
}

// CopyRows is Copy for all columns side by side, the target last.
func (k *Block) CopyRows(dst []float64, stride, from, count int) {
	b, rows, roots := k.blocks, k.rows[from:from+count], k.roots[from:from+count]
	at, columns := k.task, b.sample.rows.Columns
	for j, column := range columns {
		mean, factor, to := b.means[at], b.design.factor[at], j
		for i, row := range rows {
			dst[to], to = (column[row]-mean)*factor*roots[i], to+stride
		}
		at += b.design.Tasks
	}
	k.Copy(dst[len(columns):], stride, len(columns), from, count)
}

// Gram implements Deviations.
func (b *RowBlocks) Gram(columns []int, arena *linalg.Arena) linalg.Stack {
	if b.shared != nil {
		return b.shared.gram(columns)
	}
	stack := linalg.NewStack(b.design.Tasks, len(columns), arena)
	var block Block
	fill := func(chunk []float64, stride, from, count int) {
		for i, j := range columns {
			block.Copy(chunk[i:], stride, j, from, count)
		}
	}
	for t, rows := range b.design.Rows {
		b.Block(t, &block)
		stack.Set(t, b.gram.Compute(rows, len(columns), fill))
	}
	return stack
}

func (s *rowSample) eachScatter(d *Design, visit func(t int, scatter *linalg.Square)) {
	b := d.Within.(*RowBlocks)
	var block Block
	for t, rows := range d.Rows {
		b.Block(t, &block)
		visit(t, b.gram.Compute(rows, d.Columns+1, block.CopyRows))
	}
}
