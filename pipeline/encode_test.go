package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

var firstDay = time.Date(2022, time.January, 3, 0, 0, 0, 0, time.UTC)

// datedRecipe has a trend, a weekend and a season. Its noise has variance 1.
func datedRecipe(layout string) recipe {
	return recipe{seed: 1, tasks: 3, rows: 900, features: 1, extra: "day", cells: func(d draw) []any {
		calendar := float64(d.row)/200 + 3*float64(d.row%7/5) + 2*math.Sin(2*math.Pi*float64(d.row)/365.25)
		return []any{d.own[0] + calendar + d.x[0] + d.noise(), firstDay.AddDate(0, 0, d.row).Format(layout)}
	}}
}

func TestADateBecomesTrendWeekdayAndSeason(t *testing.T) {
	t.Parallel()
	cells := datedRecipe(time.DateOnly).table()
	summary := cells.run(t, "baselines=off").Summarize()
	requireText(t, "validation goes forward in time", summary.Notes...)
	requireNames(t, summary.Splits[0].ActiveGroups, "x1", "day", "day (weekday)", "day (season)")
	requireWithin(t, "the splits", len(summary.Splits), 3, 3)
	requireWithin(t, "the error", summary.Mean.MSE, 0.85, 1.2)
	requireWithin(t, "the error with the days first", datedRecipe("02/01/2006").table().run(t, "baselines=off").Summarize().Mean.MSE, summary.Mean.MSE, summary.Mean.MSE)
	requireWithin(t, "the error with the trend alone", cells.run(t, "baselines=off", "encode.dates=false").Units[0].MSE, 3, 20)
	requireWithin(t, "the random splits", len(cells.run(t, "baselines=off", "split.by=row").Units), 10, 10)
	requireWithin(t, "the forward splits", len(cells.run(t, "baselines=off", "split.by=time", "split.folds=3").Units), 3, 3)
	requireText(t, "day (weekday)", cells.run(t, "fit.varying=[day (weekday)]").Units[0].VaryingGroups...)

	isLater := func(row []string) bool { return row[4] >= "2024" }
	m := cells.where(func(row []string) bool { return !isLater(row) }).fit(t)
	requireWithin(t, "the error on later dates", cells.where(isLater).mse(t, m), 0.85, 1.2)
	given := cells.changed(func(row []string) { row[splitColumn] = map[bool]string{false: "train", true: "test"}[isLater(row)] })
	requireText(t, "tuning goes forward in time too", given.run(t, "split.column=split", "baselines=off").Summarize().Notes...)
	if strings.Contains(fmt.Sprint(cells.run(t, "split.column=split", "baselines=off").Summarize().Notes), "forward") {
		t.Error("a split that mixes the dates was tuned forward")
	}
}

func customerRecipe(effect float64) recipe {
	return recipe{seed: 1, tasks: 20, rows: 400, features: 2, extra: "customer", cells: func(d draw) []any {
		customer := d.IntN(500)
		return []any{d.plainTarget() + effect*math.Sqrt2*math.Sin(float64(customer)), fmt.Sprint("c", customer)}
	}}
}

func TestManyLevelsGetShrunkEffects(t *testing.T) {
	cells := customerRecipe(1).table()
	bothEstimators(t, func(t *testing.T, estimator string) {
		unit, m := cells.fixed(t, estimator), cells.side("train").fit(t, estimator)
		requireNames(t, unit.ActiveGroups, "x1", "x2", "customer")
		// Twelve rows a level leave a thirteenth of each effect's variance unknown.
		requireWithin(t, "the error", unit.MSE, 1, 1.17)
		requireWithin(t, "the error over its estimate", unit.MSE/unit.Tuning.Estimate.Number, 0.93, 1.07)
		requireWithin(t, "the saved model's error over the run's", cells.side("test").mse(t, m)/float64(unit.MSE), 0.99, 1.01)
		requireWithin(t, "the columns", m.Encoding().Width(), 3, 3)
		out, log := table{cells[0], strings.Fields("t1 0 test 0 0 stranger")}.predicted(t, m, pipeline.PredictOptions{})
		requireWithin(t, "an unseen level's effect", out.column("prediction")[0]-must(m.Coefficient("t1", model.InterceptName)), -1e-12, 1e-12)
		requireText(t, "got no effect from it", log)
	})
	requireNames(t, customerRecipe(0).table().fixed(t).ActiveGroups, "x1", "x2")
}

func TestLevelEffectsOnAYesNoTarget(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 600, extra: "customer", cells: func(d draw) []any {
		customer := d.IntN(200)
		return []any{d.coin(2 * math.Sin(float64(customer))), fmt.Sprint("c", customer)}
	}}.table()
	unit := cells.fixed(t)
	requireNames(t, unit.ActiveGroups, "customer")
	requireWithin(t, "the log loss", unit.Loss.Number, 0.48, 0.56)
}

func TestReleasedKeysKeepDeclaredLevelsDense(t *testing.T) {
	t.Parallel()
	r := customerRecipe(1)
	r.tasks = 1
	cells := r.table()
	for _, key := range []string{"fit.lambda_ratio=0.01", "fit.keep=[customer]", "encode.max_levels=1000"} {
		requireWithin(t, key+": the columns", cells.fit(t, "data.categorical=[customer]", key).Encoding().Width(), 250, 502)
	}
}

func TestGapsAreFilledAndMarked(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 100, features: 2, extra: "income kind", cells: func(d draw) []any {
		y, income := d.plainTarget(), d.noise()
		kind := []string{"a", "b", ""}[d.IntN(3)]
		if d.IntN(5) == 0 {
			return []any{y + 5, []string{"", "#DIV/0!"}[d.row%2], kind}
		}
		return []any{y + income, income, kind}
	}}.table()
	run := cells.run(t, "split.column=split", "baselines=off")
	requireNames(t, run.Units[0].ActiveGroups, "x1", "x2", "income", "income (missing)")
	requireText(t, "spreadsheet errors", run.Summarize().Notes...)
	requireText(t, `"income" has gaps`, run.Summarize().Notes...)
	requireWithin(t, "the saved model's error", cells.side("test").mse(t, cells.side("train").fit(t)), 0.8, 1.25)
	requireWithin(t, "the error without indicators", cells.fixed(t, "encode.gaps=false", "encode.curves=false").MSE, 3, 7)
	requireText(t, "#DIV/0!", cells.failure(t, "data.missing=error"))
	requireText(t, "#DIV/0!", cells.failure(t, "stages=[split, fit]"))
}

func TestCurvesWhereValidationSupportsThem(t *testing.T) {
	bent := recipe{seed: 1, tasks: 12, rows: 200, features: 4, cells: func(d draw) []any {
		return []any{d.x[0] + 2*math.Sin(2*d.x[1]) + d.own[0]*math.Abs(d.x[2]) + d.noise()}
	}}.table()
	unit := bent.fixed(t)
	requireText(t, "x2 (curve)", unit.ActiveGroups...)
	requireText(t, "x3 (curve)", unit.VaryingGroups...)
	requireWithin(t, "the error", unit.MSE, 0.85, 1.2)
	requireWithin(t, "the error without curves", bent.fixed(t, "encode.curves=false").MSE, 2.5, 4)
	requireText(t, "x2 (curve)", bent.fixed(t, "stability.subsamples=4").StableGroups...)
	requireText(t, "x2 (curve)", bent.fixed(t, "fit.estimator=least_squares", "encode.curves=true").ActiveGroups...)

	far := table{bent[0]}
	for _, x := range []string{"4", "4.25", "4.5"} {
		far = append(far, []string{"t1", "", "", "0", x, "0", "0"})
	}
	p := far.predictions(t, bent.fit(t))
	requireWithin(t, "the bend beyond the training range", p[0]-2*p[1]+p[2], -1e-9, 1e-9)
	for seed := range uint64(10) {
		if strings.Contains(fmt.Sprint(plainRecipe(seed).table().fixed(t).ActiveGroups), "curve") {
			t.Errorf("straight data of seed %d got a curve", seed)
		}
	}
}

func TestALargeUselessGroupDoesNotEnterFirst(t *testing.T) {
	cells := recipe{seed: 1, tasks: 4, rows: 200, features: 1, extra: "code", cells: func(d draw) []any {
		return []any{0.3*d.x[0] + d.noise(), fmt.Sprint("k", d.IntN(40))}
	}}.table()
	path := cells.fixed(t, "fit.lambda=cv", "fit.pooling=0").Tuning.Path
	requireNames(t, path[slices.IndexFunc(path, func(trial eval.Trial) bool { return len(trial.Groups) > 0 })].Groups, "x1")
	requireText(t, "code", cells.fixed(t, "fit.lambda=cv", "fit.pooling=0", "fit.penalty_factors={code: 1}").Tuning.Path[1].Groups...)
}
