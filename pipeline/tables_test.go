package pipeline_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// tablesIn names each table by its axes, in alphabetical order.
func tablesIn(m *model.Model) (names []string) {
	for _, term := range m.Terms {
		if term.Kind == features.Table {
			names = append(names, strings.Join(slices.Sorted(strings.SplitSeq(term.Grid.Name, " × ")), " "))
		}
	}
	return slices.Sorted(slices.Values(names))
}

func TestThreeTruePairsAmongThirtyFeatures(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		found := tablesIn(recipe{seed: seed, tasks: 20, rows: 250, features: 30, cells: func(d draw) []any {
			return []any{d.plainTarget() + d.x[0]*d.x[2]/2 + math.Sin(2*d.x[3])*math.Tanh(d.x[4]) + 0.7*math.Copysign(1, d.x[5])*math.Copysign(1, d.x[6])}
		}}.table().fit(t))
		for _, pair := range []string{"x1 x3", "x4 x5", "x6 x7"} {
			if !slices.Contains(found, pair) || len(found) > 4 {
				t.Errorf("seed %d: %q against %q", seed, found, pair)
			}
		}
	}
}

func TestNoiseOfUnevenSizeIsNoInteraction(t *testing.T) {
	t.Parallel()
	var wrong []string
	for seed := range uint64(20) {
		found := tablesIn(recipe{seed: seed, tasks: 10, rows: 200, features: 30, cells: func(d draw) []any {
			return []any{d.own[0] + d.x[0] + d.x[1] + d.noise()*math.Exp(d.x[2]/2+d.x[3]/2)}
		}}.table().fit(t))
		if found != nil {
			wrong = append(wrong, fmt.Sprint(seed, found))
		}
	}
	requireWithin(t, fmt.Sprint("the seeds with a table ", wrong), len(wrong), 0, 2)
}

// crossedRecipe has an effect of x1 that only the kind b has.
func crossedRecipe(rows int) recipe {
	return recipe{seed: 1, tasks: 8, rows: rows, features: 3, extra: "kind", cells: func(d draw) []any {
		kind := d.IntN(3)
		return []any{d.plainTarget() + []float64{0, 3, 0}[kind]*math.Tanh(d.x[0]), []string{"a", "b", "<c>"}[kind]}
	}}
}

func TestInteractionsCanBeNamedOrTurnedOff(t *testing.T) {
	cells := crossedRecipe(200).table()
	requireNames(t, tablesIn(cells.fit(t)), "kind x1")
	requireWithin(t, "the error", cells.fixed(t).MSE, 0.9, 1.2)
	requireText(t, "kind", cells.fixed(t, "stability.subsamples=4").StableGroups...)
	for _, key := range []string{"encode.interactions=false", "encode.curves=false", "fit.lambda=cv", "stages=[split, standardize, fit]", "fit.max_groups=3"} {
		requireNames(t, tablesIn(cells.fit(t, key)))
	}
	requireNames(t, tablesIn(cells.fit(t, "encode.pairs=[[x2, x3], [task, x3]]", "encode.interactions=false")), "task x3", "x2 x3")
	requireNames(t, tablesIn(cells.fit(t, "encode.pairs=[[x2, x3]]")), "kind x1", "x2 x3")
	requireNames(t, tablesIn(cells.fit(t, "encode.pairs=[[x1, kind]]", "fit.lambda=cv")), "kind x1")
	requireText(t, `did you mean "kind"`, cells.failure(t, "encode.pairs=[[x1, kinds]]"))
	requireText(t, "two or three different names", cells.failure(t, "encode.pairs=[[x1, x1]]"))
}

func TestTablesUseEveryRowOfATallTable(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("the table has to be larger than the sample")
	}
	cells := crossedRecipe(30000).table()
	m := cells.side("train").fit(t)
	requireText(t, "kind x1", tablesIn(m)...)
	requireWithin(t, "the error", cells.side("test").mse(t, m), 0.98, 1.02)
}

func TestForwardInTimeNoTableHasWhatDrifts(t *testing.T) {
	m := recipe{seed: 1, tasks: 6, rows: 400, features: 2, extra: "date price", cells: func(d draw) []any {
		weekend, late := float64(d.row%7/5), float64(d.row/200)
		return []any{2*weekend*d.x[0] + 2*late*d.x[1] + d.noise()/2, onDay(d.row), float64(d.row)/100 + d.noise()/10}
	}}.table().fit(t, "data.ignore=[split]", "fit.noise=independent")
	requireText(t, "date (weekday) x1", tablesIn(m)...)
	for _, name := range tablesIn(m) {
		if strings.Contains(name, "price") || strings.Contains(strings.ReplaceAll(name, "date (weekday)", ""), "date") {
			t.Error(name)
		}
	}
}

func TestATableIsExplained(t *testing.T) {
	m := reloaded(t, crossedRecipe(400).table().fit(t))
	e := must(explain.Of(m, ""))
	shown := e.Effects[slices.IndexFunc(e.Effects, func(effect explain.Effect) bool { return effect.Table != nil })].Table
	requireNames(t, []string{shown.Columns.Name, shown.Rows.Name}, "x1", "kind")
	// The straight effect of x1 has the mean over the kinds.
	b, last := slices.Index(shown.Rows.Labels, "b"), len(shown.Columns.Labels)-2
	requireWithin(t, "the kind b at a large x1, over the kind a", shown.Values[b][last]-shown.Values[slices.Index(shown.Rows.Labels, "a")][last], 2.2, 3.5)
	var text bytes.Buffer
	if err := e.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	requireText(t, "The largest interaction is", text.String())
	requireText(t, "kind is b", shown.Most.Name)
}

func TestAFeatureIsOneEntryWithItsCurveItsStepsAndItsGaps(t *testing.T) {
	truth := func(z float64) float64 { return z - z*z + 1.5*math.Copysign(1, z-0.5) }
	m := recipe{seed: 1, tasks: 8, rows: 600, features: 1, extra: "z", cells: func(d draw) []any {
		z := 4*d.Float64() - 2
		if d.IntN(10) == 0 {
			return []any{d.x[0] + 5 + d.noise()/3, ""}
		}
		return []any{d.x[0] + truth(z) + d.noise()/3, z}
	}}.table().fit(t)
	requireNames(t, activeIn(m), "x1", "z", "z (missing)", "z (curve)", "z (steps)")
	e := must(explain.Of(m, ""))
	z := e.Effects[0]
	if len(e.Effects) != 2 || z.Name != "z" || z.Slope != nil || z.Gap == nil || len(e.Absent) > 0 {
		t.Fatalf("%+v", e)
	}
	for point, at := range z.Curve.X {
		if math.Abs(at-0.5) > 0.1 {
			requireWithin(t, fmt.Sprint("the curve's error at ", at), float64(z.Curve.Y[point].Value-z.Curve.Y[30].Value)-truth(at)+truth(z.Curve.X[30]), -0.25, 0.25)
		}
	}
	requireText(t, "if missing", z.Summary())
}

func TestContributionsAreEachFeaturesPart(t *testing.T) {
	cells := crossedRecipe(200).table()
	m, want := cells.fit(t), pipeline.PredictOptions{Contributions: true}
	out, _ := cells.predicted(t, m, want)
	moved, _ := cells.changed(func(row []string) { row[splitColumn+2] = fmt.Sprint(number(row[splitColumn+2]) + 1) }).predicted(t, m, want)
	for _, name := range m.ContributionNames() {
		change := floats.SubTo(make([]float64, len(cells)-1), moved.column("contribution_"+name), out.column("contribution_"+name))
		slope := map[string]float64{"x2": must(m.Coefficient("t0", "x2"))}[name]
		requireWithin(t, "the change in "+name, change[0], slope-1e-9, slope+1e-9)
	}
	requireWithin(t, "the parts", len(m.ContributionNames()), 4, 5)
}
