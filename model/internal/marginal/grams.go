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
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

const lanes = kernel.Lanes

// Grams holds each task's Gram matrix of the intercept, the columns and the target, in the kernels' batches.
type Grams struct {
	Tasks int
	// order counts the intercept, the design's columns and the target, which comes last.
	order  int
	packed []float64
	// total is their sum over the tasks.
	total linalg.Square
	// rows is the number of observations that the weights stand for.
	rows float64
	// noise is σ² where that is known, and otherwise zero.
	noise float64
	// withinSquares is the target's sum of squares about each task's mean.
	withinSquares float64
}

// NewGrams reads a design with intercepts. Weights count as repeated rows, but small ones cannot make the rows fewer.
func NewGrams(design *features.Design) (*Grams, error) {
	g := &Grams{Tasks: design.Tasks, order: design.Columns + 2}
	what := fmt.Sprintf("a hierarchical fit on %d columns of %d tasks", design.Columns, design.Tasks)
	if err := features.CheckSize(2*float64(g.batches())*float64(kernel.BatchSize(g.order)), what); err != nil {
		return nil, err
	}
	g.packed = make([]float64, g.batches()*kernel.BatchSize(g.order))
	g.total.Reset(g.order)
	mean := make([]float64, g.order)
	design.EachScatter(func(t int, scatter *linalg.Square) {
		mean[0], mean[g.order-1] = 1, design.TargetMean[t]
		for j := range design.Columns {
			mean[j+1] = design.Mean[j*design.Tasks+t]
		}
		g.set(t, design.Weight[t], mean, scatter)
		g.withinSquares += scatter.Row(design.Columns)[design.Columns]
		g.rows += float64(design.Rows[t])
	})
	g.rows, g.noise = max(g.rows, design.Observations), design.Noise
	g.total.Mirror()
	for j := 1; j < g.order; j++ {
		if !(g.total.Row(j)[j] < 1e150) {
			return nil, &features.NotFiniteError{Column: j - 1}
		}
	}
	return g, nil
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

// Repeats reports whether two columns are linear functions of each other, but for rounding.
func (g *Grams) Repeats(j, k int) bool {
	weight, sums := g.total.Row(0)[0], g.total.Row(0)
	scatter := func(a, b int) float64 { return g.total.Row(a)[b] - sums[a]*sums[b]/weight }
	return scatter(j, k)*scatter(j, k) > (1-1e-10)*scatter(j, j)*scatter(k, k)
}

// laneValues is one entry of a batch.
type laneValues = [lanes]float64

func lanesAt(batch []float64, at int) *laneValues { return (*laneValues)(batch[at:]) }

// laneMatrix is a batch of full matrices, padded with zeros to whole tiles.
type laneMatrix struct {
	rows, columns, stride int
	data                  []float64
}

func (m *laneMatrix) reset(rows, columns int) {
	stride := linalg.RoundUp(columns, kernel.BatchTileSide)
	*m = laneMatrix{rows, columns, stride, linalg.Zeros(m.data, linalg.RoundUp(rows, kernel.TileRows)*stride*lanes)}
}

func (m *laneMatrix) at(i, j int) *laneValues { return lanesAt(m.data, (i*m.stride+j)*lanes) }

// row returns row i of every matrix, entry after entry.
func (m *laneMatrix) row(i int) []float64 { return m.data[i*m.stride*lanes:][:m.columns*lanes] }

// copyLanes copies one entry. An assignment of arrays that might overlap would call memmove.
func copyLanes(dst, src []float64) {
	values := *(*laneValues)(src)
	*(*laneValues)(dst) = values
}

// setColumn copies entries into column j, from row top down.
func (m *laneMatrix) setColumn(top, j int, entries []float64) {
	for at := (top*m.stride + j) * lanes; len(entries) >= lanes; at, entries = at+m.stride*lanes, entries[lanes:] {
		copyLanes(m.data[at:], entries)
	}
}

// unpack sets both triangles of a square matrix from a packed one.
func (m *laneMatrix) unpack(packed []float64) {
	for i := range m.rows {
		row := packed[entry(i, 0):][:(i+1)*lanes]
		copy(m.row(i), row)
		m.setColumn(0, i, row[:i*lanes])
	}
}

// addProduct adds αAᵀB to m, from row top on. With lower set it may skip what lies above the diagonal.
func (m *laneMatrix) addProduct(top int, alpha float64, a, b *laneMatrix, lower bool) {
	if a.rows == 0 {
		return
	}
	strides := kernel.Strides{C: m.stride, A: a.stride, B: b.stride}
	for i := 0; i < a.columns; i += kernel.BatchTileSide {
		for j := 0; j < b.columns && (!lower || j <= i); j += kernel.BatchTileSide {
			kernel.BatchTile(m.data[((top+i)*m.stride+j)*lanes:], alpha, a.data[i*lanes:], b.data[j*lanes:], strides, a.rows)
		}
	}
}

// logSum adds up logarithms, with one call of math.Log for many values.
type logSum struct{ product, sum float64 }

func newLogSum() logSum { return logSum{product: 1} }

// addLanes adds the logarithm of scale times each lane.
func (l *logSum) addLanes(v *laneValues, scale float64) {
	l.product *= ((v[0] * scale * (v[1] * scale)) * (v[2] * scale * (v[3] * scale))) * ((v[4] * scale * (v[5] * scale)) * (v[6] * scale * (v[7] * scale)))
	if !(l.product < 1e100 && l.product > 1e-100) {
		l.sum, l.product = l.value(), 1
	}
}

func (l *logSum) value() float64 { return l.sum + math.Log(l.product) }
