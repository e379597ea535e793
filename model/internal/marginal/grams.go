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
	// packed has the matrices in the kernels' batches, unless small has them as rows.
	packed []float64
	small  *taskRows
	// total is their sum over the tasks.
	total linalg.Square
	// rows is the number of observations that the weights stand for.
	rows float64
	// noise is σ² where that is known, and otherwise zero.
	noise float64
	// within holds each column's sum of squares about each task's mean.
	within []float64
}

// NewGrams reads a design with intercepts. Weights count as repeated rows, but small ones cannot make the rows fewer.
func NewGrams(design *features.Design) (*Grams, error) {
	return newGrams(design, rowsAreCheaper(design))
}

func newGrams(design *features.Design, inRows bool) (*Grams, error) {
	g := &Grams{Tasks: design.Tasks, order: design.Columns + 2, noise: design.Noise, within: make([]float64, design.Columns+2)}
	what := fmt.Sprintf("a hierarchical fit on %d columns of %d tasks", design.Columns, design.Tasks)
	tooLarge := features.CheckSize(2*float64(g.batches())*float64(kernel.BatchSize(g.order)), what)
	blocks, hasRows := design.Within.(*features.RowBlocks)
	switch {
	case hasRows && (inRows || tooLarge != nil):
		g.small = newTaskRows(design, blocks)
		g.small.total(&g.total)
		g.small.addWithin(g.within)
	case tooLarge != nil:
		return nil, tooLarge
	default:
		g.pack(design)
	}
	for _, rows := range design.Rows {
		g.rows += float64(rows)
	}
	g.rows = max(g.rows, design.Observations)
	g.total.Mirror()
	for j := 1; j < g.order; j++ {
		if !(g.total.Row(j)[j] < 1e150) {
			return nil, &features.NotFiniteError{Column: j - 1}
		}
	}
	return g, nil
}

func (g *Grams) pack(design *features.Design) {
	g.packed = make([]float64, g.batches()*kernel.BatchSize(g.order))
	g.total.Reset(g.order)
	mean := make([]float64, g.order)
	design.EachScatter(func(t int, scatter *linalg.Square) {
		mean[0], mean[g.order-1] = 1, design.TargetMean[t]
		for j := range design.Columns {
			mean[j+1] = design.Mean[j*design.Tasks+t]
		}
		g.set(t, design.Weight[t], mean, scatter)
		for j := range design.Columns + 1 {
			g.within[j+1] += scatter.Row(j)[j]
		}
	})
}

func (g *Grams) set(t int, weight float64, mean []float64, scatter *linalg.Square) {
	batch := g.batch(t / lanes)[t%lanes:]
	for i, own := range mean {
		total := g.total.Row(i)
		for j := i; j < g.order; j++ {
			value := weight * own * mean[j]
			if i > 0 {
				value += scatter.Row(i - 1)[j-1]
			}
			batch[entry(j, i)] = value
			total[j] += value
		}
	}
}

func (g *Grams) batches() int { return linalg.RoundUp(g.Tasks, lanes) / lanes }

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

// Within returns column j's sum of squares about each task's mean.
func (g *Grams) Within(j int) float64 { return g.within[j] }

// Repeats reports whether two columns are linear functions of each other, but for rounding.
func (g *Grams) Repeats(j, k int) bool {
	weight, sums := g.total.Row(0)[0], g.total.Row(0)
	scatter := func(a, b int) float64 { return g.total.Row(a)[b] - sums[a]*sums[b]/weight }
	return scatter(j, k)*scatter(j, k) > (1-1e-10)*scatter(j, j)*scatter(k, k)
}

// eachLean visits, for every task and column, the column's products with the errors of the coefficients x and with itself.
func (g *Grams) eachLean(x []float64, visit func(j int, lean, square float64)) {
	if g.small != nil {
		g.small.eachLean(x, visit)
		return
	}
	last := g.order - 1
	coefficients, product := make([]float64, g.order*lanes), make([]float64, g.order*lanes)
	for b := range g.batches() {
		batch, filled := g.batch(b), min(lanes, g.Tasks-b*lanes)
		for j := range last {
			copy(coefficients[j*lanes:][:filled], x[j*g.Tasks+b*lanes:])
		}
		*lanesAt(coefficients, last*lanes) = laneValues{-1, -1, -1, -1, -1, -1, -1, -1}
		clear(product)
		kernel.BatchMulAdd(product, batch, kernel.Vectors{Data: coefficients, Stride: lanes}, g.order)
		for j := range last {
			for lane, square := range lanesAt(batch, entry(j, j))[:filled] {
				visit(j, product[j*lanes+lane], square)
			}
		}
	}
}
