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
	q         *quadratic
	rows      *features.RowBlocks
	indices   []int
	penalties []float64
	blocks    []block

	// x is restricted to the working set; errors holds each task's mean error.
	x, residual, errors []float64
	change, meanChange  []float64
	gradient, next      []float64
}

const andersonDepth = 5

// sweep improves point.x on the given columns until a sweep moves the optimality
// conditions by less than tolerance. It stalls once it has spent what Newton's method would.
func (p *Problem) sweep(ctx context.Context, rows *features.RowBlocks, point *Point, penalties []float64, columns []int, tolerance float64) (sweeps int, stalled bool, err error) {
	p.arena.Reset()
	s := &sweeper{q: p.quadratic, rows: rows, indices: columns}
	var groups []int
	s.layout, groups = p.restrict(columns)
	vector := func() []float64 { return p.arena.Floats(s.size()) }
	s.penalties = pick(penalties, groups)
	s.x = p.gather(vector(), point.x, columns)
	s.gradient = vector()
	s.next = vector()
	s.residual = p.arena.Floats(rows.Len())
	s.change = p.arena.Floats(rows.Len())
	s.errors = p.arena.Floats(p.tasks)
	s.meanChange = p.arena.Floats(p.tasks)
	for g := range groups {
		s.blocks = append(s.blocks, newBlock(p.quadratic, p.members[groups[g]], &p.arena))
	}
	history := make([][]float64, andersonDepth+1)
	for i := range history {
		history[i] = vector()
	}
	budget := 200 + int(min(1e4, float64(p.tasks*len(columns)*len(columns))/float64(2*rows.Len())))
	s.reset(point.x)
	for ; ctx.Err() == nil; sweeps++ {
		slot := sweeps % len(history)
		stalled = sweeps == budget
		if stalled || s.pass(slot == 0) <= tolerance {
			break
		}
		copy(history[slot], s.x)
		if slot == andersonDepth {
			s.extrapolate(history, point.x)
		}
	}
	p.scatter(point.x, s.x, columns)
	return sweeps + 1, stalled, ctx.Err()
}

// reset recomputes the residuals from x, which it also stores in full.
func (s *sweeper) reset(full []float64) {
	s.scatter(full, s.x, s.indices)
	s.rows.Residual(s.residual, full, 1, s.indices)
	s.q.meanErrors(full, 1, s.indices)
	copy(s.errors, s.q.errors)
}

// pass updates each group once, the idle ones only if all is set, and returns the largest move
// relative to the weights. With no penalized group left it returns zero: a direct solve does the rest.
func (s *sweeper) pass(all bool) (largest float64) {
	reference := 0.0
	penalized := false
	for g := range s.blocks {
		if s.blocks[g].idle && !all {
			continue
		}
		move, nonzero := s.update(g)
		largest = max(largest, move)
		if nonzero && s.penalties[g] > 0 {
			reference = max(reference, s.penalties[g])
			penalized = true
		}
	}
	if !penalized {
		return 0
	}
	return largest / reference
}

func (s *sweeper) update(g int) (move float64, nonzero bool) {
	b := &s.blocks[g]
	q := s.q
	size := len(s.members[g]) * s.tasks
	x := s.gather(b.x, s.x, s.members[g])
	gradient := s.gradient[:size]
	next := s.next[:size]
	for t, cost := range q.meanCosts {
		s.meanChange[t] = cost * s.errors[t]
	}
	s.rows.Dot(gradient, b.columns, s.residual)
	if q.shrinks() {
		for i := range b.columns {
			q.addShrinkage(s.column(gradient, i), -1, s.column(x, i))
		}
	}
	b.addMeans(gradient, s.meanChange)
	for {
		nonzero = b.minimize(next, gradient, s.penalties[g])
		kernel.Axpy(next, -1, x)
		if kernel.Dot(next, next) == 0 {
			return 0, nonzero
		}
		clear(s.change)
		s.rows.Subtract(s.change, b.columns, next)
		b.meanFit(s.meanChange, next)
		if len(s.members[g]) == 1 || b.accepts(next, s.rows.SquareNorm(s.change)+s.meanSquare(s.meanChange)) {
			break
		}
	}
	kernel.Axpy(s.residual, 1, s.change)
	kernel.Axpy(s.errors, -1, s.meanChange)
	if q.meanCostSum > 0 {
		kernel.Axpy(s.errors, -kernel.Dot(q.meanCosts, s.errors)/q.meanCostSum, q.ones)
	}
	kernel.Axpy(x, 1, next)
	s.scatter(s.x, x, s.members[g])
	b.multiply(gradient, next)
	return math.Sqrt(kernel.Dot(gradient, gradient)), nonzero
}

func (s *sweeper) meanSquare(errors []float64) float64 {
	return kernel.Dot3(s.q.meanCosts, errors, errors)
}

func (s *sweeper) objective() float64 {
	total := s.rows.SquareNorm(s.residual) + s.meanSquare(s.errors)
	for j := range s.columns {
		total += s.q.addShrinkage(s.meanChange, 0, s.column(s.x, j))
	}
	return total/2 + kernel.Dot(s.penalties, s.norms(s.x))
}

// extrapolate jumps to the combination of the last iterates whose steps cancel best, if that is no worse.
func (s *sweeper) extrapolate(history [][]float64, full []float64) {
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
	before := s.objective()
	kept := s.norms(s.x)
	cumulative := 0.0
	for i := 1; i < len(steps); i++ {
		cumulative += shares[i-1] / total
		kernel.Axpy(s.x, cumulative, steps[i])
	}
	for g, norm := range kept {
		kept[g] = math.Ceil(min(norm, 1))
	}
	s.scale(s.x, s.x, kept)
	s.reset(full)
	if !(s.objective() <= before*(1+1e-14)) {
		copy(s.x, history[andersonDepth])
		s.reset(full)
	}
}
