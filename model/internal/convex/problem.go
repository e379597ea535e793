// Package convex solves the weighted group lasso of one stage of GEP-MSCRA:
//
//	minimize ½‖Ax − b‖² + pooling and ridge + Σ ωᵢ‖xᵢ‖  subject to ‖x‖∞ ≤ R
//
// A [Problem] holds all but the weights ω, and [Problem.Solve] moves a [Point] to
// the minimizer by Newton's method, by sweeps or by the paper's ALM. Comments
// write the smooth part as ½xᵀHx − cᵀx + ½‖b‖², and minus its gradient as u = c − Hx.
package convex

import (
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// Problem is a design with its groups and quadratic penalties. It is not safe for concurrent use.
type Problem struct {
	*quadratic
	*workspace
}

// workspace holds nothing that must outlast a fit.
type workspace struct {
	system  system
	arena   linalg.Arena
	scratch Point
}

// Shrinkage holds the strengths of the quadratic penalties: γ for the slopes, γ₀ for the intercepts, and r.
type Shrinkage struct{ Pooling, InterceptPooling, Ridge float64 }

// New lays out the groups on design. SetShrinkage must follow before the problem is solved.
func New(design *features.Design, groups features.Groups) (*Problem, error) {
	grouping, err := newLayout(design, groups)
	if err != nil {
		return nil, err
	}
	return &Problem{&quadratic{layout: grouping, design: design}, &workspace{}}, nil
}

// SetShrinkage sets the quadratic penalties, in one pass over the design. Points made before need a Refresh.
func (p *Problem) SetShrinkage(shrinkage Shrinkage) error {
	p.quadratic = newQuadratic(p.design, p.layout, shrinkage)
	for j := range p.columns {
		largest := maxAbs(p.column(p.correlation(), j))
		squareOverflows := largest > 1e100 && math.IsInf(p.diagonal(j, 0), 0)
		if !(largest < 1e150) || squareOverflows {
			return &features.NotFiniteError{Column: j}
		}
	}
	return nil
}

// ShareWorkspace makes p work in other's memory from now on, Scratch included.
func (p *Problem) ShareWorkspace(other *Problem) { p.workspace = other.workspace }

// Groups counts the groups, each of which takes a weight.
func (p *Problem) Groups() int { return p.groups }

// GroupID returns the index of group g among the groups given to New. They differ when groups are tasks and some have no rows.
func (p *Problem) GroupID(g int) int {
	if p.byTask() {
		return p.design.TaskIDs[g]
	}
	return g
}

// LargestCorrelation returns ‖Aᵀb‖∞.
func (p *Problem) LargestCorrelation() float64 { return maxAbs(p.correlation()) }

// SquaredErrorAtZero returns ‖Ax − b‖² at x = 0.
func (p *Problem) SquaredErrorAtZero() float64 { return p.atZero.data }

// GradientNoise bounds the rounding error in group g's entry of GradientNorms.
func (p *Problem) GradientNoise(g int) float64 { return p.noise(g) }

// Negligible reports whether coefficients of the given norm in group g fit no more than rounding error.
func (p *Problem) Negligible(g int, norm float64) bool {
	return norm*norm*p.curvature(g) <= 1e-24*p.atZero.total
}
