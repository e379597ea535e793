package pipeline_test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/pipeline"
)

// suiteSet is an entry of ../shared/suite/sets.json.
type suiteSet struct {
	Family, Kind string
	BestLinear   float64 `json:"best_linear"`
	Peers        map[string]struct{ Loss float64 }
}

func readSuite(t *testing.T) (sets map[string]suiteSet) {
	if err := json.Unmarshal(must(os.ReadFile(sharedtest.Path(t, "suite/sets.json"))), &sets); err != nil {
		t.Fatal(err)
	}
	return sets
}

func (s suiteSet) run(t *testing.T, name string, keys ...string) *results.Unit {
	keys = append(keys, "split.column=split", "baselines=off")
	if s.Kind == "time" {
		keys = append(keys, "split.time=period")
	}
	if s.Family == "poisson" {
		keys = append(keys, "fit.family=poisson")
	}
	return must(pipeline.Run(t.Context(), configFor(sharedtest.Path(t, "suite/"+name+".csv.gz"), keys...), pipeline.Options{})).Units[0]
}

func TestTheDefaultsOnTheSuite(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("the suite takes a quarter of a minute")
	}
	// The marks are ratios to the best linear peer: in geometric mean, and at worst.
	marks := map[string][2]float64{
		"tall numbers": {0.95, 1.04}, "tall others": {1.01, 1.04}, "time numbers": {0.98, 1.05}, "time others": {1, 1},
		"wide numbers": {1.05, 1.05}, "dated numbers": {1, 1}, "dated others": {1, 1}, "crossed numbers": {1.01, 1.01},
	}
	ratios := map[string][]float64{}
	for name, set := range readSuite(t) {
		unit, kind := set.run(t, name), set.Kind+" others"
		if set.Family == "gaussian" {
			kind = set.Kind + " numbers"
		}
		ratios[kind] = append(ratios[kind], float64(unit.Loss.Number)/set.BestLinear)
		requireWithin(t, name, float64(unit.Loss.Number)/set.BestLinear, 0, marks[kind][1])
		switch {
		case !unit.Converged || unit.Family != set.Family:
			t.Errorf("%s: %s, %q", name, unit.Family, unit.Warnings)
		case kind == "tall numbers" && unit.NTest > 500:
			requireWithin(t, "the coverage on "+name, unit.Coverage.Number, 0.87, 0.93)
		case set.Kind == "time":
			// These look a third of their history ahead, so that all rows share one draw of the future.
			requireWithin(t, "the coverage on "+name, unit.Coverage.Number, 0.75, 1)
		}
	}
	for kind, mark := range marks {
		requireWithin(t, kind, stat.GeometricMean(ratios[kind], nil), 0, mark[0])
	}
}

func TestWithoutSelectionTheFitIsLME4s(t *testing.T) {
	sets := readSuite(t)
	for _, name := range []string{"sleepstudy", "cheese", "grunfeld", "cigar", "produc"} {
		unit := sets[name].run(t, name, "fit.nu=0", "fit.steady=false")
		requireWithin(t, name, float64(unit.MSE)/sets[name].Peers["lme4_slopes"].Loss, 0.999, 1.001)
	}
}

func TestSelectionIsSparseAndSteadyOnRealData(t *testing.T) {
	sets := readSuite(t)
	for _, curves := range []string{"encode.curves=true", "encode.curves=false"} {
		sparse := sets["parkinsons"].run(t, "parkinsons", curves, "encode.interactions=false", "encode.values=false")
		requireWithin(t, "the groups of parkinsons", len(sparse.ActiveGroups), 1, 8)
		requireWithin(t, "its error over that of all groups", sparse.MSE/sets["parkinsons"].run(t, "parkinsons", curves, "encode.interactions=false", "encode.values=false", "fit.nu=0").MSE, 0, 1.01)
	}
	var errors []float64
	for seed := range 5 {
		errors = append(errors, float64(sets["produc"].run(t, "produc", fmt.Sprint("split.seed=", seed+1)).MSE))
	}
	requireWithin(t, "the swing of produc", slices.Max(errors)/slices.Min(errors), 1, 1.05)
}
