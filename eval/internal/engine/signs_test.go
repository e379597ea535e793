package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
)

// A point is the nearest in a cone if the way to it is at a right angle to it, and at no sharp one to any other point of the cone.
func TestAProjectedCurveRisesAndIsTheNearest(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var sample, grid []float64
	for i := range 500 {
		sample, grid = append(sample, math.Exp(rng.NormFloat64())), append(grid, float64(i*i)/5000-2)
	}
	for _, newSpline := range []func([]float64) *features.Spline{features.NewSpline, features.NewLogSpline} {
		term := features.Term{Kind: features.Curve, Spline: newSpline(sample)}
		columns := slices.Collect(slices.Chunk(make([]float64, term.Width()*len(grid)), len(grid)))
		term.Compute(columns, grid)
		columns = append([][]float64{grid}, columns...)
		c := cone{faces: risesOf(term.Spline), variances: slices.Repeat([]float64{1}, len(columns))}
		var points, ways [][]float64
		for range 30 {
			from := make([]float64, len(columns))
			for k := range from {
				from[k] = rng.NormFloat64()
			}
			to, curve := c.nearest(from), make([]float64, len(grid))
			for k, column := range columns {
				floats.AddScaled(curve, to[k], column)
			}
			for i := 1; i < len(curve); i++ {
				if curve[i] < curve[i-1]-1e-9 {
					t.Fatalf("the curve falls at %v", grid[i])
				}
			}
			points, ways = append(points, to), append(ways, floats.SubTo(make([]float64, len(to)), from, to))
		}
		for i, way := range ways {
			for j, point := range points {
				if lean := floats.Dot(way, point); lean > 0.02 || i == j && lean < -0.02 {
					t.Errorf("the way to the point %d leans on the point %d by %v", i, j, lean)
				}
			}
		}
	}
}

// The nearest rising value at a place is the greatest, over the starts before it, of the least mean from that start to an end after it.
func TestIsotonicMatchesItsFormula(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for size := 1; size < 30; size++ {
		var values []float64
		for i := range size {
			values = append(values, rng.NormFloat64()+float64(i)/10)
		}
		for i, got := range isotonic(slices.Clone(values)) {
			want := math.Inf(-1)
			for start := range i + 1 {
				least := math.Inf(1)
				for end := i + 1; end <= size; end++ {
					least = min(least, floats.Sum(values[start:end])/float64(end-start))
				}
				want = max(want, least)
			}
			if math.Abs(got-want) > 1e-12 {
				t.Fatalf("of %d values, that at %d is %v, not %v", size, i, got, want)
			}
		}
	}
}
