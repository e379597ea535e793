package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/pipeline"
)

// gammaNoise has the mean 1 and a whole shape.
func (d draw) gammaNoise(shape int) (sum float64) {
	for range shape {
		sum += d.ExpFloat64() / float64(shape)
	}
	return sum
}

// claims is a Poisson number of gamma amounts, which is Tweedie's distribution with the power 4/3 and the dispersion 1.
func (d draw) claims(mean float64) (sum float64) {
	events := 1.5 * math.Pow(mean, 2.0/3)
	for range d.count(events) {
		sum += mean / events * d.gammaNoise(2)
	}
	return sum
}

// The values are those of glum 3.4.1 and, with θ estimated, of glm.nb in R's MASS 7.3-58.
func TestUnpenalizedFitsOfAmountsMatchGlumAndR(t *testing.T) {
	shifted := formulaTable().changed(func(row []string) { row[2] = fmt.Sprint(number(row[2]) + number(row[3])) })
	for _, c := range []struct {
		cells     table
		keys      []string
		parameter float64
		want      []float64
	}{
		{shifted, []string{"fit.family=gamma"}, 0, []float64{1.758732851, 0.779783780, -0.467465443, 0.009625748, 0.001547626, -0.028948346, 0.082212002}},
		{formulaTable(), []string{"fit.family=tweedie", "fit.power=1.3"}, 1.3, []float64{0.797044296, 1.605949019, -0.919639323, 0.023446200, -0.022611638, -0.001830678, 0.186717854}},
		{formulaTable(), []string{"fit.family=negative_binomial", "fit.theta=2", "data.exposure=days"}, 2, []float64{-0.150496623, 1.632410099, -0.958376695, 0.024854831, 0.007683105, -0.003019400, 0.081529986}},
		{formulaTable(), []string{"fit.family=negative_binomial", "data.exposure=days"}, 1.986036645, []float64{-0.150695979, 1.632676381, -0.958640190, 0.024923662, 0.007787721, -0.003118578, 0.081362460}},
		{formulaTable(), []string{"fit.family=gaussian", "fit.link=log"}, 0, []float64{0.868450583, 1.496709821, -0.816218529, -0.118936364, -0.161282882, -0.066680768, 0.187678441}},
	} {
		for _, keys := range [][]string{{"fit.lambda=0", "fit.tolerance=1e-12"}, {"fit.nu=0", "fit.steady=false"}} {
			m := reloaded(t, c.cells.fit(t, slices.Concat(c.keys, keys, []string{"data.task=", "data.target=count", formulaFeatures})...))
			requireWithin(t, fmt.Sprint("the distance with ", c.keys, keys), floats.Distance(m.CoefficientMatrix().RawRowView(0), c.want, math.Inf(1)), 0, 1e-5)
			requireWithin(t, "its parameter's error", math.Abs(m.Parameter-c.parameter), 0, 1e-3)
		}
	}
}

func amountRecipe(target func(d draw, mean float64) any) recipe {
	return recipe{seed: 1, tasks: 10, rows: 800, features: 3, cells: func(d draw) []any {
		return []any{target(d, math.Exp(1+d.own[0]/3+0.7*d.x[0]-0.4*d.x[1]))}
	}}
}

// coverageByFifth is that of a table with its intervals, from the least predictions to the greatest.
func (cells table) coverageByFifth() (shares []float64) {
	at := slices.Index(cells[0], "prediction")
	rows := slices.SortedFunc(slices.Values(cells[1:]), func(a, b []string) int { return int(math.Copysign(1, number(a[at])-number(b[at]))) })
	for fifth := range slices.Chunk(rows, (len(rows)+4)/5) {
		shares = append(shares, append(table{cells[0]}, fifth...).coverage())
	}
	return shares
}

func TestAFamilysParameterIsEstimatedAndItsIntervalsCover(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		family          string
		parameter, most float64
		target          func(d draw, mean float64) any
	}{
		{"gamma", 4, 0.94, func(d draw, mean float64) any { return mean * d.gammaNoise(4) }},
		// An interval that reaches zero, or has whole ends, holds more than its level.
		{"tweedie", 4.0 / 3, 0.98, func(d draw, mean float64) any { return d.claims(mean) }},
		{"negative_binomial", 3, 0.99, func(d draw, mean float64) any { return d.count(mean * d.gammaNoise(3)) }},
	} {
		cells := amountRecipe(c.target).table()
		m := reloaded(t, cells.side("train").fit(t, "fit.family="+c.family))
		requireNames(t, activeIn(m), "x1", "x2")
		parameter, _ := must(m.FittedFamily()).ParameterAt(m.Uncertainty.MeanNoise)
		requireWithin(t, "the parameter of "+c.family, parameter/c.parameter, 0.92, 1.08)
		requireWithin(t, "the one in the results", float64(cells.fixed(t, "fit.family="+c.family).Parameter.Number)/parameter, 0.99, 1.01)
		out, _ := cells.side("test").predicted(t, m, pipeline.PredictOptions{Interval: 0.9})
		requireWithin(t, "the least bound", slices.Min(out.column("prediction_lower")), 0, math.Inf(1))
		for _, share := range out.coverageByFifth() {
			requireWithin(t, "the coverage of "+c.family, share, 0.86, c.most)
		}
	}
}

func TestTheLogLinkHasToWin(t *testing.T) {
	prices := amountRecipe(func(d draw, mean float64) any { return mean * d.gammaNoise(20) }).table()
	run, plain := prices.run(t, "split.column=split"), prices.run(t, "split.column=split", "fit.link=identity").Units[0]
	requireNames(t, []string{run.Units[0].Link, run.Units[0].Family, plain.Link}, "log", "gaussian", "identity")
	requireText(t, "fit.link=identity", run.Summarize().Notes...)
	requireWithin(t, "its error over the identity's", run.Units[0].MSE/plain.MSE, 0, 1)
	requireWithin(t, "the saved model's over the run's", prices.side("test").mse(t, reloaded(t, prices.side("train").fit(t)))/float64(run.Units[0].MSE), 0.99, 1.01)
	for i, baseline := range run.Units[0].Baselines {
		requireWithin(t, "the error of "+baseline.Name, baseline.NMSE/plain.Baselines[i].NMSE, 0.999, 1.001)
	}
	requireNames(t, []string{prices.fixed(t, "fit.family=gaussian").Link}, "identity")
	for seed := range uint64(5) {
		sums := recipe{seed: seed, tasks: 10, rows: 100, features: 3, cells: func(d draw) []any { return []any{20 + d.plainTarget()} }}.table()
		requireNames(t, []string{sums.fixed(t).Link}, "identity")
	}
}

func TestAnAmountFarOutsideTrainingIsHeld(t *testing.T) {
	prices := amountRecipe(func(d draw, mean float64) any { return mean * d.gammaNoise(20) }).table()
	out, log := table{prices[0], {"t1", "", "", "30", "0", "0"}}.predicted(t, prices.fit(t), pipeline.PredictOptions{})
	requireWithin(t, "the prediction", out.column("prediction")[0], stat.Mean(prices.column("y"), nil), 2*slices.Max(prices.column("y")))
	requireText(t, "were held", log)
}

func TestIntervalsFollowThePredictionWithEitherLink(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 4000, features: 1, cells: func(d draw) []any {
		return []any{(3.5 + d.own[0]/10 + max(d.x[0], -3)) * d.gammaNoise(10)}
	}}.table()
	for _, link := range []string{"identity", "log"} {
		out, _ := cells.side("test").predicted(t, reloaded(t, cells.side("train").fit(t, "fit.link="+link)), pipeline.PredictOptions{Interval: 0.9})
		requireWithin(t, "the least bound", slices.Min(out.column("prediction_lower")), 0, math.Inf(1))
		for _, share := range out.coverageByFifth() {
			requireWithin(t, "the coverage with the link "+link, share, 0.86, 0.94)
		}
	}
	if plainRecipe(1).table().fit(t).Uncertainty.NoiseCurve != nil {
		t.Error("even noise got a curve")
	}
}

func TestAmountsRefuseWhatTheyCannotHave(t *testing.T) {
	signed, counts := plainRecipe(1).table(), countRecipe().table()
	for want, got := range map[string]string{
		"cannot be negative":                      signed.failure(t, "fit.link=log"),
		"fit.family=tweedie allows zeros":         counts.failure(t, "fit.family=gamma"),
		"the family poisson has no theta":         counts.failure(t, "fit.family=poisson", "fit.theta=2"),
		"poisson cannot have the link identity":   counts.failure(t, "fit.family=poisson", "fit.link=identity"),
		"shares with their trials as data.weight": counts.failure(t, "fit.family=binomial"),
	} {
		requireText(t, want, got)
	}
}

func TestTheFaultsOfAmounts(t *testing.T) {
	out, _ := rawFault(t, "hetero")
	requireWithin(t, "the least bound", slices.Min(out.column("prediction_lower")), 0, math.Inf(1))
	for _, share := range out.coverageByFifth() {
		// A fifth has 237 rows, so these are three standard errors. The true intervals cover 85% of the middle one.
		requireWithin(t, "the coverage in a fifth", share, 0.84, 0.96)
	}
	_, rootError := rawFault(t, "proportion", "data.weight=trials", "fit.family=binomial")
	requireWithin(t, "the error of the shares", rootError, 0, 0.014)
}
