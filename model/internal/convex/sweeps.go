package convex

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// sweeper is block coordinate descent on the rows, for working sets too wide
// to factor cheaply. It speeds up by Anderson extrapolation.
type sweeper struct {
	layout
	q       *quadratic
	rows    *features.RowBlocks
	indices []int
	omega   []float64
	blocks  []block

	// x is restricted to the working set; errors holds each task's mean error.
	x, residual, errors []float64
	change, meanChange  []float64
	gradient, next      []float64
}

const andersonDepth = 5

// sweep improves point.x on the given columns until a sweep moves the optimality
// conditions by less than tolerance. It stalls once it has spent what Newton's method would.
func (p *Problem) sweep(ctx context.Context, rows *features.RowBlocks, point *Point, omega []float64, columns []int, tolerance float64) (sweeps int, stalled bool, err error) {
	p.arena.Reset()
	w := &sweeper{q: p.quadratic, rows: rows, indices: columns}
	var groups []int
	w.layout, groups = p.restrict(columns)
	vector := func() []float64 { return p.arena.Floats(w.size()) }
	w.omega, w.x, w.gradient, w.next = pick(omega, groups), p.gather(vector(), point.x, columns), vector(), vector()
	w.residual, w.change = p.arena.Floats(rows.Len()), p.arena.Floats(rows.Len())
	w.errors, w.meanChange = p.arena.Floats(p.tasks), p.arena.Floats(p.tasks)
	for g := range groups {
		w.blocks = append(w.blocks, newBlock(p.quadratic, p.members[groups[g]], &p.arena))
	}
	history := make([][]float64, andersonDepth+1)
	for i := range history {
		history[i] = vector()
	}
	budget := 200 + int(min(1e4, float64(p.tasks*len(columns)*len(columns))/float64(2*rows.Len())))
	w.reset(point.x)
	for ; ctx.Err() == nil; sweeps++ {
		if stalled = sweeps == budget; stalled || w.pass(sweeps%len(history) == 0) <= tolerance {
			break
		}
		if copy(history[sweeps%len(history)], w.x); sweeps%len(history) == andersonDepth {
			w.extrapolate(history, point.x)
		}
	}
	p.scatter(point.x, w.x, columns)
	return sweeps + 1, stalled, ctx.Err()
}

// reset recomputes the residuals from x, which it also stores in full.
func (w *sweeper) reset(full []float64) {
	w.scatter(full, w.x, w.indices)
	w.rows.Residual(w.residual, full, 1, w.indices)
	w.q.meanErrors(full, 1, w.indices)
	copy(w.errors, w.q.errors)
}

// pass updates each group once, the idle ones only if all is set, and returns the largest move
// relative to the weights. With no penalized group left it returns zero: a direct solve does the rest.
func (w *sweeper) pass(all bool) (largest float64) {
	reference, penalized := 0.0, false
	for g := range w.blocks {
		if w.blocks[g].idle && !all {
			continue
		}
		move, nonzero := w.update(g)
		if largest = max(largest, move); nonzero && w.omega[g] > 0 {
			reference, penalized = max(reference, w.omega[g]), true
		}
	}
	if !penalized {
		return 0
	}
	return largest / reference
}

func (w *sweeper) update(g int) (move float64, nonzero bool) {
	b, q := &w.blocks[g], w.q
	size := len(w.members[g]) * w.tasks
	x, gradient, next := w.gather(b.x, w.x, w.members[g]), w.gradient[:size], w.next[:size]
	for t, kappa := range q.kappa {
		w.meanChange[t] = kappa * w.errors[t]
	}
	w.rows.Dot(gradient, b.columns, w.residual)
	for i := 0; i < len(b.columns) && (q.pooling > 0 || q.ridge > 0); i++ {
		q.addShrinkage(w.column(gradient, i), -1, w.column(x, i))
	}
	b.addMeans(gradient, w.meanChange)
	for {
		nonzero = b.minimize(next, gradient, w.omega[g])
		kernel.Axpy(next, -1, x)
		if kernel.Dot(next, next) == 0 {
			return 0, nonzero
		}
		clear(w.change)
		w.rows.Subtract(w.change, b.columns, next)
		b.meanFit(w.meanChange, next)
		if len(w.members[g]) == 1 || b.accepts(next, w.rows.SquareNorm(w.change)+w.meanSquare(w.meanChange)) {
			break
		}
	}
	kernel.Axpy(w.residual, 1, w.change)
	kernel.Axpy(w.errors, -1, w.meanChange)
	if q.kappaSum > 0 {
		kernel.Axpy(w.errors, -kernel.Dot(q.kappa, w.errors)/q.kappaSum, q.ones)
	}
	kernel.Axpy(x, 1, next)
	w.scatter(w.x, x, w.members[g])
	b.multiply(gradient, next)
	return math.Sqrt(kernel.Dot(gradient, gradient)), nonzero
}

func (w *sweeper) meanSquare(errors []float64) float64 { return kernel.Dot3(w.q.kappa, errors, errors) }

func (w *sweeper) objective() float64 {
	total := w.rows.SquareNorm(w.residual) + w.meanSquare(w.errors)
	for j := range w.columns {
		total += w.q.addShrinkage(w.meanChange, 0, w.column(w.x, j))
	}
	return total/2 + kernel.Dot(w.omega, w.norms(w.x))
}

// extrapolate jumps to the combination of the last iterates whose steps cancel best, if that is no worse.
func (w *sweeper) extrapolate(history [][]float64, full []float64) {
	steps := history[:andersonDepth]
	for i, step := range steps {
		kernel.Axpy(step, -1, history[i+1])
	}
	var gram linalg.Cholesky
	gram.Reset(andersonDepth)
	for i := range steps {
		for j := i; j < len(steps); j++ {
			gram.Row(i)[j] = kernel.Dot(steps[i], steps[j])
		}
	}
	shares := slices.Repeat([]float64{1}, andersonDepth)
	gram.Factor(nil)
	gram.Solve(shares)
	total := floats.Sum(shares)
	if !(total > 0) {
		return
	}
	before, kept := w.objective(), w.norms(w.x)
	cumulative := 0.0
	for i := 1; i < len(steps); i++ {
		cumulative += shares[i-1] / total
		kernel.Axpy(w.x, cumulative, steps[i])
	}
	for g, norm := range kept {
		kept[g] = math.Ceil(min(norm, 1))
	}
	w.scale(w.x, w.x, kept)
	if w.reset(full); !(w.objective() <= before*(1+1e-14)) {
		copy(w.x, history[andersonDepth])
		w.reset(full)
	}
}
