package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/model"
)

func TestSmallTasksWithManyColumnsKeepTheHierarchicalEstimator(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("the fit takes minutes under the race detector")
	}
	// The columns that matter come last, where no order favours them.
	cells := recipe{seed: 1, tasks: 720, rows: 4, features: 420, cells: func(d draw) []any {
		return []any{d.own[0] + d.x[418] + (0.5+d.own[1])*d.x[419] + d.noise()}
	}}.table()
	unit := cells.fixed(t, "split.column=split", "fit.folds=2", "encode.curves=false")
	if unit.Estimator != model.HierarchicalName || !slices.Contains(unit.ActiveGroups, "x419") || !slices.Contains(unit.VaryingGroups, "x420") {
		t.Errorf("%s kept %v, of which %v vary", unit.Estimator, unit.ActiveGroups, unit.VaryingGroups)
	}
	// The noise is 1, and three rows leave about 0.4 each of a task's level and slope. One regression has 3.
	requireWithin(t, "the test MSE", float64(unit.MSE), 1, 2.3)
}

func TestOverdispersedCountsInSmallTasksGetSharedSlopes(t *testing.T) {
	cells := recipe{seed: 1, tasks: 1500, rows: 4, features: 4, cells: func(d draw) []any {
		return []any{d.count(2 * math.Exp(0.7*d.own[0]+0.3*d.x[0]) * d.ExpFloat64())}
	}}.table()
	keys := []string{"split.column=split", "fit.family=poisson"}
	unit, varying := cells.fixed(t, keys...), cells.fixed(t, append(keys, "fit.nu=4")...)
	if len(unit.VaryingGroups) > 0 || len(varying.VaryingGroups) == 0 {
		t.Errorf("%v vary by default, and %v by the likelihood alone", unit.VaryingGroups, varying.VaryingGroups)
	}
	requireWithin(t, "the loss over that with varying slopes", float64(unit.Loss.Value()/varying.Loss.Value()), 0, 0.97)
}

func TestTheSeedOfTheFoldsDoesNotMoveTheFitOfASetting(t *testing.T) {
	cells, fits := plainRecipe(1).table(), map[string][]eval.Number{}
	for seed := range 4 {
		unit := cells.fixed(t, "split.column=split", fmt.Sprint("split.seed=", seed+1))
		chosen := unit.Tuning.Candidates[slices.IndexFunc(unit.Tuning.Candidates, func(c eval.Candidate) bool { return c.Chosen })].Name
		fits[chosen] = append(fits[chosen], unit.MSE)
		// The moments are summed fold by fold, which moves the last digits.
		if math.Abs(float64(fits[chosen][0]-unit.MSE)) > 1e-12 {
			t.Errorf("%s has the errors %v", chosen, fits[chosen])
		}
	}
	requireWithin(t, "the settings that four seeds chose", len(fits), 1, 2)
}
