package convex

import "slices"

// Point is a coefficient vector x, with its descent u = c − Hx and the misfit there.
type Point struct {
	x, descent []float64
	misfit
}

// Coefficients returns x, in the design's units and order. The caller must not change it.
func (point *Point) Coefficients() []float64 { return point.x }

// SquaredError returns ‖Ax − b‖².
func (point *Point) SquaredError() float64 { return point.data }

// Reaches reports whether ‖x‖∞ is at least bound.
func (point *Point) Reaches(bound float64) bool { return maxAbs(point.x) >= bound }

// CopyFrom makes point equal to other, in its own memory.
func (point *Point) CopyFrom(other *Point) {
	point.x = append(point.x[:0], other.x...)
	point.descent = append(point.descent[:0], other.descent...)
	point.misfit = other.misfit
}

// Origin returns a new point at x = 0.
func (p *Problem) Origin() *Point {
	return &Point{x: make([]float64, p.size()), descent: slices.Clone(p.correlation()), misfit: p.atZero}
}

// Scratch returns a point in the workspace, for the caller to fill with CopyFrom. Problems that share a workspace share it.
func (p *Problem) Scratch() *Point { return &p.scratch }

// Refresh recomputes u and the misfit from x.
func (p *Problem) Refresh(point *Point) { point.misfit = p.correlate(point.descent, point.x, 1, nil) }

// GradientNorms returns ‖uᵢ‖ for each group. A zero group is optimal while that is at most ωᵢ.
func (p *Problem) GradientNorms(point *Point) []float64 { return p.norms(point.descent) }

// ClearGroups zeroes the nonzero groups that unwanted accepts, and returns ‖xᵢ‖ for each group.
func (p *Problem) ClearGroups(point *Point, unwanted func(g int, norm float64) bool) []float64 {
	norms := p.norms(point.x)
	changed := false
	for g, norm := range norms {
		if norm > 0 && unwanted(g, norm) {
			p.each(g, func(j, t int) { point.x[j*p.tasks+t] = 0 })
			norms[g] = 0
			changed = true
		}
	}
	if changed {
		p.Refresh(point)
	}
	return norms
}

// Solution is a fitted linear function per task, in the design's coordinates.
type Solution struct {
	// Slopes is x, which is zero outside Columns.
	Slopes, Intercepts []float64
	Columns            []int
}

// Solution completes point with its intercepts, and lists the IDs of its nonzero groups. Slopes shares the point's memory.
func (p *Problem) Solution(point *Point) (solution Solution, active []int) {
	norms := p.norms(point.x)
	active = []int{}
	for g, norm := range norms {
		if norm > 0 {
			active = append(active, p.GroupID(g))
		}
	}
	columns := p.columnsOf(func(g int) bool { return norms[g] > 0 })
	return p.solution(point.x, columns), active
}

func (q *quadratic) solution(x []float64, columns []int) Solution {
	return Solution{Slopes: x, Intercepts: q.intercepts(x, columns), Columns: columns}
}
