package engine

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func verdictOf(costs ...float64) Verdict {
	return Verdict{costs: costs, losses: costs, weights: slices.Repeat([]float64{1}, len(costs))}
}

func TestAWinHasToBeClear(t *testing.T) {
	simple := verdictOf(10, 20, 30, 40)
	for _, c := range []struct {
		name  string
		rival Verdict
		wins  bool
	}{
		{"a steady gain, however much the rows differ", verdictOf(9, 19, 29, 39), true},
		{"the same gain within its standard error", verdictOf(19, 9, 39, 29), false},
		{"a steady gain that is too small to matter", verdictOf(9.99, 19.99, 29.99, 39.99), false},
		{"a cost that is no number", verdictOf(1, 1, 1, math.NaN()), false},
		{"no verdict", Verdict{}, false},
	} {
		if c.rival.ClearlyBeats(simple) != c.wins {
			t.Errorf("%s: the rival wins: %v", c.name, !c.wins)
		}
	}
	if !simple.ClearlyBeats(Verdict{}) || !simple.ClearlyBeats(verdictOf(9, 19, 29, 1e9)) {
		t.Error("a model that diverged, or blew up in one row, has to lose")
	}
}

func TestTheStandardErrorOfEqualWeightsIsTheUsualOne(t *testing.T) {
	values := []float64{3, 1, 4, 1, 5, 9}
	requireNear(t, "the standard error", standardError(values, slices.Repeat([]float64{7}, 6)), stat.StdDev(values, nil)/math.Sqrt(6), 1e-12)
}
