package pipeline_test

import (
	"slices"
	"strings"
	"testing"
)

func byTask(name string) bool { return slices.Contains(strings.Fields(name), "task") }

// productOfTwo has like tasks unless the slope of b is given some spread.
func productOfTwo(seed uint64, steps float64) table {
	return recipe{seed: seed, tasks: 12, rows: 500, extra: "a b", cells: func(d draw) []any {
		a, b := 1+9*d.Float64(), 1+9*d.Float64()
		return []any{a*b + steps*d.own[0]*float64(int(b)%2) + d.noise(), a, b}
	}}.table()
}

func TestAnInteractionOfFeaturesTellsNoStoryOfTheTasks(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		names := tablesIn(productOfTwo(seed, 0).fit(t, "data.ignore=[split]", "fit.link=identity"))
		if len(names) == 0 || slices.ContainsFunc(names, byTask) {
			t.Errorf("seed %d has the tables %q", seed, names)
		}
	}
}

func TestATableByTaskIsFoundBesideOthers(t *testing.T) {
	names := tablesIn(productOfTwo(1, 2).fit(t, "data.ignore=[split]", "fit.link=identity"))
	if len(names) < 2 || !slices.ContainsFunc(names, byTask) {
		t.Errorf("the tables are %q", names)
	}
}
