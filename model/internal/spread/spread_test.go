package spread

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The values are those of qgamma, qnbinom and qpois in R 4.2.2.
func TestQuantilesMatchR(t *testing.T) {
	for d, want := range map[Distribution][2]float64{
		Tweedie{10, 2, 0.4}: {2.290952452, 22.140995387}, NegativeBinomial{10, 0.5}: {1, 25}, NegativeBinomial{10, 0}: {5, 15},
	} {
		if low, high := d.Quantile(0.05), d.Quantile(0.95); math.Abs(low-want[0])+math.Abs(high-want[1]) > 1e-7 {
			t.Errorf("%+v: %v and %v", d, low, high)
		}
	}
}

func TestBoundUndoesDeviate(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		mean, relative := math.Exp(4*rng.NormFloat64()), math.Exp(rng.NormFloat64()-1)
		for _, d := range []Distribution{Tweedie{mean, 2, relative}, Tweedie{mean, 1 + rng.Float64(), relative}, NegativeBinomial{mean, relative}} {
			y := d.Quantile(0.01 + 0.98*rng.Float64())
			if back := Bound(d, Deviate(d, y, rng.Float64())); !(math.Abs(back-y) <= 1e-6*y) {
				t.Fatalf("%+v: %v came back as %v", d, y, back)
			}
		}
	}
}
