package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/mscra/mscra/model"
)

type tweedieCase struct{ mean, power, dispersion float64 }

// No mean, dispersion or 2 − p is 1, and only one power has 2 − p = p − 1, since each of those hides a wrong formula.
var tweedieCases = []tweedieCase{{0.3, 1.2, 0.6}, {4, 1.2, 2.5}, {2.5, 1.5, 3}, {0.2, 1.7, 4}, {30, 1.8, 7}}

// zeroShare reads the family's probability of zero off its intervals: it is the greatest share whose quantile is zero.
func (c tweedieCase) zeroShare() float64 {
	family, at := must(model.FamilyNamed(model.TweedieName)).With(c.power), model.Forecast{Eta: math.Log(c.mean), Noise: c.dispersion}
	low, high := 0.0, 1.0
	for high-low > 1e-12 {
		share := (low + high) / 2
		if family.BoundOf(distuv.UnitNormal.Quantile(share), at) == 0 {
			low = share
		} else {
			high = share
		}
	}
	return low
}

// events is the mean number of amounts in the compound Poisson-gamma distribution.
func (c tweedieCase) events() float64 {
	return math.Pow(c.mean, 2-c.power) / (c.dispersion * (2 - c.power))
}

func TestTweediesProbabilityOfZeroIsThatOfNoEvent(t *testing.T) {
	for _, c := range tweedieCases {
		if got, want := c.zeroShare(), math.Exp(-c.events()); !(math.Abs(got-want) < 1e-6) {
			t.Errorf("%+v: the probability of zero is %v, want %v", c, got, want)
		}
	}
}

// The simulation sets its events and amounts freely, and the family gets the sample's own mean and dispersion.
// So this does not rest on the formula above.
func TestTweediesProbabilityOfZeroMatchesASimulation(t *testing.T) {
	const draws = 200_000
	for seed, c := range []struct{ events, shape, rate float64 }{{0.4, 4, 9}, {1.5, 3, 0.5}, {2, 0.4, 0.1}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			source := rand.NewPCG(uint64(seed), 4)
			count, amount := distuv.Poisson{Lambda: c.events, Src: source}, distuv.Gamma{Alpha: c.shape, Beta: c.rate, Src: source}
			var zeros, mean, square float64
			for range draws {
				total := 0.0
				for range int(count.Rand()) {
					total += amount.Rand()
				}
				if total == 0 {
					zeros++
				}
				mean, square = mean+total/draws, square+total*total/draws
			}
			power := (c.shape + 2) / (c.shape + 1)
			got := tweedieCase{mean, power, (square - mean*mean) / math.Pow(mean, power)}.zeroShare()
			// The difference has a standard error of at most about 0.0015.
			if !(math.Abs(got-zeros/draws) < 0.006) {
				t.Errorf("the probability of zero is %v, and %v of the draws are zero", got, zeros/draws)
			}
		})
	}
}
