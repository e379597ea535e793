package convex

import (
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// system solves equations in H + diag(shift), restricted to some columns.
//
// H is block diagonal but for what the tasks share: x̄ if slopes are pooled, and
// the mean intercept if intercepts are. So H = M − VWVᵀ with few columns in V,
// and a solve takes one factorization per task and one of S = W⁻¹ − VᵀM⁻¹V.
type system struct {
	layout
	q *quadratic
	// indices and groupIDs give the design's column and group for each of the system's.
	indices, groupIDs []int
	blocks            linalg.Stack
	correlation       []float64
	// pull is the column of V for the mean intercept, κₜ times the task's means, and pulled is M⁻¹pull.
	pull, pulled []float64
	schur        linalg.Cholesky
	// freeKey names the unpenalized groups that the dependencies belong to.
	freeKey string
	dependencies

	arena          linalg.Arena
	shift, scratch []float64
	inverseSum     linalg.Square
	hessianSpace   [2]linalg.Cholesky
	couplingSpace  [3]linalg.Matrix
	// shifts holds the per-group shifts of the current factorization.
	shifts []float64
}

// systemValues counts the values that a system on so many columns holds.
func (q *quadratic) systemValues(columns int) float64 {
	return 2 * float64(q.tasks) * float64(columns) * float64(columns)
}

// restrict points the system at the given columns of q, unless it is there already.
func (s *system) restrict(q *quadratic, columns []int) error {
	if s.q == q && slices.Equal(s.indices, columns) {
		return nil
	}
	what := fmt.Sprintf("a direct solve on %d columns of %d tasks", len(columns), q.tasks)
	if err := features.CheckSize(q.systemValues(len(columns)), what); err != nil {
		return err
	}
	s.arena.Reset()
	s.q = q
	s.indices = columns
	s.shifts = nil
	s.freeKey = ""
	s.dependencies = dependencies{}
	s.layout, s.groupIDs = q.restrict(columns)
	s.correlation = s.gather(s.vector(), q.correlation(), columns)
	s.shift = s.vector()
	s.scratch = s.vector()
	s.blocks = q.design.Gram(columns, &s.arena)
	if q.meanCosts != nil {
		means := s.gather(s.scratch, q.design.Mean, columns)
		s.pull = s.vector()
		s.pulled = s.vector()
		for j := range columns {
			kernel.MulAdd(s.column(s.pull, j), q.meanCosts, s.column(means, j))
		}
		s.blocks.AddOuter(s.pull, means)
	}
	return nil
}

func (s *system) vector() []float64 { return s.arena.Floats(s.size()) }

// multiply sets y = Hx.
func (s *system) multiply(y, x []float64) {
	clear(y)
	s.blocks.MulAdd(y, x)
	for j := range s.columns {
		s.q.addShrinkage(s.column(y, j), 1, s.column(x, j))
	}
	if s.q.meanCostSum > 0 {
		kernel.Axpy(y, -kernel.Dot(s.pull, x)/s.q.meanCostSum, s.pull)
	}
}

// pooled counts the shared unknowns that are entries of x̄, and shared all of them.
func (s *system) pooled() int {
	if s.q.pooling > 0 {
		return s.columns
	}
	return 0
}

func (s *system) shared() int {
	if s.q.meanCostSum > 0 {
		return s.pooled() + 1
	}
	return s.pooled()
}

// project returns Vᵀx, and spread adds Vz to x.
func (s *system) project(x []float64) []float64 {
	z := make([]float64, s.shared())
	for j := range s.pooled() {
		z[j] = s.q.sum(s.column(x, j))
	}
	if s.q.meanCostSum > 0 {
		z[s.pooled()] = kernel.Dot(s.pull, x)
	}
	return z
}

func (s *system) spread(x, z []float64) {
	for j := range s.pooled() {
		kernel.Axpy(s.column(x, j), z[j], s.q.ones)
	}
	if s.q.meanCostSum > 0 {
		kernel.Axpy(x, z[s.pooled()], s.pull)
	}
}

// frozen returns a shift so large that it holds a group at zero.
func (s *system) frozen() float64 {
	largest := 0.0
	for _, g := range s.groupIDs {
		largest = max(largest, s.q.groupSquare(g))
	}
	return 1e30 * largest
}

// factor prepares solves with one shift for each group.
func (s *system) factor(shifts []float64) {
	if s.shifts != nil && slices.Equal(s.shifts, shifts) {
		return
	}
	s.factorFree(shifts, nil, s.dependencies)
	s.shifts = slices.Clone(shifts)
}

// factorFree is factor without the dependent columns, and with the entries at which free is zero held at zero. free may be nil.
func (s *system) factorFree(shifts, free []float64, omit dependencies) {
	s.shifts = nil
	totals := make([]float64, len(shifts))
	for g, shift := range shifts {
		totals[g] = shift + s.q.pooling + s.q.ridge
	}
	s.fill(s.shift, totals)
	frozen := s.frozen()
	for i, f := range free {
		s.shift[i] += (1 - f) * frozen
	}
	for t, null := range omit.perTask {
		for _, i := range null.Dependent {
			s.shift[omit.free[i]*s.tasks+t] = frozen
		}
	}
	s.blocks.Factor(s.shift)

	s.schur.Reset(s.shared())
	// S is a difference, so its pivots are uncertain in proportion to W⁻¹.
	const cancellation = 1e-13
	noise := make([]float64, s.shared())
	if s.pooled() > 0 {
		s.blocks.SumInverses(&s.inverseSum, nil, nil)
		diagonal := float64(s.tasks) / s.q.pooling
		for j := range s.columns {
			row := s.schur.Row(j)
			row[j] = diagonal
			noise[j] = cancellation * diagonal
			kernel.Axpy(row[j:s.columns], -1, s.inverseSum.Row(j)[j:])
		}
	}
	last := s.pooled()
	if s.q.meanCostSum > 0 {
		clear(s.pulled)
		s.blocks.SolveAdd(s.pulled, s.pull)
		s.schur.Row(last)[last] = s.q.meanCostSum
		noise[last] = linalg.PivotFloor * s.q.meanCostSum
		for j, v := range s.project(s.pulled) {
			s.schur.Row(j)[last] -= v
		}
	}
	for _, i := range omit.together.Dependent {
		noise[omit.free[i]] = math.Inf(1)
	}
	s.schur.Factor(noise)
}

// solveAdd adds (H + diag(shift))⁻¹b to x.
func (s *system) solveAdd(x, b []float64) {
	if s.shared() > 0 {
		clear(s.scratch)
		s.blocks.SolveAdd(s.scratch, b)
		z := s.project(s.scratch)
		s.schur.Solve(z)
		copy(s.scratch, b)
		s.spread(s.scratch, z)
		b = s.scratch
	}
	s.blocks.SolveAdd(x, b)
}
