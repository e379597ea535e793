package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// covered returns the share of the targets within their intervals, and the intervals' mean width.
func (cells table) covered(t *testing.T, m *model.Model, level float64) (share, width float64) {
	out, _ := cells.predicted(t, m, pipeline.PredictOptions{Interval: level})
	lower, upper, rows := out.column("prediction_lower"), out.column("prediction_upper"), float64(len(out)-1)
	for row, y := range out.column(m.Target) {
		if lower[row] <= y && y <= upper[row] {
			share++
		}
	}
	return share / rows, floats.Distance(upper, lower, 1) / rows
}

func TestIntervalsHoldForSkewedNoise(t *testing.T) {
	cells := recipe{seed: 1, tasks: 40, rows: 240, features: 2, cells: func(d draw) []any { return []any{d.own[0] + d.x[0] + d.ExpFloat64()} }}.table()
	for _, keys := range [][]string{{}, {"fit.estimator=least_squares"}, {"fit.lambda_ratio=0.01", "fit.pooling=0"}, {"fit.family=huber"}} {
		m := cells.side("train").fit(t, keys...)
		for _, level := range []float64{0.5, 0.9, 0.99} {
			share, _ := cells.side("test").covered(t, m, level)
			margin := 3.5 * math.Sqrt(level*(1-level)/2400)
			requireWithin(t, fmt.Sprint(keys, " at ", level), share, level-margin, level+margin)
		}
		out, _ := cells[:2].predicted(t, m, pipeline.PredictOptions{Interval: 0.9})
		middle := out.column("prediction")[0]
		requireWithin(t, "the upper over the lower arm", (out.column("prediction_upper")[0]-middle)/(middle-out.column("prediction_lower")[0]), 1.6, 3.5)
	}
}

func TestEvaluateReportsTheCoverageThatPredictHas(t *testing.T) {
	cells := plainRecipe(1).table()
	unit := cells.fixed(t)
	share, width := cells.side("test").covered(t, cells.side("train").fit(t), 0.9)
	requireWithin(t, "the difference in coverage", float64(unit.Coverage.Number)-share, -0.02, 0.02)
	requireWithin(t, "the ratio of the widths", float64(unit.Width.Number)/width, 0.97, 1.03)
}

func TestIntervalsCoverUnseenTasks(t *testing.T) {
	t.Parallel()
	bothEstimators(t, func(t *testing.T, estimator string) {
		const seeds = 6
		total := 0.0
		for seed := range uint64(seeds) {
			trained, unseen := plainRecipe(seed), plainRecipe(100+seed)
			trained.tasks, trained.rows, unseen.tasks, unseen.rows = 60, 30, 400, 3
			share, _ := unseen.table().changed(func(row []string) { row[taskColumn] += "new" }).covered(t, trained.table().fit(t, estimator), 0.9)
			total += share / seeds
		}
		t.Logf("%.3f", total)
		requireWithin(t, "the coverage", total, 0.87, 0.93)
	})
}

func TestIntervalsWidenWithWhatIsNotKnown(t *testing.T) {
	kept := 0
	cells := plainRecipe(1).table().where(func(row []string) bool {
		kept++
		return kept > 58
	})
	m := cells.fit(t)
	width := func(row string) float64 {
		_, width := table{cells[0], strings.Fields(row)}.covered(t, m, 0.9)
		return width
	}
	large, small, unseen, far := width("t5 0 test 0 1 0 0 0"), width("t0 0 test 0 1 0 0 0"), width("new 0 test 0 1 0 0 0"), width("t5 0 test 0 20 0 0 0")
	if !(large*1.05 < small && small*1.05 < unseen && large*2 < far) {
		t.Errorf("a large task has %v, a small one %v, an unseen one %v, and a far row %v", large, small, unseen, far)
	}
}

func TestIntervalsFollowEachTasksNoise(t *testing.T) {
	cells := storesOfAllSizes(400)
	m := cells.side("train").fit(t)
	for _, task := range m.Tasks {
		share, _ := cells.side("test").where(func(row []string) bool { return row[taskColumn] == task }).covered(t, m, 0.9)
		requireWithin(t, task, share, 0.8, 0.98)
	}
}

func TestIntervalsAllowForDriftAheadInTime(t *testing.T) {
	var level float64
	cells := recipe{seed: 1, tasks: 400, rows: 60, features: 1, extra: "period", cells: func(d draw) []any {
		level = float64(min(d.row, 1))*level + d.noise()/2
		return []any{level + d.x[0] + d.noise()/2, d.row}
	}}.table()
	requireWithin(t, "the coverage", cells.run(t, "split.time=period", "baselines=off").Units[0].Coverage.Number, 0.85, 0.99)
}

func TestIntervalsOfCountsAndProbabilities(t *testing.T) {
	counts := countRecipe().table()
	m := counts.side("train").fit(t, "data.exposure=days")
	share, _ := counts.side("test").covered(t, m, 0.9)
	requireWithin(t, "the coverage of counts", share, 0.87, 0.98)
	out, _ := counts.predicted(t, m, pipeline.PredictOptions{Interval: 0.9})
	if slices.ContainsFunc(slices.Concat(out.column("prediction_lower"), out.column("prediction_upper")), func(v float64) bool { return v < 0 || v != math.Round(v) }) {
		t.Error("an end is not a count")
	}
	var truths []float64
	coins := recipe{seed: 1, tasks: 80, rows: 60, features: 2, cells: func(d draw) []any {
		eta := d.own[0] + d.x[0]
		truths = append(truths, 1/(1+math.Exp(-eta)))
		return []any{d.coin(eta)}
	}}.table()
	m = coins.fit(t)
	for i, truth := range truths {
		coins[i+1][targetColumn] = fmt.Sprint(truth)
	}
	share, _ = coins.covered(t, m, 0.9)
	requireWithin(t, "the coverage of true probabilities", share, 0.82, 0.97)
}

func TestAVersion1ModelSaysWhyItHasNoIntervals(t *testing.T) {
	m := must(model.Load(filepath.Join("..", "model", "testdata", "model-v1.json")))
	_, err := pipeline.PredictFrom(t.Context(), m, pipeline.Matrix{}, pipeline.PredictOptions{Interval: 0.9})
	requireText(t, "format version 1", fmt.Sprint(err))
	var text strings.Builder
	if err := must(explain.Of(m, "")).WriteText(&text); err != nil {
		t.Fatal(err)
	}
	requireText(t, "no intervals", text.String())
}

func TestIntervalsCoverTheTrueEffects(t *testing.T) {
	t.Parallel()
	const seeds, taskCount, rows = 200, 20, 25
	truth := map[string]float64{"x1": 50, "x2": -0.4, "x3": 1}
	config := must(pipeline.Compose())
	var shared, varying, own float64
	for seed := range uint64(seeds) {
		rng, x := rand.New(rand.NewPCG(seed, 5)), mat.NewDense(taskCount*rows, 5, nil)
		in, slopes := pipeline.Matrix{X: x}, make([]float64, taskCount)
		for task := range slopes {
			level := rng.NormFloat64()
			slopes[task] = truth["x3"] + rng.NormFloat64()/2
			for range rows {
				row := x.RawRowView(len(in.Y))
				for j := range row {
					row[j] = rng.NormFloat64()
				}
				row[1] += row[0] / 2
				row[0] /= 100
				in.Y, in.Tasks = append(in.Y, level+truth["x1"]*row[0]+truth["x2"]*row[1]+slopes[task]*row[2]+rng.NormFloat64()), append(in.Tasks, fmt.Sprint(task))
			}
		}
		m := must(config.Fit(t.Context(), in))
		covers := func(task, name string, value float64) float64 {
			for _, effect := range must(explain.Of(m, task)).Effects {
				if effect.Name == name && float64(effect.Slope.Lower) <= value && value <= float64(effect.Slope.Upper) {
					return 1.0 / seeds
				}
			}
			return 0
		}
		shared += (covers("", "x1", truth["x1"]) + covers("", "x2", truth["x2"])) / 2
		varying, own = varying+covers("", "x3", truth["x3"]), own+covers("7", "x3", slopes[7])
	}
	t.Logf("shared %.3f, the mean of a varying one %.3f, a task's own %.3f", shared, varying, own)
	requireWithin(t, "the coverage of shared effects", shared, 0.92, 0.98)
	requireWithin(t, "that of a varying effect's mean", varying, 0.9, 0.98)
	requireWithin(t, "that of a task's own effect", own, 0.9, 0.99)
}

func TestTheTableOfCoefficientsHasStandardErrors(t *testing.T) {
	path := filepath.Join(t.TempDir(), "coefficients.csv")
	cells := plainRecipe(1).table()
	if err := cells.run(t, "split.column=split", "baselines=off").WriteCoefficients(path); err != nil {
		t.Fatal(err)
	}
	// 900 rows with unit noise give a shared slope an error of 1/30, and 45 rows a task's own nearly 1/7.
	for feature, want := range map[string]float64{"x1": 1.0 / 30, "x2": 1.0 / 7, model.InterceptName: 1.0 / 7} {
		errors := readTable(path).where(func(row []string) bool { return row[3] == feature }).column("standard_error")
		requireWithin(t, feature, stat.Mean(errors, nil)/want, 0.9, 1.15)
	}
}

func TestAnExplanationClaimsNoMoreThanTheFitKnows(t *testing.T) {
	cells := recipe{seed: 1, tasks: 20, rows: 100, features: 3, cells: func(d draw) []any {
		// The slopes of x1 cancel exactly, and x2 has a bend but no slope.
		return []any{float64(2*(d.task%2)-1)*d.x[0] + d.x[1]*d.x[1] + d.noise()}
	}}.table()
	selected := must(explain.Of(cells.fit(t, "fit.nu=4"), ""))
	requireNames(t, selected.Absent, "x3")
	x1 := selected.Effects[slices.IndexFunc(selected.Effects, func(e explain.Effect) bool { return e.Name == "x1" })]
	// The mean of 20 slopes with a spread of 1 has a margin of 1.96/√20.
	requireWithin(t, "the margin of a mean slope of zero", x1.Slope.Margin(), 0.38, 0.5)
	empty := must(explain.Of(cells.fit(t, "fit.lambda=1e9", "fit.pooling=0"), ""))
	if len(empty.Effects) > 0 || slices.ContainsFunc(empty.Notes, func(note string) bool { return strings.Contains(note, "lets effects vary") }) {
		t.Errorf("a model with %d effects has the notes %q", len(empty.Effects), empty.Notes)
	}
	for _, key := range []string{"fit.nu=0", "fit.estimator=least_squares"} {
		unselected := must(explain.Of(cells.fit(t, key), ""))
		requireText(t, "without testing whether they do", unselected.Notes...)
		if unselected.KindsSelected || !selected.KindsSelected {
			t.Errorf("kinds are selected: %v with %s, and %v with selection", unselected.KindsSelected, key, selected.KindsSelected)
		}
	}
}
