package features_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
)

func TestALogSplineStartsWithTheLogarithm(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	var normal, skewed []float64
	for range 500 {
		z := rng.NormFloat64()
		normal, skewed = append(normal, z), append(skewed, math.Exp(2*z))
	}
	if features.NewLogSpline(slices.Clone(normal)) != nil {
		t.Error("a normal feature got a spline in its logarithm")
	}
	term := features.Term{Kind: features.Curve, Spline: features.NewLogSpline(slices.Clone(skewed))}
	columns := slices.Collect(slices.Chunk(make([]float64, term.Width()*len(skewed)), len(skewed)))
	term.Compute(columns, skewed)
	if r := stat.Correlation(columns[0], normal, nil); r < 0.999 {
		t.Errorf("the first function has the correlation %v with the logarithm", r)
	}
	if places := term.Spline.Places(); math.Abs(slices.Max(places)/slices.Max(skewed)-1) > 1e-12 {
		t.Errorf("the knots %v do not end at the largest value", places)
	}
}
