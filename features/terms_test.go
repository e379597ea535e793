package features_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

func TestTallCountsTheCells(t *testing.T) {
	schema := &tasks.Schema{Tasks: make([]string, 1000), Rows: slices.Repeat([]int{1000}, 1000), Features: make([]tasks.Column, 420)}
	if !features.TallInCells(schema, 1) || features.TallInCells(schema, 25) {
		t.Error("the moments of one cell are smaller than these rows, and those of 25 are not")
	}
}

func columnsOf(term features.Term, values []float64) [][]float64 {
	return features.Terms{term}.Append([][]float64{values}, [][]float64{values}, new([]float64))[1:]
}

func TestSplinesAreSmoothOrthogonalAndStraightBeyondTheirKnots(t *testing.T) {
	for seed := range uint64(20) {
		rng, sample := rand.New(rand.NewPCG(seed, 1)), make([]float64, 200)
		origin, unit := 1e3*rng.NormFloat64(), math.Exp(3*rng.NormFloat64())
		for i := range sample {
			sample[i] = origin + unit*rng.ExpFloat64()
		}
		term := features.Term{Kind: features.Curve, Spline: features.NewSpline(sample)}
		basis := columnsOf(term, sample)
		for k, column := range basis {
			for _, other := range append([][]float64{sample}, basis[:k]...) {
				if math.Abs(stat.Correlation(column, other, nil)) > 0.02 {
					t.Fatalf("seed %d: function %d is not orthogonal", seed, k)
				}
			}
		}
		bendAt := func(x, step float64) float64 {
			values := columnsOf(term, []float64{x - step, x, x + step})[0]
			return math.Abs(values[0] - 2*values[1] + values[2])
		}
		for _, knot := range term.Spline.Knots {
			// A corner would bend in proportion to the step, and not to its square.
			if bendAt(knot, 1e-4*unit) > 1e-6 {
				t.Errorf("seed %d: a corner at %v", seed, knot)
			}
		}
		if bendAt(sample[0]-2*unit, 2*unit)+bendAt(sample[199]+2*unit, 2*unit) > 1e-8 {
			t.Errorf("seed %d: a bend beyond the knots", seed)
		}
	}
	if features.NewSpline([]float64{0, 1, 1, 0}) != nil {
		t.Error("two values got a curve")
	}
}

func TestCalendarTermsFollowSpanAndResolution(t *testing.T) {
	start := time.Date(2021, time.January, 1, 0, 0, 0, 0, time.UTC)
	hours := func(step int) func(int) time.Time {
		return func(i int) time.Time { return start.Add(time.Duration(i*step) * time.Hour) }
	}
	for _, c := range []struct {
		count int
		at    func(i int) time.Time
		want  string
	}{
		{10, hours(24), "[]"}, {100, hours(24), "[weekday]"}, {400, hours(24), "[weekday season]"}, {100, hours(7 * 24), "[season]"},
		{20, hours(1), "[]"}, {100, hours(1), "[hour]"}, {10_000, hours(1), "[hour weekday season]"},
		{30, func(i int) time.Time { return start.AddDate(0, i+1, -1) }, "[month]"}, {30, func(i int) time.Time { return start.AddDate(i, 0, 0) }, "[]"},
		{20, func(i int) time.Time { return time.Unix(int64(3600*i), 0) }, "[hour]"},
	} {
		times, kinds := []float64{math.NaN()}, []features.TermKind{}
		for i := range c.count {
			times = append(times, float64(c.at(i).Unix()))
		}
		for _, term := range features.CalendarTerms(0, times) {
			kinds = append(kinds, term.Kind)
		}
		if fmt.Sprint(kinds) != c.want {
			t.Errorf("%d times up to %v give %v, not %s", c.count, c.at(c.count-1), kinds, c.want)
		}
	}
	// The last second of 1969 was a Wednesday's.
	for kind, want := range map[features.TermKind]float64{features.Hour: 23, features.Weekday: 2, features.Month: 11} {
		got := columnsOf(features.Term{Kind: kind}, []float64{-0.5, math.NaN()})[0]
		if !slices.Equal(got, []float64{want, features.NoLevel}) {
			t.Errorf("%s: %v", kind, got)
		}
	}
}
