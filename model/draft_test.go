package model_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// twoOfTwelveVary has 40 tasks of 25 rows. The slopes of the first two columns vary, and the third is shared.
func twoOfTwelveVary(seed uint64) *features.Rows {
	rng, rows := rand.New(rand.NewPCG(seed, 1)), &features.Rows{Start: []int{0}, Columns: make([][]float64, 12)}
	for range 40 {
		slopes := []float64{rng.NormFloat64(), rng.NormFloat64() / 2, 1}
		for range 25 {
			y := rng.NormFloat64()
			for j := range rows.Columns {
				x := rng.NormFloat64()
				rows.Columns[j] = append(rows.Columns[j], x)
				if j < len(slopes) {
					y += slopes[j] * x
				}
			}
			rows.Target = append(rows.Target, y)
		}
		rows.Start = append(rows.Start, len(rows.Target))
	}
	return rows
}

func hierarchicalOf(rows *features.Rows, options model.HierarchicalOptions) *model.Hierarchical {
	return must(model.NewHierarchical(must(features.NewDesign(rows.Sample(nil), nil, true)), features.ByFeature(encodingOf(len(rows.Columns))), options))
}

func TestADraftPredictsNearlyAsTheCompleteFitDoesFromAnyStart(t *testing.T) {
	for seed := range uint64(5) {
		rows := twoOfTwelveVary(seed)
		fit := func(start *model.Fit, kind model.Variances) *model.Fit {
			return must(hierarchicalOf(rows, model.HierarchicalOptions{Start: start}).Fit(t.Context(), kind))
		}
		complete := fit(nil, model.Variances{Nu: model.DefaultNu})
		want := predictions(&complete.Coefficients, rows)
		for i, start := range []*model.Fit{nil, complete, fit(nil, model.Variances{Nu: model.DefaultNu, SharedSlopes: true})} {
			draft := fit(start, model.Variances{Nu: model.DefaultNu, Draft: true})
			distance := floats.Distance(predictions(&draft.Coefficients, rows), want, 2) / math.Sqrt(float64(len(want)))
			if distance > 0.15 || !slices.Contains(draft.Varying, 0) || !slices.Contains(draft.Varying, 1) {
				t.Errorf("seed %d, start %d: the draft is %v from the complete fit, and has the varying groups %v", seed, i, distance, draft.Varying)
			}
			if again := fit(draft, model.Variances{Nu: model.DefaultNu}); !slices.Equal(again.Slopes, complete.Slopes) {
				t.Errorf("seed %d, start %d: the complete fit depends on its start", seed, i)
			}
		}
	}
}

func TestVariancesThatCannotBeFittedAreRefused(t *testing.T) {
	h := hierarchicalOf(twoOfTwelveVary(1), model.HierarchicalOptions{MaxGroups: 2})
	for _, kind := range []model.Variances{{Nu: 4, Widening: math.Inf(1)}, {Nu: 4, Widening: math.NaN()}, {Nu: 4, Draft: true}} {
		if _, err := h.Fit(t.Context(), kind); err == nil {
			t.Errorf("%+v was fitted", kind)
		}
	}
}

func TestABlendPredictsTheBlendOfThePredictions(t *testing.T) {
	rows, shares := twoOfTwelveVary(2), []float64{-0.7, 2, -0.3}
	h, want := hierarchicalOf(rows, model.HierarchicalOptions{}), make([]float64, len(rows.Target))
	var all []*model.Coefficients
	for i, kind := range []model.Variances{{Nu: 4}, {Common: true}, {Nu: 4, SharedSlopes: true}} {
		c := must(h.Fit(t.Context(), kind)).Coefficients
		floats.AddConst(float64(i), c.Centre)
		floats.AddScaled(want, shares[i], predictions(&c, rows))
		all = append(all, &c)
	}
	if got := predictions(model.Blend(all, shares), rows); !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("the blend is off by %v", floats.Distance(got, want, math.Inf(1)))
	}
}
