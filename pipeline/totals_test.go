package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// businessFault fits a table of ../shared/faults/business, and predicts the one that follows it.
func businessFault(t *testing.T, name string, keys ...string) (*model.Model, table) {
	path := sharedtest.Path(t, "faults/business/"+name+".csv.gz")
	m := reloaded(t, must(pipeline.Fit(t.Context(), configFor(path, append(keys, "data.task=store")...), pipeline.Options{})))
	return m, predictWithIntervals(t, m, strings.Replace(path, ".csv.gz", "_next.csv.gz", 1))
}

func sumOverTruth(out table, truth string) float64 {
	return floats.Sum(out.column("prediction")) / floats.Sum(out.column(truth))
}

func TestTheFaultsOfEffectsAndTotals(t *testing.T) {
	t.Parallel()
	m, _ := businessFault(t, "simpson")
	requireWithin(t, "the effect of the price", must(m.Coefficient("", "price")), -3*1.35, -3*0.65)
	for name, family := range map[string]string{"totals_gamma": "gamma", "totals_counts": "negative_binomial", "totals_claims": "tweedie"} {
		_, out := businessFault(t, name, "fit.family="+family)
		requireWithin(t, name, sumOverTruth(out, "truth"), 0.95, 1.05)
	}
	_, out := businessFault(t, "new_tasks_counts", "fit.family=poisson")
	requireWithin(t, "new_tasks_counts", sumOverTruth(out, "truth"), 0.88, 1.12)
	_, out = businessFault(t, "shares_trials", "fit.family=binomial", "data.weight=trials")
	requireWithin(t, "shares_trials", out.coverage(), 0.85, 0.95)
	_, out = businessFault(t, "percent_cap", "fit.range=[0, 100]")
	requireWithin(t, "percent_cap", slices.Max(out.column("prediction_upper")), 0, 100)
}

func TestASlopeIsTheEffectWithinATask(t *testing.T) {
	t.Parallel()
	for seed := range uint64(5) {
		m := recipe{seed: seed, tasks: 200, rows: 6, features: 1, extra: "price area", cells: func(d draw) []any {
			price := 10 + 2*d.own[0] + d.noise()/2
			return []any{25*d.own[0] + 2*d.own[1] + 8*d.own[2] - 3*price + d.x[0] + 4*d.noise(), price, d.own[2]}
		}}.table().fit(t, "data.ignore=[split]")
		requireWithin(t, "the effect of the price", must(m.Coefficient("", "price")), -3*1.35, -3*0.65)
		sentences := must(explain.Of(m, "")).Sentences()
		requireText(t, `Raising "price" within one task`, sentences...)
		requireText(t, `does not show what a change would do: "area"`, sentences...)
	}
}

func TestASlopeIsTheEffectWithinATaskOfAHistory(t *testing.T) {
	cells := recipe{seed: 1, tasks: 150, rows: 10, extra: "price day", cells: func(d draw) []any {
		price := 10 + 2*d.own[0] + d.noise()/2
		return []any{25*d.own[0] + 2*d.own[1] - 3*price + 4*d.noise(), price, onDay(d.row)}
	}}.table()
	for _, noise := range []string{"independent", "in_time"} {
		m := cells.fit(t, "data.ignore=[split]", "split.horizon=2", "fit.noise="+noise)
		requireWithin(t, "the effect of the price with the noise "+noise, must(m.Coefficient("", "price")), -3*1.35, -3*0.65)
	}
}

func TestTasksThatDoNotConfoundGetNoMeans(t *testing.T) {
	requireNames(t, activeIn(plainRecipe(1).table().fit(t, "data.ignore=[split]")), "x1", "x2")
}

func TestPredictionsAddUpUnderALink(t *testing.T) {
	t.Parallel()
	for seed, family := range contractFamilies[5:8] {
		// Half of each task's rows train.
		cells := recipe{seed: uint64(seed), tasks: 3000, rows: 4, features: 1, cells: func(d draw) []any {
			return []any{family.target(d, d.own[0]+d.x[0]/3)}
		}}.table()
		for i, row := range cells[1:] {
			row[splitColumn] = []string{"train", "test"}[i%2]
		}
		m := cells.side("train").fit(t, "fit.family="+family.name, "data.ignore=[split]")
		out, _ := cells.side("test").predicted(t, m, pipeline.PredictOptions{})
		requireWithin(t, family.name, sumOverTruth(out, "y"), 0.95, 1.05)
		out, _ = cells.side("test").changed(func(row []string) { row[0] += " anew" }).predicted(t, m, pipeline.PredictOptions{})
		requireWithin(t, family.name+" in unseen tasks", sumOverTruth(out, "y"), 0.95, 1.05)
	}
}

// A task's size says little about its rows' differences, and nearly all about its level.
func TestAnUnseenTaskIsToldByItsFeatures(t *testing.T) {
	sizes := func(seed uint64) table {
		return recipe{seed: seed, tasks: 150, rows: 12, extra: "size", cells: func(d draw) []any {
			size := 3*d.own[0] + d.noise()
			return []any{9*d.own[0] + size/2 + d.noise(), size}
		}}.table()
	}
	m, fresh := sizes(1).fit(t, "data.ignore=[split]"), sizes(2).changed(func(row []string) { row[0] += " anew" })
	// The best line leaves 81/10 of the levels' variance, and the noise.
	requireWithin(t, "the loss over the best line's", fresh.mse(t, m)/9.1, 0.85, 1.15)
	share, _ := fresh.covered(t, m, 0.9)
	requireWithin(t, "the coverage", share, 0.85, 0.95)
}

func shares(seed uint64, spread float64) table {
	return recipe{seed: seed, tasks: 30, rows: 60, features: 3, extra: "trials", cells: func(d draw) []any {
		trials, logOdds, events := 50+d.IntN(400), d.own[0]/2+d.x[0]/2+spread*d.noise(), 0
		for range trials {
			events += d.coin(logOdds)
		}
		return []any{float64(events) / float64(trials), trials}
	}}.table()
}

func TestSharesGetTheDispersionThatTheyHave(t *testing.T) {
	t.Parallel()
	keys := []string{"fit.family=binomial", "data.weight=trials", "data.ignore=[split]"}
	for seed := range uint64(3) {
		cells := shares(seed, 0.5)
		m := cells.side("train").fit(t, keys...)
		// On the scale of the shares, a variance of 0.25 in the log odds is that times p(1 − p), which is about 0.22.
		requireWithin(t, "the correlation", m.Parameter, 0.04, 0.065)
		share, _ := cells.side("test").covered(t, m, 0.9)
		requireWithin(t, "the coverage", share, 0.85, 0.95)
		requireWithin(t, "the groups", len(activeIn(m)), 1, 2)
		requireWithin(t, "the correlation of plain trials", shares(seed, 0).fit(t, keys...).Parameter, 0, 0)
	}
	requireWithin(t, "the reported coverage", shares(1, 0.5).fixed(t, keys[:2]...).Coverage.Value(), 0.85, 0.95)
}

func TestNothingLeavesTheRange(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 80, features: 1, cells: func(d draw) []any {
		return []any{min(max(60+10*d.own[0]+30*d.x[0]+5*d.noise(), 3), 100)}
	}}.table()
	for _, key := range []string{"fit.family=gaussian", "fit.family=gamma", "fit.family=poisson", "fit.estimator=least_squares"} {
		m := cells.side("train").fit(t, key, "fit.range=[3, 100]", "encode.curves=false", "data.ignore=[split]")
		out, _ := cells.side("test").predicted(t, m, pipeline.PredictOptions{Interval: 0.9, Contributions: true, Linear: true})
		all := slices.Concat(out.column("prediction"), out.column("prediction_lower"), out.column("prediction_upper"))
		requireWithin(t, "the least", slices.Min(all), 3, 100)
		requireWithin(t, "the greatest", slices.Max(all), 100-1e-9, 100)
		sums := make([]float64, len(out)-1)
		for _, name := range m.ContributionNames() {
			floats.Add(sums, out.column("contribution_"+name))
		}
		requireWithin(t, "the contributions' distance from their sum", math.Sqrt(meanSquare(sums, out.column("prediction_linear"))), 0, 1e-9)
	}
	keys := []string{"fit.range=[3, 100]", "encode.curves=false"}
	predicted := cells.side("test").mse(t, cells.side("train").fit(t, append(keys, "data.ignore=[split]")...))
	requireWithin(t, "the scored loss over the predicted", float64(cells.fixed(t, keys...).MSE)/predicted, 0.999, 1.001)
	cells[7][1] = "101"
	requireText(t, `data row 7: the target "y" is 101, which is outside fit.range`, cells.failure(t, "fit.range=[null, 100]"))
	for value, want := range map[string]string{"[5, 5]": "the first number must be below", "5": "give the least and the greatest"} {
		_, err := pipeline.Load("", must(pipeline.ParseOverride("fit.range="+value)))
		requireText(t, "fit.range: "+want, fmt.Sprint(err))
	}
}

// One task is fitted by the paper's estimator, which tunes on five folds whether or not the config says so.
func TestDispersedSharesAreTunedOnTheUsualFolds(t *testing.T) {
	cells := shares(1, 0.5)
	keys := []string{"fit.family=binomial", "data.weight=trials", "data.task=", "data.ignore=[task, split]"}
	unset, five := cells.fit(t, keys...), cells.fit(t, append(keys, "fit.folds=5")...)
	requireWithin(t, "the correlation", unset.Parameter, 0.01, 1)
	requireWithin(t, "the distance between the predictions", math.Sqrt(meanSquare(cells.predictions(t, unset), cells.predictions(t, five))), 0, 1e-9)
}

func TestTasksThatASplitLeavesOutArePredictedAsUnseenOnes(t *testing.T) {
	for _, rows := range []int{3, 40} {
		cells := recipe{seed: 1, tasks: 160, rows: rows, extra: "price", cells: func(d draw) []any {
			price := 10 + 2*d.own[0] + d.noise()/2
			return []any{25*d.own[0] + 2*d.own[1] - 3*price + 4*d.noise(), price}
		}}.table()
		for i, row := range cells[1:] {
			row[splitColumn] = []string{"test", "train"}[min(1, i/rows%4)]
		}
		m := cells.side("train").fit(t, "data.ignore=[split]")
		requireText(t, "price (task mean)", activeIn(m)...)
		requireWithin(t, "the loss of run over that of fit and predict", float64(cells.fixed(t).MSE)/cells.side("test").mse(t, m), 0.95, 1.05)
	}
}
