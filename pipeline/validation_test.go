package pipeline_test

import (
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// sharedNoise has five tasks on the same rows, whose targets follow each other and no feature.
func sharedNoise(seed uint64, rows int) (long, wide table) {
	wide = recipe{seed: seed, tasks: 1, rows: rows, features: 20, extra: "a b c d e", cells: func(d draw) []any {
		common := d.noise()
		return []any{0, common + d.noise()/3, common + d.noise()/3, common + d.noise()/3, common + d.noise()/3, common + d.noise()/3}
	}}.table()
	long = table{wide[0][:23]}
	for _, row := range wide[1:] {
		for task, y := range row[23:] {
			long = append(long, append([]string{fmt.Sprint(task), y}, row[2:23]...))
		}
	}
	return long, wide
}

var severalTargets = []string{"data.task=", "data.target=", "data.ignore=[task, y, split]", "data.targets=[a, b, c, d, e]"}

// noiseInVisits has four visits of each subject, which have nearly the same features and target.
func noiseInVisits(seed uint64) table {
	var x []float64
	var y float64
	return recipe{seed: seed, tasks: 8, rows: 64, features: 6, extra: "subject period", cells: func(d draw) []any {
		if d.row%4 == 0 {
			x, y = slices.Clone(d.x), d.noise()
		}
		copy(d.x, x)
		return []any{y + d.noise()/10, 100*d.task + d.row/4, d.row / 4}
	}}.table()
}

func TestNoLayoutOrSplitShowsSkillOnNoise(t *testing.T) {
	t.Parallel()
	layouts := map[string]func(seed uint64) (table, []string){
		"targets": func(seed uint64) (table, []string) {
			_, wide := sharedNoise(seed, 80)
			return wide, severalTargets
		},
		"shared rows in a long table": func(seed uint64) (table, []string) {
			long, _ := sharedNoise(seed, 80)
			return long, nil
		},
		"groups": func(seed uint64) (table, []string) { return noiseInVisits(seed), []string{"split.group=subject"} },
		"tasks": func(seed uint64) (table, []string) {
			return noiseInVisits(seed), []string{"split.by=task", "data.ignore=[subject]"}
		},
		"time": func(seed uint64) (table, []string) {
			return noiseInVisits(seed), []string{"split.time=period", "data.ignore=[subject]"}
		},
		"yes/no": func(seed uint64) (table, []string) {
			return recipe{seed: seed, tasks: 10, rows: 40, features: 10, cells: func(d draw) []any { return []any{d.coin(0)} }}.table(), nil
		},
	}
	for name, layout := range layouts {
		t.Run(name, func(t *testing.T) {
			const seeds = 5
			var skill eval.Number
			for seed := range uint64(seeds) {
				cells, keys := layout(seed)
				skill += cells.run(t, append([]string{"split.folds=3", "baselines=off"}, keys...)...).Summarize().Mean.R2 / seeds
			}
			requireWithin(t, "R²", skill, -0.4, 0.01)
		})
	}
}

// testRowsOf lists the rows, counted from 0, on which the first split of a run tests.
func testRowsOf(t *testing.T, cells table, keys ...string) (rows map[int]bool, unit *results.Unit) {
	out := t.TempDir()
	run := must(pipeline.Run(t.Context(), cells.config(t, append(keys, "evaluate.predictions=true", "baselines=off")...), pipeline.Options{Out: out}))
	rows = map[int]bool{}
	for _, p := range readPredictions(t, out) {
		if p.split == 0 {
			rows[p.row] = true
		}
	}
	return rows, run.Units[0]
}

type storedPrediction struct {
	split, row         int
	task               string
	target, prediction float64
}

func readPredictions(t *testing.T, dir string) (all []storedPrediction) {
	stored := must(tasks.Open(t.Context(), tasks.Options{Path: filepath.Join(dir, "predictions.parquet"), Task: "task", Target: "target", Features: []string{"split", "row", "prediction"}}))
	defer func() { _ = stored.Close() }()
	b := must(data.Collect(t.Context(), stored))
	for i, y := range b.Target {
		all = append(all, storedPrediction{int(b.Features[0][i]), int(b.Features[1][i]), stored.Schema().Tasks[b.Task[i]], y, b.Features[2][i]})
	}
	return all
}

func TestChangingTheTestRowsTargetsChangesNoModel(t *testing.T) {
	t.Parallel()
	for seed, keys := range [][]string{
		{"split.repeats=1"}, {"split.folds=3"}, {"split.group=subject", "split.repeats=1"}, {"split.by=task", "split.repeats=1"}, {"split.time=period"},
		{"split.column=split"}, {"split.column=split", "split.time=period"}, {"split.repeats=1", "fit.family=huber"}, {"split.repeats=1", "fit.estimator=least_squares"},
	} {
		cells := recipe{seed: uint64(seed), tasks: 8, rows: 160, features: 3, extra: "subject period product", cells: func(d draw) []any {
			product := d.IntN(60)
			return []any{d.plainTarget() + d.x[2]*d.x[2] + float64(product%3), d.row / 2, d.row, fmt.Sprint("p", product)}
		}}.table()
		tested, before := testRowsOf(t, cells, keys...)
		row := -1
		_, after := testRowsOf(t, cells.changed(func(cells []string) {
			row++
			if tested[row] {
				cells[targetColumn] = fmt.Sprint(1e3 * math.Sin(float64(row)))
			}
		}), keys...)
		if !reflect.DeepEqual(before.Coefficients, after.Coefficients) || !(after.MSE > 100*before.MSE) {
			t.Errorf("%v: the model changed, or the score did not: %v, %v", keys, before.MSE, after.MSE)
		}
	}
}

func TestRowsThatBelongTogetherStayTogether(t *testing.T) {
	long, _ := sharedNoise(1, 40)
	tested, _ := testRowsOf(t, long, "split.repeats=1")
	visits := noiseInVisits(1)
	testedVisits, grouped := testRowsOf(t, visits, "split.repeats=1", "split.group=subject")
	for row := range 200 {
		if tested[row] != tested[row/5*5] || testedVisits[row] != testedVisits[row/4*4] {
			t.Fatalf("row %d left its fellows", row)
		}
	}
	requireWithin(t, "the test rows", len(tested)+len(testedVisits), 178, 178)
	requireText(t, "split.group", visits.run(t, "split.repeats=1", "data.ignore=[subject, period]").Units[0].Warnings...)
	if slices.ContainsFunc(grouped.Warnings, func(w string) bool { return strings.Contains(w, "repeat") }) {
		t.Error(grouped.Warnings)
	}
}

func TestAColumnOfFoldIDsGivesASplitForEach(t *testing.T) {
	cells := recipe{tasks: 5, rows: 30, features: 2, extra: "fold", cells: func(d draw) []any { return []any{d.plainTarget(), min(d.row/5, 2)} }}.table()
	var sizes []int
	for _, unit := range cells.run(t, "split.column=fold").Units {
		sizes = append(sizes, unit.NTest)
	}
	if !slices.Equal(sizes, []int{25, 25, 100}) {
		t.Error(sizes)
	}
}

func TestTuningGoesForwardUnderAGivenSplit(t *testing.T) {
	// Each task wanders, which random folds take for trends of its own.
	var level float64
	cells := recipe{seed: 2, tasks: 30, rows: 40, features: 1, extra: "period age", cells: func(d draw) []any {
		level = float64(min(d.row, 1))*level + d.noise()
		return []any{level + d.x[0], fmt.Sprintf("%dQ%d", 2000+d.row/4, 1+d.row%4), d.row}
	}}.table().changed(func(row []string) { row[splitColumn] = []string{"train", "test"}[int(number(row[5]))/30] })
	forward, random := cells.fixed(t, "split.time=period"), cells.fixed(t, "data.ignore=[period]")
	requireWithin(t, "forward over random tuning", forward.MSE/random.MSE, 0, 0.98)
	requireWithin(t, "the test error over its estimate", forward.MSE/forward.Tuning.Estimate.Number, 0.5, 2)
	requireText(t, "far above the estimate", random.Warnings...)
}

func TestStoredPredictionsAreThoseScored(t *testing.T) {
	cells, out := plainRecipe(1).table(), t.TempDir()
	config := cells.config(t, "split.folds=3", "evaluate.predictions=true")
	for shard := range 2 {
		must(pipeline.Run(t.Context(), config, pipeline.Options{Out: out, Shard: pipeline.Shard{Index: shard, Count: 2}}))
	}
	run, squares, seen := must(pipeline.Merge(t.Context(), out)), make([]float64, 3), map[int]bool{}
	for _, p := range readPredictions(t, out) {
		row := cells[p.row+1]
		if row[taskColumn] != p.task || number(row[targetColumn]) != p.target {
			t.Fatalf("%+v is not row %v", p, row)
		}
		squares[p.split], seen[p.row] = squares[p.split]+(p.target-p.prediction)*(p.target-p.prediction), true
	}
	requireWithin(t, "the rows predicted", len(seen), 1200, 1200)
	for i, unit := range run.Units {
		requireWithin(t, "the stored over the scored error", squares[i]/float64(unit.NTest)/float64(unit.MSE), 1-1e-9, 1+1e-9)
	}
}

func TestTheSummaryShowsWhatTheOverallScoreHides(t *testing.T) {
	cells := recipe{tasks: 10, rows: 40, features: 2, extra: "kind", cells: func(d draw) []any {
		return []any{100*d.own[0] + d.noise(), []string{"a", "b", "c"}[min(d.row%2+d.row/39, 2)]}
	}}.table().changed(func(row []string) {
		if row[taskColumn] == "t9" {
			row[splitColumn] = "test"
		}
	})
	unit := cells.fixed(t)
	requireWithin(t, "rows of unseen tasks", unit.UnseenTaskRows.Number, 40, 40)
	requireWithin(t, "rows of unseen levels", unit.UnseenLevelRows.Number, 10, 10)
	seen := cells.where(func(row []string) bool { return row[taskColumn] != "t9" }).fixed(t)
	requireWithin(t, "R²", seen.R2, 0.99, 1)
	requireWithin(t, "R² within tasks", seen.R2Within.Number, -0.1, 0.02)
	requireWithin(t, "tasks worse than their mean", cells.fixed(t, "fit.lambda=0", "fit.pooling=0").TasksWorse.Number, 6, 10)
}

func TestStabilityUsesASettingThatSelects(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 60, features: 40, cells: func(d draw) []any { return []any{d.plainTarget()} }}.table()
	for _, key := range []string{"fit.rule=min", "fit.estimator=hierarchical"} {
		stable := cells.fixed(t, key, "stability.subsamples=20").StableGroups
		if !slices.Contains(stable, "x1") || !slices.Contains(stable, "x2") || len(stable) > 3 {
			t.Errorf("%s: %v", key, stable)
		}
	}
}
