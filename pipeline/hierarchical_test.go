package pipeline_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/pipeline"
)

func TestFeaturesAreFoundAbsentSharedOrVarying(t *testing.T) {
	t.Parallel()
	const seeds, trainRows = 20, 30
	var wrong, mse float64
	for seed := range uint64(seeds) {
		cells := recipe{seed: seed, tasks: 60, rows: 2 * trainRows, features: 40, cells: func(d draw) []any {
			y := 0.4*d.own[3] + d.noise()
			for j := range 8 {
				effect := 0.2 + 0.4*float64(j%5)/4
				if j >= 5 {
					effect += 0.4 * d.own[j-5]
				}
				y += effect * d.x[j]
			}
			return []any{y}
		}}.table()
		for i, row := range cells[1:] {
			row[splitColumn] = []string{"train", "test"}[i%2]
		}
		unit := cells.fixed(t, "evaluate.uncertainty=false")
		mse += float64(unit.MSE) / seeds
		for j := range 40 {
			name := fmt.Sprint("x", j+1)
			if slices.Contains(unit.ActiveGroups, name) != (j < 8) || slices.Contains(unit.VaryingGroups, name) != (j >= 5 && j < 8) {
				wrong += 1.0 / seeds
			}
		}
	}
	t.Logf("%.2f wrong calls a run, and a test MSE of %.4f", wrong, mse)
	requireWithin(t, "wrong calls a run", wrong, 0, 1.5)
	requireWithin(t, "the test MSE", mse, 1, 1.16)
}

func TestAutoPicksTheEstimator(t *testing.T) {
	plain, single, wide := plainRecipe(1), plainRecipe(1), plainRecipe(1)
	single.tasks, wide.tasks, wide.rows, wide.features = 1, 3, 20, 100
	for _, c := range []struct {
		recipe
		key, want string
	}{
		{plain, "fit.phi=mcp", "hierarchical"}, {single, "fit.phi=mcp", "least_squares"}, {wide, "fit.phi=mcp", "least_squares"},
		{plain, "fit.lambda=cv", "least_squares"}, {plain, "fit.pooling=3", "least_squares"}, {plain, "fit.rule=min", "least_squares"},
		{plain, "fit.groups=task", "least_squares"}, {single, "fit.nu=2", "hierarchical"},
	} {
		requireNames(t, []string{c.table().fixed(t, c.key).Estimator}, c.want)
	}
}

func TestKeysOfTheHierarchicalEstimator(t *testing.T) {
	cells := plainRecipe(2).table()
	for _, c := range []struct{ key, active, varying string }{
		{"fit.phi=scad", "x1 x2", "x2"}, {"fit.phi=mcp", "x1 x2", "x2"}, {"fit.phi=capped-l1", "x1 x2", "x2"}, {"fit.phi=lq", "x1 x2", "x2"},
		{"fit.keep=[x5]", "x1 x2 x5", "x2"}, {"fit.shared=[x2]", "x1 x2", ""}, {"fit.varying=[x4]", "x1 x2 x4", "x2 x4"},
		{"fit.max_groups=1", "x1", ""}, {"fit.nu=1e6", "", ""}, {"fit.groups={pair: [x2, x3]}", "x1 pair", "pair"},
	} {
		t.Run(c.key, func(t *testing.T) {
			unit := cells.fixed(t, c.key)
			requireNames(t, append(unit.ActiveGroups, unit.Estimator), append(strings.Fields(c.active), "hierarchical")...)
			requireNames(t, unit.VaryingGroups, strings.Fields(c.varying)...)
		})
	}
}

func TestUnitsOrderAndWorkersChangeNoPrediction(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		r := plainRecipe(seed)
		r.cells = func(d draw) []any { return []any{d.plainTarget() + float64(seed)*math.Abs(d.x[2])} }
		cells := r.table()
		want := cells.predictions(t, cells.fit(t))
		scaled := cells.changed(func(row []string) {
			row[targetColumn], row[3], row[5] = fmt.Sprint(1e6*number(row[targetColumn])), fmt.Sprint(1e-5*number(row[3])), fmt.Sprint(32+1.8*number(row[5]))
		})
		got := scaled.predictions(t, scaled.fit(t))
		floats.Scale(1e-6, got)
		requireWithin(t, "the change by units", floats.Distance(got, want, math.Inf(1)), 0, 1e-6)
		reordered := slices.Concat(cells[:1], cells[601:], cells[1:601])
		requireWithin(t, "the change by order", floats.Distance(cells.predictions(t, reordered.fit(t)), want, math.Inf(1)), 0, 1e-9)
		if untimed(cells.run(t, "split.folds=3", "workers=1")) != untimed(cells.run(t, "split.folds=3", "workers=3")) {
			t.Error("the number of workers changed the results")
		}
	}
}

func TestAwkwardDataIsAnOrdinaryCase(t *testing.T) {
	for name, c := range map[string]struct {
		cells  func(d draw) []any
		rows   int
		active string
	}{
		"a constant target":  {func(d draw) []any { return []any{7, d.noise()} }, 20, ""},
		"an exact fit":       {func(d draw) []any { return []any{d.x[0], d.noise()} }, 20, "x1"},
		"one row a task":     {func(d draw) []any { return []any{3*d.x[0] + d.noise(), d.noise()} }, 1, "x1"},
		"a duplicate column": {func(d draw) []any { return []any{3*d.x[0] + d.noise(), 1 - 2*d.x[0]} }, 20, "x1"},
		"a constant column":  {func(d draw) []any { return []any{3*d.x[0] + d.noise(), 5} }, 20, "x1"},
		"a collinear column": {func(d draw) []any { return []any{3*(d.x[0]+d.x[1]) + d.noise(), d.x[0] + d.x[1]} }, 20, "z"},
		"no variance at all": {func(d draw) []any { return []any{d.noise(), d.noise()} }, 20, ""},
	} {
		t.Run(name, func(t *testing.T) {
			m := recipe{seed: 2, tasks: 40, rows: c.rows, features: 2, extra: "z", cells: c.cells}.table().fit(t, "fit.estimator=hierarchical")
			requireNames(t, activeIn(m), strings.Fields(c.active)...)
			if !m.Settings.Converged {
				t.Errorf("%+v", m.Settings.Stages)
			}
		})
	}
}

func TestFiguresWithoutMeaningAreNull(t *testing.T) {
	var text strings.Builder
	if err := plainRecipe(1).table().run(t, "split.repeats=1").Summarize().WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`"lambda": null`, `"lambda_ratio": null`, `"pooling": null`, `"varying_groups": [`, `"name": "random_intercept"`} {
		requireText(t, want, text.String())
	}
}

func init() {
	pipeline.Register("rescore", pipeline.PhaseCompare, struct{}{}, func(*struct{}) (pipeline.Stage, error) {
		return pipeline.StageFunc(func(ctx context.Context, state *pipeline.State) error {
			rows, train, err := state.Rows(ctx)
			if err == nil {
				score, _ := eval.Evaluate(&state.Fit.Coefficients, rows.Sample(func(row int) bool { return !train[row] }))
				state.Record("mse", float64(score.MSE))
			}
			return err
		}), nil
	})
}

func TestAPluginGetsTheCoefficientsThatPredict(t *testing.T) {
	unit := recipe{tasks: 10, rows: 200, features: 3, extra: "product", cells: func(d draw) []any {
		product := d.IntN(80)
		return []any{d.plainTarget() + d.x[2]*d.x[2] + float64(product%4), fmt.Sprint("p", product)}
	}}.table().fixed(t, "rescore=on")
	requireText(t, "x3 (curve)", unit.ActiveGroups...)
	requireText(t, "product", unit.ActiveGroups...)
	requireWithin(t, "the plugin's error over the reported one", unit.Metrics["mse"]/unit.MSE, 1-1e-9, 1+1e-9)
}
