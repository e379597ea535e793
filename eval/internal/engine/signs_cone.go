package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// risesOf returns weights on a slope and then on the coefficients of a spline, which may be nil. If no sum with them is negative, the
// effect falls nowhere: a cubic's derivative lies between its three Bernstein coefficients, and a natural spline is straight beyond its knots.
func risesOf(s *features.Spline) (rises [][]float64) {
	if s == nil {
		return [][]float64{{1}}
	}
	width, straight := 1+len(s.Values[0]), 1.0
	if s.Unit > 0 {
		// The slope and the curve are on different scales, so each has to rise by itself.
		rises, straight = [][]float64{append([]float64{1}, make([]float64, width-1)...)}, 0
	}
	last := len(s.Knots) - 2
	for k := range last + 1 {
		h, start, middle, end := s.Knots[k+1]-s.Knots[k], []float64{straight}, []float64{straight}, []float64{straight}
		for i := range width - 1 {
			chord, left, right := (s.Values[k+1][i]-s.Values[k][i])/h, h*s.Bends[k][i]/6, h*s.Bends[k+1][i]/6
			start, middle, end = append(start, chord-2*left-right), append(middle, chord+left-right), append(end, chord+left+2*right)
		}
		rises = append(rises, start, middle)
		if k == last {
			rises = append(rises, end)
		}
	}
	return rises
}

// cone is the coefficients whose product with no face is negative. places has theirs among a
// fit's slopes, and variances those of their columns, which measure distance: the columns are all but orthogonal.
type cone struct {
	places    []int
	variances []float64
	faces     [][]float64
	// from and to are the last projection, which tasks with shared slopes repeat.
	from, to []float64
}

// move projects a function's slopes, and reports whether they changed. It keeps the function's value where each column is offset from its centre.
func (c *cone) move(slopes []float64, level *float64, offset func(place int) float64) (moved bool) {
	own := make([]float64, len(c.places))
	for k, place := range c.places {
		own[k] = slopes[place]
	}
	if !slices.Equal(own, c.from) {
		c.from, c.to = own, c.nearest(own)
	}
	for k, place := range c.places {
		if c.to[k] != own[k] {
			*level -= (c.to[k] - own[k]) * offset(place)
			slopes[place], moved = c.to[k], true
		}
	}
	return moved
}

func (c *cone) contains(point []float64) bool {
	return !slices.ContainsFunc(c.faces, func(face []float64) bool { return floats.Dot(face, point) < 0 })
}

// nearest is Hildreth's method, which ascends the dual one face at a time. The result is always inside.
func (c *cone) nearest(from []float64) []float64 {
	if c.contains(from) {
		return from
	}
	point, pushes, size := slices.Clone(from), make([]float64, len(c.faces)), 0.0
	for k, value := range from {
		size += c.variances[k] * value * value
	}
	directions := make([][]float64, len(c.faces))
	for i, face := range c.faces {
		directions[i] = floats.DivTo(make([]float64, len(face)), face, c.variances)
	}
	for range policy.ConeSweeps {
		travelled := 0.0
		for i, face := range c.faces {
			if length := floats.Dot(face, directions[i]); length > 0 {
				step := max(-pushes[i], -floats.Dot(face, point)/length)
				floats.AddScaled(point, step, directions[i])
				pushes[i], travelled = pushes[i]+step, travelled+step*step*length
			}
		}
		if travelled <= policy.ConeTolerance*size {
			break
		}
	}
	for k, value := range point {
		if c.variances[k]*value*value < policy.ConeZero*size {
			point[k] = 0
		}
	}
	return c.inside(point)
}

// inside makes up for what a point lacks of a face along a coefficient that no face opposes: the slope, or the logarithm. Without one it gives up the effect.
func (c *cone) inside(point []float64) []float64 {
	for k := range point {
		rises := slices.ContainsFunc(c.faces, func(face []float64) bool { return face[k] > 0 })
		falls := slices.ContainsFunc(c.faces, func(face []float64) bool { return face[k] < 0 })
		for _, face := range c.faces {
			if lack := -floats.Dot(face, point); rises != falls && face[k] != 0 && lack > 0 {
				point[k] += lack/face[k] + math.Copysign(1e-12*(math.Abs(point[k])+math.Abs(lack/face[k])), face[k])
			}
		}
	}
	if !c.contains(point) {
		clear(point)
	}
	return point
}
