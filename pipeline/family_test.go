package pipeline_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/pipeline"
)

// formulaTable has no random numbers, so that R could make the same table. Its columns yes and count are the targets.
func formulaTable() table {
	cells := table{strings.Fields("task yes count days x1 x2 x3 x4 x5 x6")}
	for i := 1.0; i <= 240; i++ {
		var x []float64
		for j := 1.0; j <= 6; j++ {
			x = append(x, math.Sin(i*(j+0.37)*j+j))
		}
		task, u, days := math.Mod(i-1, 3), math.Mod(i*0.6180339887, 1), 1+math.Mod(i, 4)
		eta, yes := 0.3*task-0.2+(1+0.3*task)*x[0]-0.8*x[1], 0.0
		if u < 1/(1+math.Exp(-eta)) {
			yes = 1
		}
		cells = append(cells, strings.Fields(strings.Trim(fmt.Sprint(append([]float64{task, yes, math.Floor(2 * u * math.Exp(eta) * days), days}, x...)), "[]")))
	}
	return cells
}

const formulaFeatures = "data.features=[x1, x2, x3, x4, x5, x6]"

// The optima are those of adelie 1.0.8, with a free intercept for each task and tolerances of 10⁻¹⁶.
func TestTheGroupLassoOnALikelihoodMatchesAdelie(t *testing.T) {
	for _, c := range []struct {
		family, target    string
		lambda, objective float64
		groups            int
	}{
		{"binomial", "yes", 0.03, 0.6497997773709, 2}, {"binomial", "yes", 0.008, 0.5938195424239, 5},
		{"poisson", "count", 0.03, 1.619707956467, 6}, {"poisson", "count", 0.008, 1.504038313124, 6},
	} {
		for _, solver := range []string{"auto", "alm"} {
			stage := formulaTable().fit(t, "data.target="+c.target, formulaFeatures, "standardize=off",
				fmt.Sprintf("fit={family: %s, lambda: %v, pooling: 0, max_stages: 1, solver: %s}", c.family, c.lambda, solver)).Settings.Stages[0]
			if math.Abs(stage.Objective/c.objective-1) > 1e-8 || stage.Groups != c.groups || !stage.Converged || stage.Gap > 1e-8 {
				t.Errorf("%+v, %s: %+v", c, solver, stage)
			}
		}
	}
}

func TestTheGapBoundsWhatIsLeftOfALikelihood(t *testing.T) {
	for _, tolerance := range []float64{0.3, 1e-2, 1e-4} {
		stage := formulaTable().fit(t, "data.target=yes", formulaFeatures, "standardize=off",
			fmt.Sprintf("fit={family: binomial, lambda: 0.008, pooling: 0, max_stages: 1, tolerance: %v}", tolerance)).Settings.Stages[0]
		requireWithin(t, "the excess over the optimum", 1-0.5938195424239/stage.Objective, -1e-12, stage.Gap+1e-12)
	}
}

// The values are those of glm in R 4.2.2, with the family quasipoisson and an offset for the counts.
func TestUnpenalizedFitsMatchGLM(t *testing.T) {
	logistic := []float64{0.20405539304224, 1.26178468299321, -0.83839620723651, -0.20738557034798, 0.10933093516121, 0.04075714959859, -0.15219341421180}
	errors := []float64{0.1459546577117, 0.2300010985129, 0.2123590888939, 0.2022635204717, 0.2109365255031, 0.2057469235416, 0.2054051096045}
	poisson := []float64{-0.09448547864042, 1.55419306161500, -0.86709177967929, 0.01725756658748, -0.07117360373839, 0.02084032371469, 0.21637991410856}
	for _, keys := range [][]string{{"fit.lambda=0"}, {"fit.nu=0", "fit.steady=false"}} {
		keys = append(keys, "data.task=", formulaFeatures)
		yes := formulaTable().fit(t, append(keys, "data.target=yes", "fit.family=binomial")...)
		counts := formulaTable().fit(t, append(keys, "data.target=count", "fit.family=poisson", "data.exposure=days")...)
		requireWithin(t, "the logistic fit's distance", floats.Distance(yes.CoefficientMatrix().RawRowView(0), logistic, math.Inf(1)), 0, 1e-6)
		requireWithin(t, "its standard errors' distance", floats.Distance(yes.Uncertainty.Errors, errors, math.Inf(1)), 0, 1e-5)
		requireWithin(t, "the Poisson fit's distance", floats.Distance(counts.CoefficientMatrix().RawRowView(0), poisson, math.Inf(1)), 0, 1e-6)
		requireWithin(t, "its dispersion", counts.Uncertainty.MeanNoise/3.152432010148, 0.9999, 1.0001)
	}
}

func coinRecipe(no, yes string) recipe {
	return recipe{seed: 1, tasks: 12, rows: 80, features: 3, cells: func(d draw) []any {
		return []any{[]string{no, yes}[d.coin(d.own[0]/2+2*d.x[0]-1)]}
	}}
}

func TestAnyTwoValuesAreAYesNoTarget(t *testing.T) {
	plain := coinRecipe("0", "1").table()
	want := plain.predictions(t, plain.fit(t))
	for _, c := range []struct{ no, yes, key, event string }{
		{"false", "TRUE", "", "1"}, {"no", "yes", "", "yes"}, {"nein", "ja", "", "ja"}, {"-1", "1", "", "1"}, {"1", "2", "", "2"},
		{"stayed", "churned", "Churned", "churned"}, {"true", "false", "false", "0"}, {"7", "3", "3.0", "3"},
	} {
		cells := coinRecipe(c.no, c.yes).table()
		m := cells.fit(t, "fit.event="+c.key)
		if m.Family != "binomial" || m.Outcomes[1] != c.event || floats.Distance(cells.predictions(t, m), want, math.Inf(1)) > 1e-9 {
			t.Errorf("%+v: %s, %v", c, m.Family, m.Outcomes)
		}
	}
	out, _ := plain.predicted(t, plain.fit(t), pipeline.PredictOptions{Linear: true})
	requireWithin(t, "the odds over those of the linear predictor", want[0]/(1-want[0])/math.Exp(out.column("prediction_linear")[0]), 1-1e-12, 1+1e-12)
	requireText(t, `probability of "yes"`, coinRecipe("no", "yes").table().run(t, "split.repeats=1").Summarize().Notes...)
}

func TestSettingLambdaKeepsLeastSquares(t *testing.T) {
	cells := coinRecipe("0", "1").table()
	for key, family := range map[string]string{"fit.lambda=0.01": "gaussian", "fit.lambda_ratio=0.1": "gaussian", "fit.lambda=cv": "gaussian", "fit.rule=1se": "binomial"} {
		requireNames(t, []string{cells.fixed(t, key).Family}, family)
	}
}

func TestYesNoScoresFollowTheirDefinitions(t *testing.T) {
	bothEstimators(t, func(t *testing.T, estimator string) {
		out := t.TempDir()
		config := coinRecipe("no", "yes").table().config(t, estimator, "split.repeats=1", "evaluate.predictions=true")
		unit, stored := must(pipeline.Run(t.Context(), config, pipeline.Options{Out: out})).Units[0], readPredictions(t, out)
		var loss, brier, pairs, ordered float64
		for _, p := range stored {
			loss -= math.Log(1-math.Abs(p.target-p.prediction)) / float64(len(stored))
			brier += (p.target - p.prediction) * (p.target - p.prediction) / float64(len(stored))
			for _, other := range stored {
				if p.target > other.target {
					pairs, ordered = pairs+1, ordered+float64(cmp.Compare(p.prediction, other.prediction)+1)/2
				}
			}
		}
		got := []float64{float64(unit.Loss.Number), float64(unit.Brier.Number), float64(unit.MSE), float64(unit.AUC.Number)}
		requireWithin(t, "the scores' distance", floats.Distance(got, []float64{loss, brier, brier, ordered / pairs}, 1), 0, 1e-10)
		requireWithin(t, "the log loss", loss, 0.3, 0.5)
		for _, baseline := range unit.Baselines {
			requireWithin(t, baseline.Name, baseline.Loss.Number, 0.3, 0.6)
		}
	})
}

func TestRandomSplitsAreStratifiedWithinTasks(t *testing.T) {
	cells := recipe{tasks: 6, rows: 40, features: 1, cells: func(d draw) []any { return []any{min(1, max(0, 4*(d.task+1)-d.row))} }}.table()
	for _, key := range []string{"split.repeats=1", "split.folds=4"} {
		tested, _ := testRowsOf(t, cells, key)
		events := make([]float64, 6)
		for row := range tested {
			events[row/40] += number(cells[row+1][targetColumn])
		}
		if !slices.Equal(events, []float64{1, 2, 3, 4, 5, 6}) || len(tested) != 60 {
			t.Errorf("%s: %v events among %d test rows", key, events, len(tested))
		}
	}
}

func countRecipe() recipe {
	return recipe{seed: 1, tasks: 12, rows: 120, features: 3, extra: "days", cells: func(d draw) []any {
		days := 1 + d.IntN(7)
		// Events come in threes, so the variance is three times the mean.
		return []any{3 * d.count(float64(days)*math.Exp(d.own[0]/2+d.x[0]-1)), days}
	}}
}

func TestCountsWithAnExposure(t *testing.T) {
	cells := countRecipe().table()
	straight := cells.fit(t, "encode.curves=false", "fit.link=identity")
	requireWithin(t, "the least prediction of a straight model", slices.Min(cells.predictions(t, straight)), 0, 0)
	bothEstimators(t, func(t *testing.T, estimator string) {
		unit, m := cells.fixed(t, estimator, "data.exposure=days"), cells.fit(t, estimator, "data.exposure=days")
		requireWithin(t, "the dispersion", unit.Dispersion.Number, 2.6, 3.4)
		requireWithin(t, "the slope", must(m.Coefficient("", "x1")), 0.93, 1.07)
		means := table{cells[0], strings.Fields("t1 0 test 0 0 0 1"), strings.Fields("t1 0 test 0 0 0 70")}.predictions(t, m)
		requireWithin(t, "seventy days over one", means[1]/means[0], 70-1e-9, 70+1e-9)
	})
}

func TestHuberIsNotSteeredByWildTargets(t *testing.T) {
	t.Parallel()
	bothEstimators(t, func(t *testing.T, estimator string) {
		for seed, size := range []float64{30, 1e4, 1e12} {
			clean, rng := plainRecipe(uint64(seed)).table(), rand.New(rand.NewPCG(1, 2))
			wild := clean.changed(func(row []string) {
				if row[splitColumn] == "train" && rng.IntN(50) == 0 {
					row[targetColumn] = fmt.Sprint(size * (1 + rng.Float64()))
				}
			})
			unit := wild.fixed(t, estimator, "fit.family=huber")
			requireWithin(t, fmt.Sprint("with targets of ", size, ", the error over the clean one"), unit.Loss.Number/clean.fixed(t, estimator).MSE, 0.9, 1.1)
			if !unit.Converged || math.Abs(float64(unit.Loss.Number/unit.MSE)-1) > 1e-12 {
				t.Errorf("%v: %v, %v, %q", size, unit.Loss, unit.MSE, unit.Warnings)
			}
		}
	})
}

func TestExtremeTargetsGiveFinitePredictions(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		family, warning string
		target          func(d draw) int
		loss            eval.Number
	}{
		"separation":            {"binomial", "separate the targets", func(d draw) int { return d.coin(1e9 * d.x[0]) }, 0.15},
		"a task with one class": {"binomial", "", func(d draw) int { return min(d.task, 1) * d.coin(d.x[0]) }, 0.7},
		"rare events":           {"binomial", "rarer outcome", func(d draw) int { return max(0, 1-d.task/3-d.row) }, 0.05},
		"one class":             {"binomial", "nothing to learn", func(draw) int { return 1 }, 1e-3},
		"all-zero counts":       {"poisson", "nothing to learn", func(draw) int { return 0 }, 1e-3},
		"a task without counts": {"poisson", "", func(d draw) int { return min(d.task, 1) * d.count(3) }, 1.5},
	} {
		t.Run(name, func(t *testing.T) {
			cells := recipe{seed: 1, tasks: 6, rows: 80, features: 2, cells: func(d draw) []any { return []any{c.target(d)} }}.table()
			for _, keys := range [][]string{{"fit.estimator=hierarchical"}, {"fit.estimator=least_squares"}, {"fit.lambda=0", "fit.pooling=0"}} {
				unit := cells.run(t, append(keys, "fit.family="+c.family, "split.column=split")...).Units[0]
				requireText(t, c.warning, unit.Warnings...)
				requireWithin(t, fmt.Sprint(keys, ": the MSE"), unit.MSE, 0, 4)
				if len(keys) == 1 {
					requireWithin(t, fmt.Sprint(keys, ": the loss"), unit.Loss.Number, 0, c.loss)
				}
				requireWithin(t, "the loss", unit.Loss.Number, 0, 1e3)
			}
		})
	}
}

func TestTargetsThatDoNotSuitTheirFamilyNameTheRow(t *testing.T) {
	with := func(cells table, column int, value string) table {
		cells[7][(column+len(cells[0]))%len(cells[0])] = value
		return cells
	}
	requireText(t, `data.csv: data row 7: the target "y" is 2`, with(coinRecipe("0", "1").table(), targetColumn, "2").failure(t, "fit.family=binomial"))
	requireText(t, `line 8: column "y" should hold numbers, or two words such as yes and no, but has "maybe"`, with(coinRecipe("no", "yes").table(), targetColumn, "maybe").failure(t))
	requireText(t, `data row 7: the target "y" is -1`, with(countRecipe().table(), targetColumn, "-1").failure(t, "fit.family=poisson"))
	requireText(t, `data row 7: the exposure "days" is 0`, with(with(countRecipe().table(), targetColumn, "3"), -1, "0").failure(t, "data.exposure=days"))
	requireText(t, `data row 7: the exposure "days" has no value`, with(countRecipe().table(), -1, "").failure(t, "data.exposure=days"))
	requireText(t, "needs a family of counts", countRecipe().table().failure(t, "data.exposure=days", "fit.family=gaussian"))
	requireText(t, `holds "no" and "yes", not "perhaps"`, coinRecipe("no", "yes").table().failure(t, "fit.event=perhaps"))
}

func TestFamiliesAreRefusedFromMoments(t *testing.T) {
	cells, moments := coinRecipe("0", "1").table(), t.TempDir()
	_, err := pipeline.Reduce(t.Context(), cells.config(t, "fit.family=binomial"), pipeline.Options{Out: moments})
	requireText(t, "cannot run from moments", fmt.Sprint(err))
	must(pipeline.Reduce(t.Context(), cells.config(t, "split.repeats=1"), pipeline.Options{Out: moments}))
	_, err = pipeline.Run(t.Context(), configFor(moments, "split.repeats=1", "fit.family=binomial"), pipeline.Options{})
	requireText(t, "weighs the rows anew in each round", fmt.Sprint(err))
	requireText(t, "moments allow least squares only", must(pipeline.Run(t.Context(), configFor(moments, "split.repeats=1"), pipeline.Options{})).Units[0].Warnings...)
}
