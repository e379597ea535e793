package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/pipeline"
)

// subjectRecipe has 150 subjects of 8 rows, each with a large effect of its own, and their names in two columns.
func subjectRecipe() recipe {
	var effect float64
	return recipe{seed: 1, tasks: 10, rows: 120, features: 3, extra: "subject name period", cells: func(d draw) []any {
		if d.row%8 == 0 {
			effect = 3 * d.noise()
		}
		subject := fmt.Sprint("s", d.task, "-", d.row/8)
		return []any{d.plainTarget() + effect, subject, subject, d.row / 8}
	}}
}

func TestLevelEffectsDoNotLeakIntoTheFolds(t *testing.T) {
	cells := subjectRecipe().table()
	for _, keys := range [][]string{{"split.group=subject", "split.repeats=3", "data.ignore=[period]"}, {"split.time=period", "data.ignore=[subject]"}} {
		bothEstimators(t, func(t *testing.T, estimator string) {
			for _, unit := range cells.run(t, append(keys, estimator, "baselines=off", "data.categorical=[name]", "encode.max_levels=50")...).Units {
				requireText(t, "name", unit.ActiveGroups...)
				requireWithin(t, fmt.Sprint(keys, ": the test loss over its estimate"), unit.Loss.Number/unit.Tuning.Estimate.Number, 0.5, 2)
				requireWithin(t, fmt.Sprint(keys, ": the coverage"), unit.Coverage.Number, 0.75, 1)
			}
		})
	}
}

func productRecipe(size float64) recipe {
	return recipe{seed: 1, tasks: 10, rows: 160, features: 3, extra: "product", cells: func(d draw) []any {
		product := d.IntN(120)
		return []any{d.plainTarget() + size*math.Sin(float64(product*product)), fmt.Sprint("p", product)}
	}}
}

func TestLevelEffectsAreAGroupLikeAnyOther(t *testing.T) {
	bothEstimators(t, func(t *testing.T, estimator string) {
		requireNames(t, productRecipe(6).table().fixed(t, estimator, "fit.max_groups=1").ActiveGroups, "product")
		requireNames(t, productRecipe(6).table().fixed(t, estimator, "fit.max_groups=2").ActiveGroups, "product", "x1")
		requireNames(t, productRecipe(1).table().fixed(t, estimator, "fit.max_groups=1").ActiveGroups, "x1")
		requireNames(t, productRecipe(2).table().fixed(t, estimator, "stability.subsamples=10").StableGroups, "x1", "x2", "product")
	})
}

func TestAnUnseenLevelAddsTheVarianceOfTheEffects(t *testing.T) {
	cells := productRecipe(6).table()
	rows := table{cells[0], {"t1", "0", "test", "0", "0", "0", "p7"}, {"t1", "0", "test", "0", "0", "0", "new"}}
	out, _ := rows.predicted(t, cells.fit(t), pipeline.PredictOptions{Interval: 0.9})
	lower, upper := out.column("prediction_lower"), out.column("prediction_upper")
	// The effects have a variance of 18, and the noise of 1.
	requireWithin(t, "the unseen level's interval over the seen one's", (upper[1]-lower[1])/(upper[0]-lower[0]), 3.5, 5)
}

func TestWeightsThatSumToOneEmptyNoModel(t *testing.T) {
	for _, family := range []string{"binomial", "huber", "gaussian"} {
		cells := recipe{seed: 1, tasks: 12, rows: 80, features: 3, extra: "w", cells: func(d draw) []any {
			return []any{d.coin(d.own[0]/2 + 2*d.x[0]), 1.0 / 960}
		}}.table()
		for _, key := range []string{"fit.estimator=hierarchical", "fit.estimator=least_squares", "fit.lambda=ebic"} {
			plain, light := cells.fixed(t, key, "fit.family="+family, "data.ignore=[w]"), cells.fixed(t, key, "fit.family="+family, "data.weight=w")
			requireWithin(t, family+", "+key+": the loss over that without weights", light.Loss.Number/plain.Loss.Number, 0.9999, 1.0001)
			requireWithin(t, family+", "+key+": the intervals' width over it", light.Width.Number/plain.Width.Number, 0.999, 1.001)
			requireWithin(t, family+", "+key+": a standard error over it", light.StandardErrors[1]/plain.StandardErrors[1], 0.999, 1.001)
		}
	}
}

func TestHuberHasAScaleForEachTask(t *testing.T) {
	cells := recipe{seed: 1, tasks: 12, rows: 100, features: 3, cells: func(d draw) []any {
		return []any{math.Pow(300, float64(d.task)/11) * (10 + 2*d.x[0] + 2*d.x[1] + d.noise())}
	}}.table()
	wild := cells.changed(func(row []string) {
		if row[splitColumn] == "train" && math.Abs(number(row[5])) < 0.06 {
			row[targetColumn] = fmt.Sprint(20 * number(row[targetColumn]))
		}
	})
	bothEstimators(t, func(t *testing.T, estimator string) {
		unit := wild.fixed(t, estimator, "fit.family=huber")
		for task, score := range unit.Tasks {
			requireWithin(t, fmt.Sprint("R² of task ", task), score.R2, 0.7, 1)
		}
		if !unit.Converged {
			t.Error(unit.Warnings)
		}
	})
}

func TestHubersStandardErrorsHoldUnderWildTargets(t *testing.T) {
	t.Parallel()
	const seeds = 200
	for _, key := range []string{"fit.nu=4", "fit.lambda=0"} {
		var squares, claimed float64
		for seed := range uint64(seeds) {
			m := recipe{seed: seed, tasks: 1, rows: 300, features: 1, cells: func(d draw) []any {
				return []any{2*d.x[0] + d.noise()*(1+30*float64(d.coin(-2.2)))}
			}}.table().fit(t, key, "fit.family=huber", "encode.curves=false")
			squares += math.Pow(must(m.Coefficient("", "x1"))-2, 2)
			claimed += math.Pow(m.Uncertainty.StandardError(0, 0), 2)
		}
		requireWithin(t, key+": the standard error over the true one", math.Sqrt(claimed/squares), 0.87, 1.13)
	}
}

func TestATestRowDoesNotDecideTheFamily(t *testing.T) {
	cells := coinRecipe("0", "1").table()
	cells[4][targetColumn] = "2"
	requireText(t, `data row 4: the target "y" is 2 in this test row`, cells.failure(t, "split.column=split"))
	requireText(t, `data row 4: the target "y" is 2 in this test row`, cells.failure(t, "split.folds=4"))
	requireNames(t, []string{cells.fixed(t, "fit.family=gaussian").Family}, "gaussian")
}

func TestReweightingSettlesWithAStrongSkewedFeature(t *testing.T) {
	t.Parallel()
	for seed := range uint64(24) {
		cells := recipe{seed: seed, tasks: 20, rows: 100, features: 2, extra: "amount", cells: func(d draw) []any {
			amount := math.Exp(float64(1+seed%3) * d.noise())
			return []any{d.coin(d.own[0]/2 + d.x[0]/2 + float64(1+seed%2*4)*amount - 3), amount}
		}}.table()
		unit := cells.run(t, "split.column=split", "baselines.methods=[one_regression]", "standardize.clip=false").Units[0]
		requireWithin(t, fmt.Sprint("seed ", seed, ": the loss over plain logistic regression's"), unit.Loss.Number/unit.Baselines[0].Loss.Number, 0.7, 1.04)
		if !unit.Converged || !unit.Baselines[0].Converged {
			t.Errorf("seed %d: %q", seed, unit.Warnings)
		}
	}
}

func init() {
	eval.RegisterMetric(eval.Metric{Name: "worse_is_better", HigherIsBetter: true, New: eval.MeanOf(func(y, p float64) float64 { return (y - p) * (y - p) })})
}

func TestTuningFollowsTheMetricsDirection(t *testing.T) {
	cells := plainRecipe(1).table()
	requireNames(t, cells.fixed(t, "fit.estimator=least_squares", "fit.metric=worse_is_better").ActiveGroups)
	requireText(t, "x1", cells.fixed(t, "fit.estimator=least_squares", "fit.metric=mse").ActiveGroups...)
}

// Neither estimator wins clearly on tasks that differ in nothing but their noise.
func TestWhereTasksShareTheirRowsThePapersEstimatorStands(t *testing.T) {
	cells := recipe{seed: 1, tasks: 1, rows: 2000, features: 3, extra: "a b c", cells: func(d draw) []any {
		return []any{0, d.x[0] + d.noise(), d.x[0] + d.noise(), d.x[0] + d.noise()}
	}}.table()
	unit := cells.run(t, "data.task=", "data.target=", "data.ignore=[task, y, split]", "data.targets=[a, b, c]", "split.repeats=1", "baselines=off").Units[0]
	if unit.Estimator != "least_squares" || !slices.ContainsFunc(unit.Tuning.Candidates, func(c eval.Candidate) bool { return c.Name == "hierarchical" }) {
		t.Errorf("%s, of %+v", unit.Estimator, unit.Tuning.Candidates)
	}
}

func chosenIn(tuning *eval.Tuning) (names []string) {
	for _, candidate := range tuning.Candidates {
		if candidate.Chosen {
			names = append(names, candidate.Name)
		}
	}
	return names
}

// Each of these candidates has a kind of data that needs it.
func TestTheReasonsForCandidates(t *testing.T) {
	small := recipe{seed: 1, tasks: 200, rows: 16, features: 3, cells: func(d draw) []any {
		return []any{d.coin(2 * (d.own[0] + d.own[1]*d.x[0] + d.own[2]*d.x[1] + d.own[3]*d.x[2]))}
	}}.table()
	requireText(t, "variances widened", chosenIn(small.fixed(t).Tuning)...)
	for _, visits := range []int{4, 16} {
		var x []float64
		var y float64
		repeated := recipe{seed: 1, tasks: 8, rows: 40 * visits, features: 8, extra: "subject", cells: func(d draw) []any {
			if d.row%visits == 0 {
				x, y = slices.Clone(d.x), 0.4*(d.x[0]+d.x[1])+d.noise()
			}
			copy(d.x, x)
			return []any{y + d.noise()/10, 1000*d.task + d.row/visits}
		}}.table()
		unit := repeated.run(t, "split.group=subject", "split.repeats=1", "baselines=off").Units[0]
		requireText(t, "rows as one", chosenIn(unit.Tuning)...)
		requireNames(t, unit.ActiveGroups, "x1", "x2")
	}
}
