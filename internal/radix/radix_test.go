package radix

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortEqualsASortByComparisons(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 1))
		draws := []func() float64{
			rng.NormFloat64,
			func() float64 { return float64(rng.IntN(7) - 3) },
			func() float64 { return math.Ldexp(rng.NormFloat64(), rng.IntN(2200)-1100) },
		}
		values := make([]float64, rng.IntN(4*fewValues))
		for i := range values {
			values[i] = draws[seed%3]()
		}
		want := slices.Sorted(slices.Values(values))
		if Sort(values); !slices.Equal(values, want) {
			t.Errorf("seed %d: got %v", seed, values)
		}
	}
}
