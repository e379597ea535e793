package pipeline_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/configs"
	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/pipeline"
)

func runShared(t *testing.T, name string, assignments ...string) *results.Run {
	config := configFor(sharedtest.Path(t, name), append([]string{"data.task=school", "data.target=score"}, assignments...)...)
	return must(pipeline.Run(t.Context(), config, pipeline.Options{}))
}

// The baselines' values are lme4's test MSE with a random intercept, and that of one regression on all rows.
func TestDefaultsPredictBetterThanAMixedModel(t *testing.T) {
	for name, want := range map[string]struct{ limit, mixed, single eval.Number }{
		"reference/school_split.csv": {102.9, 103.27, 109.54}, "data/chem97.csv": {5.25, 5.455, 6.077},
	} {
		unit := runShared(t, name, "split.column=split").Units[0]
		t.Logf("%s: %v with %v", name, unit.MSE, unit.ActiveGroups)
		requireWithin(t, name, unit.MSE, 0, want.limit)
		requireWithin(t, "its groups", len(unit.ActiveGroups), 1, 20)
		requireWithin(t, "one regression", unit.Baselines[1].MSE/want.single, 0.9999, 1.0001)
		requireWithin(t, "the random intercept", unit.Baselines[3].MSE/want.mixed, 0.9999, 1.0001)
		// Exam scores are whole numbers, which may get the advice on counts.
		requireNames(t, slices.DeleteFunc(unit.Warnings, func(w string) bool { return strings.Contains(w, "holds counts") }))
	}
}

func TestThreeGroupsBeatOneRegressionOnSchool(t *testing.T) {
	unit := runShared(t, "reference/school_split.csv", "split.column=split", "fit.max_groups=3", "baselines=off").Units[0]
	t.Log(unit.MSE, unit.ActiveGroups)
	if !(unit.MSE < 109.5) || len(unit.ActiveGroups) > 3 {
		t.Fail()
	}
}

func TestEveryWritersFileGivesItsTwinsResult(t *testing.T) {
	t.Parallel()
	options := []string{"split.repeats=2", "baselines=off", "data.missing=drop"}
	twins := map[bool]*results.Run{
		false: runShared(t, "data/writers/plain.csv", options...), true: runShared(t, "data/writers/duckdb_v2_floats.csv", options...),
	}
	for _, entry := range must(os.ReadDir(sharedtest.Path(t, "data/writers"))) {
		t.Run(entry.Name(), func(t *testing.T) {
			float32s, tolerance := strings.Contains(entry.Name(), "floats"), 1e-9
			if float32s {
				tolerance = 1e-6
			}
			requireClose(t, twins[float32s], runShared(t, "data/writers/"+entry.Name(), options...), tolerance)
		})
	}
}

func TestMATGivesTheResultOfItsTable(t *testing.T) {
	t.Parallel()
	run := func(overrides ...pipeline.Override) *results.Run {
		school, _ := configs.Text("school")
		run := must(pipeline.Run(t.Context(), must(pipeline.Parse("", school, overrides...)), pipeline.Options{}))
		for _, unit := range run.Units {
			// The MAT file has no column names to compare.
			unit.ActiveGroups = make([]string, len(unit.ActiveGroups))
		}
		return run
	}
	requireClose(t, run(pipeline.SetText("data.path", sharedtest.Path(t, "reference/school_split.csv"))),
		run(pipeline.Set("data", "{}"), pipeline.SetText("data.path", sharedtest.Path(t, "data/school.mat"))), 1e-9)
}

func TestEveryExampleConfigRuns(t *testing.T) {
	t.Parallel()
	for _, name := range configs.Names() {
		t.Run(name, func(t *testing.T) {
			config := must(pipeline.Load(filepath.Join("..", "configs", name+".yaml")))
			if config.Data.Path != "" {
				config.Data.Path = sharedtest.Path(t, "data/school.csv")
			}
			summary := must(pipeline.Run(t.Context(), config, pipeline.Options{Out: t.TempDir()})).Summarize()
			if !summary.Converged || !(summary.Mean.R2 > 0.3) || summary.Recovery != nil && summary.Recovery.Recall != 1 {
				t.Errorf("%+v", summary.Aggregate)
			}
		})
	}
}

// The values are those of the first release. Its stages end while the idle groups are still small.
func TestAFixedLambdaGivesTheReleasedResult(t *testing.T) {
	config := must(pipeline.Parse("", []byte("data: {synthetic: {}}"), pipeline.Set("split.repeats", "1"), pipeline.Set("fit", "{lambda_ratio: 0.1, pooling: 0}")))
	unit := must(pipeline.Run(t.Context(), config, pipeline.Options{})).Units[0]
	requireWithin(t, "the test MSE", unit.MSE, 1.17215, 1.17225)
}
