package spread

import (
	"math"
	"testing"
)

// The estimate of the power has its own formula for a zero, apart from that of the intervals.
func TestTweediesLikelihoodOfZeroIsThatOfNoEvent(t *testing.T) {
	const weight = 3
	for _, c := range []struct{ mean, power, dispersion float64 }{{0.3, 1.2, 0.6}, {2.5, 1.5, 3}, {30, 1.8, 7}} {
		got := tweedieLikelihood([][3]float64{{0, math.Log(c.mean), weight}}, c.power, c.dispersion)
		want := -weight * math.Pow(c.mean, 2-c.power) / (c.dispersion * (2 - c.power))
		if !(math.Abs(got-want) < 1e-12) {
			t.Errorf("%+v: the logarithm of the likelihood is %v, want %v", c, got, want)
		}
	}
}
