package model_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

func TestFollowingASelectionLeavesOtherKindsOfFitTheirVaryingGroups(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	rows, groups := &features.Rows{Start: []int{0}, Columns: make([][]float64, 70)}, features.Groups{}
	for j := range rows.Columns {
		groups.Names, groups.Columns = append(groups.Names, string(rune('0'+j))), append(groups.Columns, []int{j})
	}
	for range 40 {
		slope := rng.NormFloat64()
		for row := range 10 {
			for j := range rows.Columns {
				rows.Columns[j] = append(rows.Columns[j], rng.NormFloat64())
			}
			rows.Target = append(rows.Target, slope*rows.Columns[0][rows.Start[len(rows.Start)-1]+row]+rng.NormFloat64())
		}
		rows.Start = append(rows.Start, len(rows.Target))
	}
	fit := func(earlier *model.Fit, variances model.Variances) *model.Fit {
		design, err := features.NewDesign(rows.Sample(nil), nil, true)
		if err != nil {
			t.Fatal(err)
		}
		h, err := model.NewHierarchical(design, groups, model.HierarchicalOptions{})
		if err != nil {
			t.Fatal(err)
		}
		h.Follow(earlier, false)
		found, err := h.Fit(t.Context(), variances)
		if err != nil {
			t.Fatal(err)
		}
		return found
	}
	want := fit(nil, model.Variances{Common: true}).Varying
	for _, shared := range []bool{false, true} {
		got := fit(fit(nil, model.Variances{Nu: model.DefaultNu, SharedSlopes: shared}), model.Variances{Common: true}).Varying
		if len(want) != 64 || !slices.Equal(got, want) {
			t.Errorf("after a selection with shared slopes %v, %v vary, not %v", shared, got, want)
		}
	}
}
