package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

func TestSmallCountsAreNotDrownedByOverdispersedLargeOnes(t *testing.T) {
	cells := recipe{seed: 1, tasks: 20, rows: 60, features: 1, cells: func(d draw) []any {
		mean := 5 * math.Pow(1e4, float64(d.task)/19) * math.Exp(0.3*d.x[0]+0.2*d.noise())
		if mean > 300 {
			return []any{math.Round(mean + math.Sqrt(mean)*d.noise())}
		}
		return []any{d.count(mean)}
	}}.table()
	bothEstimators(t, func(t *testing.T, estimator string) {
		m := cells.side("train").fit(t, "fit.family=poisson", estimator)
		requireWithin(t, "the smallest task's mean", table{cells[0], strings.Fields("t0 0 test 0")}.predictions(t, m)[0], 4.3, 6)
		for _, task := range []string{"t0", "t19"} {
			share, _ := cells.where(func(row []string) bool { return row[taskColumn] == task }).covered(t, m, 0.9)
			requireWithin(t, "the coverage of "+task, share, 0.8, 0.99)
		}
	})
}

func TestABirthDateIsNoTimeOfTheRows(t *testing.T) {
	dated := func(day func(d draw) int) table {
		return recipe{seed: 1, tasks: 8, rows: 150, features: 1, extra: "born", cells: func(d draw) []any {
			days := day(d)
			return []any{d.x[0] + math.Pow(float64(days)/3000-4, 2) + d.noise(), time.Date(1935, 1, 1+days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)}
		}}.table()
	}
	run := dated(func(d draw) int { return d.IntN(25000) }).run(t, "baselines=off")
	requireText(t, "so the split is at random", run.Summarize().Notes...)
	requireText(t, "born (curve)", run.Units[0].ActiveGroups...)
	requireWithin(t, "the MSE", run.Summarize().Mean.MSE, 0.9, 1.15)
	for name, day := range map[string]func(d draw) int{
		"in order":     func(d draw) int { return 160*d.row + d.IntN(100) },
		"on a grid":    func(d draw) int { return d.row * 67 % 150 * 91 },
		"of few years": func(d draw) int { return d.IntN(2000) },
	} {
		requireText(t, "validation goes forward", append(dated(day).run(t, "baselines=off").Summarize().Notes, name)...)
	}
}

func TestRowsThatCountOutcomesEqualTheExpandedRows(t *testing.T) {
	var events, trials int
	cells := recipe{seed: 1, tasks: 12, rows: 16, extra: "a b n", cells: func(d draw) []any {
		a, b := d.row/2%4, d.row/8
		if d.row%2 == 1 {
			return []any{0, a, b, trials - events}
		}
		events, trials = 0, 200+d.IntN(600)
		for range trials {
			events += d.coin(d.own[0]/3 + 0.15*float64(a) - 0.3*float64(b) - 1.5)
		}
		return []any{1, a, b, events}
	}}.table()
	m := cells.fit(t, "data.weight=n")
	requireWithin(t, "the slope of a", must(m.Coefficient("", "a")), 0.12, 0.18)
	requireWithin(t, "the slope of b", must(m.Coefficient("", "b")), -0.36, -0.24)
	summary := cells.run(t, "data.weight=n", "baselines=off").Summarize()
	requireWithin(t, "the AUC", summary.Mean.AUC.Number, 0.55, 0.65)
	requireNames(t, summary.Warnings())
}

func TestAGapIsFilledFromItsTasksRows(t *testing.T) {
	cells := recipe{seed: 1, tasks: 30, rows: 80, features: 1, extra: "area", cells: func(d draw) []any {
		area := 100 + 30*d.own[0] + 3*d.noise()
		return []any{2*area + d.x[0] + d.noise(), area}
	}}.table()
	blank := func(row []string) { row[len(row)-1] = "" }
	m, later := cells.side("train").fit(t), cells.side("test").changed(blank)
	// The area's own spread leaves a variance of 36, and the noise one of 1.
	requireWithin(t, "the MSE", later.mse(t, m), 30, 45)
	share, _ := later.covered(t, m, 0.9)
	requireWithin(t, "the coverage", share, 0.85, 0.95)
	scored := append(cells.side("train"), later[1:]...).fixed(t)
	requireWithin(t, "the MSE of a run over that of the model", float64(scored.MSE)/later.mse(t, m), 0.99, 1.01)
	some := cells.changed(func(row []string) {
		if number(row[3]) > 1 {
			blank(row)
		}
	})
	requireWithin(t, "the MSE with gaps in a sixth of all rows", some.fixed(t).MSE, 4, 10)
}

func TestAColumnThatGivesTheTargetAwayIsNamed(t *testing.T) {
	leaky := func(noise float64) table {
		return recipe{seed: 1, tasks: 8, rows: 40, features: 2, extra: "taxed", cells: func(d draw) []any {
			y := 50 + 10*d.plainTarget()
			return []any{y, fmt.Sprintf("%.2f", 1.2*y+noise*d.noise())}
		}}.table()
	}
	requireText(t, `column "taxed" alone gives the target`, leaky(0).fixed(t).Warnings...)
	requireNames(t, leaky(3).fixed(t).Warnings)
}

func TestRowsWithoutExposureCarryNothing(t *testing.T) {
	cells := countRecipe().table()
	idle := cells[:200].changed(func(row []string) { row[targetColumn], row[len(row)-1] = "0", "0" })
	keys := []string{"data.exposure=days", "fit.nu=4", "encode.curves=false"}
	m := append(slices.Clone(cells), idle[1:]...).fit(t, keys...)
	requireSame(t, cells.predictions(t, m), cells.predictions(t, cells.fit(t, keys...)), 1e-6)
	out, _ := idle.predicted(t, m, pipeline.PredictOptions{Interval: 0.9})
	requireWithin(t, "the largest prediction or bound", slices.Max(slices.Concat(out.column("prediction"), out.column("prediction_upper"))), 0, 0)
	requireNames(t, append(slices.Clone(cells), idle[1:]...).fixed(t, keys...).Warnings)
}

func TestFarOutCellsThatExplainTheTargetStay(t *testing.T) {
	for _, slope := range []float64{0, 1.5} {
		cells := recipe{seed: 1, tasks: 10, rows: 400, features: 1, extra: "amount", cells: func(d draw) []any {
			if d.IntN(20) == 0 {
				return []any{d.coin(2.2), 1000 + 4000*d.Float64()}
			}
			amount := 50 + 10*d.noise()
			return []any{d.coin(d.x[0]/2 + slope*(amount-50)/10 - 1), amount}
		}}.table()
		large := cells.where(func(row []string) bool { return number(row[len(row)-1]) > 500 })
		requireWithin(t, fmt.Sprint("the risk of large amounts, at a slope of ", slope), stat.Mean(large.predictions(t, cells.fit(t)), nil), 0.82, 0.96)
	}
	words := recipe{seed: 1, tasks: 10, rows: 300, features: 2, extra: "word", cells: func(d draw) []any {
		count := d.coin(-3)
		if d.row == 5 && d.task < 2 {
			count = 4
		}
		return []any{d.plainTarget() + float64(count)/2, count}
	}}.table()
	if len(words.fit(t).Clips) > 0 {
		t.Error("a count of four was replaced")
	}
}

// The other feature dwarfs this one's effect, so only a joint regression shows what its cell costs.
func TestAFarOutCellOfAWeakerFeatureIsReplaced(t *testing.T) {
	cells := recipe{seed: 1, tasks: 8, rows: 60, features: 2, cells: func(d draw) []any { return []any{100*d.x[0] + d.x[1] + d.noise()} }}.table()
	cells[2][4] = "-999"
	requireWithin(t, "the MSE", cells.fixed(t).MSE, 0.7, 1.3)
}

func TestAnAbsentTwinIsExplained(t *testing.T) {
	m := recipe{seed: 1, tasks: 10, rows: 60, features: 2, extra: "y2", cells: func(d draw) []any { return []any{d.plainTarget(), 32 + 1.8*d.x[0]} }}.table().fit(t)
	requireText(t, `"y2" is absent because "x1" carries nearly the same information`, must(explain.Of(m, "")).Notes...)
}

func TestSelectionMakesUnderTwoWrongCalls(t *testing.T) {
	t.Parallel()
	const seeds = 16
	wrong := 0.0
	for seed := range uint64(seeds) {
		unit := recipe{seed: 14 + seed, tasks: 80, rows: 32, features: 30, cells: func(d draw) []any {
			y := d.own[3]/2 + 0.25*(d.own[0]*d.x[4]+d.own[1]*d.x[5]) + d.noise()
			for _, x := range d.x[:6] {
				y += 0.12 * x
			}
			return []any{y}
		}}.table().fixed(t, "evaluate.uncertainty=false")
		for j := range 30 {
			name := fmt.Sprint("x", j+1)
			if slices.Contains(unit.ActiveGroups, name) != (j < 6) || slices.Contains(unit.VaryingGroups, name) != (j == 4 || j == 5) {
				wrong += 1.0 / seeds
			}
		}
	}
	t.Logf("%.2f wrong calls a run", wrong)
	requireWithin(t, "wrong calls a run", wrong, 0, 1.5)
}

func TestALostRaceIsSaidFirst(t *testing.T) {
	cells := plainRecipe(1).table()
	run := cells.run(t, "split.repeats=3", "fit.max_groups=1")
	var text, page bytes.Buffer
	if run.Summarize().WriteText(&text) != nil || report.Write(&page, run) != nil {
		t.Fatal("not written")
	}
	first, _, _ := strings.Cut(text.String(), "\n")
	requireText(t, "clearly beats the model", first)
	opening, _, _ := strings.Cut(page.String(), "On rows that the model")
	if !strings.Contains(opening, "clearly beats the model") {
		t.Error("the report does not open with it")
	}
	requireNames(t, []string{cells.run(t, "split.repeats=3").Summarize().Lost}, "")
}

func TestAModelWithANegativeVarianceIsRefused(t *testing.T) {
	sound := plainRecipe(1).table().fit(t)
	for name, damage := range map[string]func(u *model.Uncertainty){
		"noise": func(u *model.Uncertainty) { u.Noise[3] = -1 }, "mean noise": func(u *model.Uncertainty) { u.MeanNoise = -1 },
		"level": func(u *model.Uncertainty) { u.LevelVariances[0] = -1 }, "slope": func(u *model.Uncertainty) { u.Variances[0] = -1 },
		"between": func(u *model.Uncertainty) { u.Between[0][0] = -1 }, "joint": func(u *model.Uncertainty) { u.Joint.Covariance[0][0] = -1 },
	} {
		m := reloaded(t, sound)
		damage(m.Uncertainty)
		_, err := model.Read(append([]byte(`{"format":"mscra-model","format_version":3,`), must(json.Marshal(m))[1:]...))
		requireText(t, "has the variance -1", name, fmt.Sprint(err))
	}
	sound.Uncertainty.Noise[0] = math.NaN()
	requireText(t, "has the variance NaN", fmt.Sprint(sound.Save(filepath.Join(t.TempDir(), "m.json"))))
}
