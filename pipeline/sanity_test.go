package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func r2(predictions, targets []float64) float64 {
	return 1 - meanSquare(predictions, targets)/stat.PopVariance(targets, nil)
}

func TestTargetsOfDifferentSizeAreEachPredicted(t *testing.T) {
	cells := recipe{tasks: 1, rows: 200, features: 8, extra: "a b c", cells: func(d draw) []any {
		return []any{0, 1e4 * (d.x[0] + d.noise()/3), d.x[1] + d.noise()/3, (d.x[2] + d.noise()/3) / 10}
	}}.table()
	m := cells.side("train").fit(t, append(slices.Clone(severalTargets), "data.targets=[a, b, c]")...)
	out, _ := cells.side("test").predicted(t, m, pipeline.PredictOptions{})
	for _, name := range m.Targets {
		requireWithin(t, "R² of "+name, r2(out.column("prediction_"+name), out.column(name)), 0.8, 1)
	}
}

func storesOfAllSizes(rows int) table {
	return recipe{tasks: 20, rows: rows, features: 4, cells: func(d draw) []any {
		return []any{math.Pow(10, float64(d.task)/6) * (10 + d.x[0] - d.x[1] + d.noise())}
	}}.table()
}

func TestSmallTasksAreNotDrownedByLargeOnes(t *testing.T) {
	bothEstimators(t, func(t *testing.T, estimator string) {
		for _, task := range storesOfAllSizes(160).fixed(t, estimator).Tasks {
			requireWithin(t, "a store's R²", task.R2, 0.25, 1)
		}
	})
}

func TestAFarOutCellIsNamedAndDoesNoHarm(t *testing.T) {
	clean := plainRecipe(1).table()
	dirty := clean.changed(func([]string) {})
	dirty[2][3] = "9999"
	bothEstimators(t, func(t *testing.T, estimator string) {
		unit := dirty.fixed(t, estimator)
		requireText(t, `"x1" has the far-out value 9999 in data row 2`, unit.Warnings...)
		requireWithin(t, "the error over the clean table's", unit.MSE/clean.fixed(t, estimator).MSE, 0.95, 1.05)
	})
	kept := dirty.fixed(t, "standardize.clip=false")
	requireText(t, "9999 in data row 2: kept", kept.Warnings...)
	_, log := dirty.predicted(t, clean.fit(t), pipeline.PredictOptions{})
	requireText(t, `1 rows are far outside the training range, in \"x1\"`, log)
}

func TestFloat32RoundingIsConstant(t *testing.T) {
	r := plainRecipe(1)
	r.extra, r.cells = "vat", func(d draw) []any {
		return []any{d.plainTarget(), []float64{0.19, float64(float32(0.19))}[d.IntN(2)]}
	}
	later := r.table().side("test").changed(func(row []string) { row[len(row)-1] = "0.16" })
	for _, key := range []string{"fit.nu=0", "fit.lambda=0"} {
		requireWithin(t, key, later.mse(t, r.table().side("train").fit(t, key)), 0.8, 1.4)
	}
}

func TestAFeatureOfTheTasksPredictsNewTasks(t *testing.T) {
	cells := recipe{tasks: 60, rows: 20, features: 1, extra: "size", cells: func(d draw) []any {
		return []any{3*d.own[0] + d.own[1]/2 + d.x[0] + d.noise(), d.own[0]}
	}}.table()
	isNew := func(row []string) bool { return len(row[taskColumn]) == 2 }
	for _, keys := range [][]string{{}, {"fit.rule=1se"}, {"fit.rule=1se", "standardize.per_task=true"}, {"fit={lambda: 0.07, pooling: 60, intercept_pooling: 3}"}} {
		m := cells.where(func(row []string) bool { return !isNew(row) }).fit(t, keys...)
		requireWithin(t, fmt.Sprint(keys, ": the slope"), must(m.Coefficient("", "size")), 2.7, 3.3)
		requireWithin(t, fmt.Sprint(keys, ": the error"), cells.where(isNew).mse(t, m), 0.8, 1.7)
	}
}

func TestAnUnseenLevelGetsTheMeanOverTheLevels(t *testing.T) {
	cells := recipe{tasks: 4, rows: 40, extra: "channel", cells: func(d draw) []any {
		return []any{10*min(d.row%4, 1) + d.task, []string{"post", "shop"}[min(d.row%4, 1)]}
	}}.table()
	bothEstimators(t, func(t *testing.T, estimator string) {
		requireWithin(t, "the prediction", table{cells[0], {"t1", "", "", "web"}}.predictions(t, cells.fit(t, estimator))[0], 8.49, 8.51)
	})
}

func TestSurveyWeightsAreNotTakenForRows(t *testing.T) {
	r := plainRecipe(1)
	r.extra, r.cells = "w", func(d draw) []any { return []any{d.plainTarget(), 500 + d.IntN(1000)} }
	counted := r.table().fixed(t, "data.weight=w", "fit.lambda=ebic")
	requireText(t, "data.relative_weights", counted.Warnings...)
	requireNames(t, r.table().fixed(t, "data.weight=w", "fit.lambda=ebic", "data.relative_weights=true").ActiveGroups, "x1", "x2")
	requireNames(t, r.table().fixed(t, "data.weight=w").ActiveGroups, "x1", "x2")
}

func TestManyWeakGroupsOnFewRowsDoNotBlowUp(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		cells := recipe{seed: seed, tasks: 1, rows: 60, features: 60, extra: "a b c d e", cells: func(d draw) []any {
			made := []any{0}
			for k := range 5 {
				made = append(made, floats.Sum(d.x[10*k:][:20])/6+d.noise())
			}
			return made
		}}.table()
		summary := cells.run(t, append([]string{"split.folds=4", "baselines=off"}, severalTargets...)...).Summarize()
		for _, split := range summary.Splits {
			requireWithin(t, "nMSE", split.NMSE, 0.3, 1.3)
		}
	}
}

func init() {
	pipeline.Register("untouched", pipeline.PhaseClean, struct{}{}, func(*struct{}) (pipeline.Stage, error) {
		return pipeline.StageFunc(func(ctx context.Context, state *pipeline.State) error {
			return state.EditRows(ctx, func(*features.Rows, []bool) error { return nil })
		}), nil
	})
	pipeline.Register("cappedPhi", pipeline.PhasePrepare, struct{}{}, func(*struct{}) (pipeline.Stage, error) {
		return pipeline.StageFunc(func(_ context.Context, state *pipeline.State) error {
			state.Options.Phi = model.CappedL1{}
			return nil
		}), nil
	})
}

func TestImputingAfterAnEditFillsTheRightFeature(t *testing.T) {
	cells := recipe{tasks: 1, rows: 40, extra: "kind size", cells: func(d draw) []any {
		size := 100 + d.row%5 - 2
		return []any{size, []string{"a", "b", "c"}[d.row%3], size}
	}}.table()
	m := cells.fit(t, "untouched=on", "impute=on", "fit.lambda=0")
	requireWithin(t, "the prediction", table{cells[0], {"t0", "", "", "a", ""}}.predictions(t, m)[0], 99.999, 100.001)
}

func TestAnEarlierStagesPhiStands(t *testing.T) {
	stagesOf := func(keys ...string) []model.Stage {
		return plainRecipe(1).table().fixed(t, append(keys, "fit.lambda_ratio=0.2", "fit.pooling=0")...).Stages
	}
	capped, scad := stagesOf("fit.phi=capped-l1"), stagesOf()
	if !slices.Equal(stagesOf("cappedPhi=on"), capped) || slices.Equal(capped, scad) || !slices.Equal(stagesOf("cappedPhi=on", "fit.phi=scad"), scad) {
		t.Error("the φ of an earlier stage has to stand, unless the config names one")
	}
}

func TestPredictTellsWhatItAssumedAndLeftOut(t *testing.T) {
	cells := plainRecipe(1).table().changed(func(row []string) { row[taskColumn] = row[taskColumn][1:] })
	m, rows := cells.fit(t), cells[:4].changed(func(row []string) { row[taskColumn] += ".0" })
	rows[3][3] = "#DIV/0!"
	out, log := rows.predicted(t, m, pipeline.PredictOptions{})
	for _, want := range []string{`such as \"0.0\" were matched`, "1 spreadsheet error", "1 rows lack a feature, which was filled"} {
		requireText(t, want, log)
	}
	if !slices.Equal(out.column("prediction")[:2], cells[:3].predictions(t, m)) || strings.Contains(log, "did not see") {
		t.Error("the task 0.0 was not predicted as the task 0")
	}
	var dropped bytes.Buffer
	rows[3][3] = ""
	in := tasks.Options{Path: rows.writeTo(filepath.Join(t.TempDir(), "in.csv")), Missing: "drop"}
	err := pipeline.Predict(t.Context(), m, in, filepath.Join(t.TempDir(), "out.csv"), pipeline.Options{Log: zerolog.New(&dropped)})
	requireText(t, "1 rows lack a feature or their task, and were left without a prediction", dropped.String(), fmt.Sprint(err))
	in.Missing = "error"
	requireText(t, `"x1" has no value`, fmt.Sprint(pipeline.Predict(t.Context(), m, in, filepath.Join(t.TempDir(), "out.csv"), pipeline.Options{})))
}
