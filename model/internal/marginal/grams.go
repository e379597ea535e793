// Package marginal fits the variances of the hierarchical model by their marginal likelihood:
//
//	y = Xₜ(μ + δₜ) + noise of variance σ²,  μⱼ ~ N(0, σ²r),  δₜⱼ ~ N(0, σ²s)
//
// Column 0 of X is the intercept, and column j of the design is column j + 1.
// With Gₜ = XₜᵀXₜ, comments write Pₜ = (Gₜ + diag(1/s))⁻¹ on the columns that vary,
// Wₜ = Gₜ − GₜPₜGₜ, S = ΣWₜ and C = (S + diag(1/r))⁻¹.
package marginal

import (
	"fmt"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

const lanes = kernel.Lanes

// Grams holds each task's Gram matrix of the intercept, the columns and the target.
type Grams struct {
	Tasks int
	// order counts the intercept, the design's columns and the target, which comes last.
	order int
	// packed has the matrices of the large tasks in the kernels' batches, and small has the others as rows.
	large  []int
	packed []float64
	small  taskRows
	// total is the sum over all tasks, largeTotal that over the large ones, and contrasts that of the small ones' rows after the first.
	total, largeTotal, contrasts linalg.Square
	// rows is the number of observations that the weights stand for.
	rows float64
	// noise is σ² where that is known, and otherwise zero.
	noise float64
	// within holds each column's sum of squares about each task's mean.
	within []float64
}

// NewGrams reads a design with intercepts. Weights count as repeated rows, but small ones cannot make the rows fewer.
func NewGrams(design *features.Design) (*Grams, error) {
	return newGrams(design, mostSmallRows(design.Columns+2))
}

// mostSmallRows returns up to how many rows a pass over a task takes fewer multiplications by its rows than by its Gram matrix.
func mostSmallRows(order int) (rows int) {
	// A call of a kernel costs as much as so many multiplications. Selection soon leaves fewer columns varying than at first.
	const call, usuallyVarying = 150, 32
	byRows := func(n int) int { return n*order*order + (n*n+4)*(call+order) }
	for byRows(rows+1) < order*order*min(order/2, usuallyVarying) {
		rows++
	}
	return rows
}

func newGrams(design *features.Design, mostSmall int) (*Grams, error) {
	g := &Grams{Tasks: design.Tasks, order: design.Columns + 2, noise: design.Noise, within: make([]float64, design.Columns+2)}
	smallRows := 0
	for t, rows := range design.Rows {
		g.rows += float64(rows)
		if rows > mostSmall {
			g.large = append(g.large, t)
		} else {
			smallRows += min(rows, g.order)
		}
	}
	g.rows = max(g.rows, design.Observations)
	what := fmt.Sprintf("a hierarchical fit on %d columns of %d tasks", design.Columns, design.Tasks)
	if err := features.CheckSize(2*float64(g.batches())*float64(kernel.BatchSize(g.order)), what); err != nil {
		return nil, err
	}
	g.small = taskRows{order: g.order, values: make([]float64, 0, smallRows*g.order), start: []int{0}}
	g.read(design, mostSmall)
	g.small.sum(&g.total, &g.contrasts)
	g.total.AsMatrix().Add(g.largeTotal.AsMatrix())
	for j := 1; j < g.order; j++ {
		g.within[j] += g.contrasts.Row(j)[j]
		if !(g.total.Row(j)[j] < 1e150) {
			return nil, &features.NotFiniteError{Column: j - 1}
		}
	}
	return g, nil
}

// read takes each task from its rows or from its moments, whichever the design has.
func (g *Grams) read(design *features.Design, mostSmall int) {
	packer, mean := newPacker(g), make([]float64, g.order)
	meanOf := func(t int) []float64 {
		mean[0], mean[g.order-1] = 1, design.TargetMean[t]
		for j := range design.Columns {
			mean[j+1] = design.Mean[j*design.Tasks+t]
		}
		return mean
	}
	var factor linalg.Cholesky
	fromScatter := func(t int, scatter *linalg.Square) {
		if design.Rows[t] > mostSmall {
			packer.add(design.Weight[t], meanOf(t), scatter)
			return
		}
		factor.CopyFrom(scatter)
		g.small.addFactor(t, design.Weight[t], meanOf(t), &factor)
	}
	defer packer.finish()
	blocks, hasRows := design.Within.(*features.RowBlocks)
	if !hasRows {
		design.EachScatter(fromScatter)
		return
	}
	var block features.Block
	var gram linalg.Gram
	for t, count := range design.Rows {
		blocks.Block(t, &block)
		if count > min(mostSmall, g.order) {
			fromScatter(t, gram.Compute(count, g.order-1, block.CopyRows))
		} else {
			g.small.addBlock(t, design.Weight[t], meanOf(t), &block)
		}
	}
}

// packer gathers a batch of tasks, so that each entry of the batch is written once.
type packer struct {
	*Grams
	// staged holds each task's upper triangle, row after row, and sum theirs.
	staged        [lanes][]float64
	sum           []float64
	filled, batch int
}

func newPacker(g *Grams) *packer {
	g.packed = make([]float64, g.batches()*kernel.BatchSize(g.order))
	return &packer{Grams: g, sum: make([]float64, linalg.Triangle(g.order))}
}

func (p *packer) add(weight float64, mean []float64, scatter *linalg.Square) {
	p.staged[p.filled] = linalg.Zeros(p.staged[p.filled], len(p.sum))
	rest := p.staged[p.filled]
	for i, own := range mean {
		if i > 0 {
			p.within[i] += scatter.Row(i - 1)[i-1]
			copy(rest, scatter.Row(i - 1)[i-1:])
		}
		kernel.Axpy(rest[:p.order-i], weight*own, mean[i:])
		rest = rest[p.order-i:]
	}
	kernel.Axpy(p.sum, 1, p.staged[p.filled])
	p.filled++
	if p.filled == lanes {
		p.flush()
	}
}

func (p *packer) flush() {
	batch, s, k := p.Grams.batch(p.batch), &p.staged, 0
	for i := range p.order {
		for j := i; j < p.order; j, k = j+1, k+1 {
			to := lanesAt(batch, linalg.LaneEntry(j, i))
			to[0], to[1], to[2], to[3], to[4], to[5], to[6], to[7] = s[0][k], s[1][k], s[2][k], s[3][k], s[4][k], s[5][k], s[6][k], s[7][k]
		}
	}
	p.filled, p.batch = 0, p.batch+1
}

func (p *packer) finish() {
	if p.filled > 0 {
		for lane := p.filled; lane < lanes; lane++ {
			p.staged[lane] = linalg.Zeros(p.staged[lane], len(p.sum))
		}
		p.flush()
	}
	p.largeTotal.Reset(p.order)
	for i, rest := 0, p.sum; i < p.order; i++ {
		rest = rest[copy(p.largeTotal.Row(i)[i:], rest):]
	}
	p.largeTotal.Mirror()
}

func (g *Grams) batches() int { return linalg.RoundUp(len(g.large), lanes) / lanes }

// tasksOf lists the tasks in the lanes of a batch.
func (g *Grams) tasksOf(b int) []int { return g.large[b*lanes : min(len(g.large), (b+1)*lanes)] }

func (g *Grams) batch(b int) []float64 {
	size := kernel.BatchSize(g.order)
	return g.packed[b*size:][:size]
}

// entry is linalg.LaneEntry for either triangle.
func entry(i, j int) int { return linalg.LaneEntry(max(i, j), min(i, j)) }

// Information returns the mean over some columns of their sum of squares in all tasks.
func (g *Grams) Information(columns []int) (mean float64) {
	for _, j := range columns {
		mean += g.total.Row(j)[j] / float64(len(columns))
	}
	return mean
}

// Observations returns the number of rows that the weights stand for.
func (g *Grams) Observations() float64 { return g.rows }

// Within returns column j's sum of squares about each task's mean.
func (g *Grams) Within(j int) float64 { return g.within[j] }

// Repeats reports whether two columns are linear functions of each other, but for rounding.
func (g *Grams) Repeats(j, k int) bool {
	weight, sums := g.total.Row(0)[0], g.total.Row(0)
	scatter := func(a, b int) float64 { return g.total.Row(a)[b] - sums[a]*sums[b]/weight }
	return scatter(j, k)*scatter(j, k) > (1-1e-10)*scatter(j, j)*scatter(k, k)
}

// leans returns, for every task and column, the column's products with the errors of the coefficients x and with itself. All three are laid out alike.
func (g *Grams) leans(x []float64) (leans, squares []float64) {
	leans, squares = make([]float64, len(x)), make([]float64, len(x))
	g.small.leans(leans, squares, x)
	last := g.order - 1
	coefficients, product := make([]float64, g.order*lanes), make([]float64, g.order*lanes)
	*lanesAt(coefficients, last*lanes) = laneValues{-1, -1, -1, -1, -1, -1, -1, -1}
	for b := range g.batches() {
		batch, tasks := g.batch(b), g.tasksOf(b)
		for j := range last {
			for lane, t := range tasks {
				coefficients[j*lanes+lane] = x[j*g.Tasks+t]
			}
		}
		clear(product)
		kernel.BatchMulAdd(product, batch, kernel.Vectors{Data: coefficients, Stride: lanes}, g.order)
		for j := range last {
			for lane, t := range tasks {
				leans[j*g.Tasks+t], squares[j*g.Tasks+t] = product[j*lanes+lane], batch[entry(j, j)+lane]
			}
		}
	}
	return leans, squares
}
