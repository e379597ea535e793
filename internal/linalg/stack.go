package linalg

// Stack is one positive semidefinite matrix Mₜ per task, all of one order. In the
// vectors that it takes, entry i of task t is at i·count + t.
type Stack interface {
	// Set stores the matrix of task t.
	Set(t int, m *Square)
	// Get fetches the rows and columns of Mₜ that indices lists.
	Get(t int, indices []int, dst *Square)
	// Select returns a copy with the listed rows and columns, which must ascend.
	Select(indices []int, arena *Arena) Stack
	// AddOuter adds aₜbₜᵀ, which must be symmetric, to each Mₜ.
	AddOuter(a, b []float64)
	// MulAdd adds Mₜxₜ to each yₜ.
	MulAdd(y, x []float64)

	// Factor prepares Kₜ, the inverse of Mₜ + diag(shiftₜ) without its dependent columns.
	// shift must stay unchanged while Kₜ is in use.
	Factor(shift []float64)
	// SolveAdd adds Kₜbₜ to each xₜ.
	SolveAdd(x, b []float64)
	// NearSingular reports whether the matrix behind Kₜ may have dependent columns.
	NearSingular(t int) bool
	// SumInverses sets both triangles of dst to Σₜ Kₜ if left and right are nil,
	// to Σₜ Kₜ diag(rightₜ) if only left is, and otherwise to
	// Σₜ diag(leftₜ) Kₜ diag(rightₜ), which must be symmetric.
	SumInverses(dst *Square, left, right []float64)
}

// nearSingular is the relative pivot below which only pivoting can tell the rank.
const nearSingular = 1e-6

// NewStack returns count zero matrices.
func NewStack(count, order int, arena *Arena) Stack {
	// Vectorizing across tasks pays while there are tasks to fill the lanes
	// and a batch of matrices stays in the cache.
	if count >= 4 && order <= 72 {
		return newLaneStack(count, order, arena)
	}
	return newDenseStack(count, order, arena)
}
