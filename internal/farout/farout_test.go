package farout

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOnlyValuesBeyondAGapAreFarOut(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 1))
		kinds := map[string]func() float64{
			"normal":    rng.NormFloat64,
			"skewed":    rng.ExpFloat64,
			"offset":    func() float64 { return 2000 + rng.Float64() },
			"indicator": func() float64 { return math.Floor(1.05 * rng.Float64()) },
			"sparse":    func() float64 { return math.Floor(1.05*rng.Float64()) * (20 + rng.Float64()) },
		}
		for name, draw := range kinds {
			clean := make([]float64, 2000)
			for i := range clean {
				clean[i] = draw()
			}
			fence := Find(slices.Concat(clean, []float64{9999, 9999, 9999, -999}))
			if slices.ContainsFunc(clean, fence.Excludes) || !fence.Excludes(9999) || !fence.Excludes(-999) || fence.Excludes(fence.Typical) {
				t.Errorf("seed %d, %s: %+v", seed, name, fence)
			}
		}
	}
}

func TestFewOrTwoValuesHaveNoFarOutOne(t *testing.T) {
	for _, values := range [][]float64{{1, 2, 9999}, append(make([]float64, 99), 9999), make([]float64, 50)} {
		fence := Find(values)
		if slices.ContainsFunc(values, fence.Excludes) {
			t.Errorf("%v: %+v", values, fence)
		}
	}
}
