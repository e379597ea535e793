package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/pipeline"
)

func TestAFarOutRowIsHeldButTrendsGoOn(t *testing.T) {
	cells := recipe{seed: 1, tasks: 6, rows: 200, features: 1, extra: "year date", cells: func(d draw) []any {
		year, day := 2000+d.IntN(20), d.IntN(300)
		y := d.own[0] + d.x[0] + float64(year-2000) + float64(day)/10 + d.noise()/10
		return []any{y, year, time.Date(2024, 1, 1+day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)}
	}}.table()
	rows := table{cells[0]}
	for _, row := range []string{"0 2010 2024-03-01", "9999 2010 2024-03-01", "0 2060 2024-03-01", "0 2010 2034-03-01"} {
		rows = append(rows, strings.Fields("t1 0 test "+row))
	}
	out, log := rows.predicted(t, reloaded(t, cells.fit(t, "split.by=row")), pipeline.PredictOptions{Interval: 0.9})
	p := out.column("prediction")
	requireWithin(t, "what a cell of 9999 adds", p[1]-p[0], 3, 15)
	requireWithin(t, "what fifty further years add", p[2]-p[0], 49.5, 50.5)
	requireWithin(t, "what a date ten years on adds", p[3]-p[0], 362, 368)
	requireWithin(t, "the width of the far row's interval", out.column("prediction_upper")[1]-out.column("prediction_lower")[1], 10, math.Inf(1))
	requireText(t, `"x1"`, strings.ReplaceAll(log, `\"`, `"`))
}

func TestATargetThatIsNeverNegativeGetsNoNegativePrediction(t *testing.T) {
	cells := recipe{seed: 1, tasks: 6, rows: 100, features: 2, cells: func(d draw) []any {
		return []any{math.Round(max(0, 100+80*d.x[0]+60*d.x[1]+10*d.noise()))}
	}}.table()
	keys := []string{"encode.curves=false", "fit.link=identity"}
	requireWithin(t, "the least prediction", slices.Min(cells.predictions(t, reloaded(t, cells.fit(t, keys...)))), 0, 0)
	if warnings := cells.fixed(t, keys...).Warnings; len(warnings) > 0 {
		t.Errorf("whole-number prices gave the warnings %q", warnings)
	}
}

// label is an effect that has nothing to do with the order of the codes.
func label(code int) float64 { return 3 * math.Sin(float64(code*code)) }

func TestNumbersThatAreLabelsGetAnEffectForEachValue(t *testing.T) {
	for name, code := range map[string]func(d draw, id int) int{
		"id (by value)":          func(_ draw, id int) int { return id },
		"id (by task and value)": func(d draw, id int) int { return id + 1000*d.task },
	} {
		cells := recipe{seed: 1, tasks: 4, rows: 1200, features: 1, extra: "id", cells: func(d draw) []any {
			id := d.IntN(200)
			return []any{d.own[0] + d.x[0] + label(code(d, id)) + d.noise(), 7000 + id}
		}}.table()
		unit := cells.fixed(t)
		requireText(t, name, unit.ActiveGroups...)
		requireWithin(t, name+": the error", unit.MSE, 0.9, 1.45)
		requireWithin(t, name+": the error over its estimate", unit.Loss.Number/unit.Tuning.Estimate.Number, 0.85, 1.15)
		requireWithin(t, name+": the error without them, over that with", cells.fixed(t, "encode.values=false").MSE/unit.MSE, 2, 7)

		m, test := reloaded(t, cells.side("train").fit(t)), cells.side("test")
		requireWithin(t, name+": the stored model's error over the run's", meanSquare(test.predictions(t, m), test.column("y"))/float64(unit.MSE), 0.999, 1.001)
		var text strings.Builder
		if err := must(explain.Of(m, "")).WriteText(&text); err != nil {
			t.Fatal(err)
		}
		requireText(t, name, text.String())
	}
	for seed := range uint64(10) {
		cells := recipe{seed: seed, tasks: 4, rows: 300, features: 1, extra: "age", cells: func(d draw) []any {
			age := d.IntN(60)
			return []any{d.own[0] + d.x[0] + float64(age)/20 + d.noise(), age}
		}}.table()
		if groups := cells.fixed(t).ActiveGroups; strings.Contains(fmt.Sprint(groups), "value") {
			t.Errorf("a straight age of seed %d got %q", seed, groups)
		}
	}
}

func TestARatioOfSkewedFeaturesIsFoundByLogarithms(t *testing.T) {
	var shares []float64
	for seed := range uint64(5) {
		unit := recipe{seed: seed, tasks: 5, rows: 200, extra: "staff pupils", cells: func(d draw) []any {
			pupils := math.Exp(6 + 1.5*d.noise())
			staff := pupils * math.Exp(-3+0.4*d.noise())
			return []any{staff / pupils * (1 + 0.01*d.noise()), staff, pupils}
		}}.table().fixed(t)
		requireText(t, "the log link", chosenIn(unit.Tuning)...)
		shares = append(shares, float64(unit.R2))
	}
	// The screening can miss one of the two logarithms.
	slices.Sort(shares)
	requireWithin(t, "the median R²", shares[2], 0.99, 1)
}

func TestManyIndicatorsOnFewRowsKeepTheHierarchicalEstimator(t *testing.T) {
	unit := recipe{seed: 1, tasks: 5, rows: 64, features: 1, extra: "a b c d e f", cells: func(d draw) []any {
		made := []any{d.x[0] + d.noise()}
		for range 6 {
			made = append(made, fmt.Sprint("level ", d.IntN(40)))
		}
		return made
	}}.table().fixed(t)
	requireNames(t, []string{unit.Estimator}, "hierarchical")
	requireWithin(t, "the error", unit.MSE, 0.7, 1.4)
}

func TestFoldsThatAreSetAreUsed(t *testing.T) {
	for key, folds := range map[string]bool{"fit.folds=5": true, "fit.phi=scad": false} {
		var heard []string
		must(pipeline.Fit(t.Context(), plainRecipe(1).table().config(t, key), pipeline.Options{Announce: func(doing string) { heard = append(heard, doing) }}))
		if strings.Contains(fmt.Sprint(heard), "fold 5 of 5") != folds {
			t.Errorf("with %s, the fit told %q", key, heard)
		}
	}
}
