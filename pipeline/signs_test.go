package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/model"
)

// requireDirection sweeps a feature from far below its range to far above it, for random rows of seen and unseen tasks. It returns how far the predictions moved at most.
func requireDirection(t *testing.T, m *model.Model, name string, direction float64) (moved float64) {
	t.Helper()
	const steps = 400
	rng, predictions := rand.New(rand.NewPCG(5, 5)), make([]float64, steps)
	for range 40 {
		var columns [][]float64
		for f, feature := range m.Features {
			low, width := m.Ranges[f][0], m.Ranges[f][1]-m.Ranges[f][0]
			column := slices.Repeat([]float64{low + width*rng.Float64()}, steps)
			if len(feature.Levels) > 0 {
				column = slices.Repeat([]float64{float64(rng.IntN(len(feature.Levels)))}, steps)
			}
			for i := 0; feature.Name == name && i < steps; i++ {
				column[i] = low + width*(0.5+5*math.Pow(2*float64(i)/steps-1, 3))
			}
			columns = append(columns, column)
		}
		task := append([]string{"unseen"}, m.Tasks...)[rng.IntN(len(m.Tasks)+1)]
		must(m.Predict(predictions, slices.Repeat([]string{task}, steps), columns))
		for i := 1; i < steps; i++ {
			if step := direction * (predictions[i] - predictions[i-1]); !(step >= -1e-10*(1+math.Abs(predictions[i]))) {
				t.Fatalf("in the task %s, %s steps the wrong way by %v at the place %d", task, name, step, i)
			}
		}
		moved = max(moved, math.Abs(predictions[steps-1]-predictions[0]))
	}
	return moved
}

// The data pulls against each sign: through a wave, slopes of either sign, an interaction, a skewed feature that turns, and a plain slope.
func TestNoPredictionStepsAgainstItsSign(t *testing.T) {
	t.Parallel()
	for i, family := range contractFamilies {
		for _, estimator := range []string{"hierarchical", "least_squares"} {
			t.Run(family.name+"/"+estimator, func(t *testing.T) {
				cells := recipe{seed: uint64(i), tasks: 8, rows: 120, features: 4, extra: "size", cells: func(d draw) []any {
					logSize := d.noise()
					eta := d.own[0]/3 + 0.4*d.x[0] + 0.5*math.Sin(2*d.x[0]) + (d.own[1]-0.5+math.Tanh(d.x[3]))*d.x[1]/3 - d.x[2]/3 + 0.4*logSize - 0.15*logSize*logSize
					return []any{family.target(d, eta), math.Exp(logSize)}
				}}.table()
				keys := []string{"fit.estimator=" + estimator, "fit.family=" + family.name, "data.ignore=[split]", "encode.curves=true", "encode.interactions=true", "fit.increasing=[x1, x3, size]", "fit.decreasing=x2"}
				if family.name == logLinked {
					keys = append(keys, "fit.link=log")
				}
				m := cells.fit(t, keys...)
				requireWithin(t, "the effect of x1", requireDirection(t, m, "x1", 1), 0.1, math.Inf(1))
				requireDirection(t, m, "x2", -1)
				requireDirection(t, m, "size", 1)
				requireWithin(t, "the effect of x3", requireDirection(t, m, "x3", 1), 0, 0)
				requireText(t, `"x3", which holds its effect at zero in 8 of 8 tasks`, must(explain.Of(m, "")).Notes...)
			})
		}
	}
}

func TestSignsHoldInAHistoryAndAtAFarOutValue(t *testing.T) {
	cells := recipe{seed: 1, tasks: 8, rows: 100, features: 1, extra: "day price", cells: func(d draw) []any {
		price := d.noise()
		y := 20 + 3*math.Sin(float64(d.row+30*d.task)/12) + (d.own[0]-0.5)*price + d.x[0] + d.noise()/2
		if d.task == 1 && d.row == 3 {
			price = 99999
		}
		return []any{y, onDay(d.row), price}
	}}.table()
	requireDirection(t, cells.fit(t, "data.ignore=[split]", "split.horizon=7", "fit.noise=in_time", "fit.decreasing=price"), "price", -1)
	requireDirection(t, cells.fit(t, "data.ignore=[split, day]", "fit.decreasing=price"), "price", -1)
}

func TestSignsHoldThroughTables(t *testing.T) {
	t.Parallel()
	for _, keys := range [][]string{{}, {"encode.pairs=[[a, b], [a, task], [a, b, task]]"}, {"fit.estimator=least_squares", "encode.interactions=true"}} {
		cells := productOfTwo(3, 0)
		keys = append(keys, "data.ignore=[split]", "fit.link=identity")
		free, signed := cells.side("train").fit(t, keys...), cells.side("train").fit(t, append(keys, "fit.increasing=[a, b]")...)
		requireText(t, "a b", tablesIn(signed)...)
		requireDirection(t, signed, "a", 1)
		requireDirection(t, signed, "b", 1)
		requireWithin(t, "the loss with true signs over that without", cells.side("test").mse(t, signed)/cells.side("test").mse(t, free), 0.5, 1.3)
		// Here the slope of a is negative wherever b is under 5.5.
		saddle := cells.changed(func(row []string) { row[1] = fmt.Sprint(number(row[1]) - 5.5*number(row[3])) })
		requireDirection(t, saddle.fit(t, append(keys, "fit.decreasing=a", "fit.increasing=b")...), "a", -1)
	}
}

func TestAFeatureHeldAtZeroLeavesItsPartToOthers(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 100, features: 1, extra: "twin", cells: func(d draw) []any {
		twin := d.x[0] + d.noise()/2
		return []any{3*d.x[0] - twin + d.noise(), twin}
	}}.table()
	held, without := cells.fit(t, "fit.increasing=twin", "data.ignore=[split]"), cells.fit(t, "data.ignore=[split, twin]")
	requireWithin(t, "the slope of x1 over that without the twin", must(held.Coefficient("", "x1"))/must(without.Coefficient("", "x1")), 0.999, 1.001)
	requireText(t, "holds its effect at zero", cells.fixed(t, "fit.increasing=twin").Warnings...)
}

func TestASignBringsInNoIntercept(t *testing.T) {
	m := recipe{seed: 1, tasks: 10, rows: 50, extra: "price", cells: func(d draw) []any {
		price := 5 + d.noise()
		return []any{d.own[0]*price + d.noise(), price}
	}}.table().fit(t, "data.ignore=[split]", "fit.intercept=false", "fit.increasing=price")
	requireWithin(t, "the tasks that are held", m.Settings.HeldAtZero[0].Tasks, 1, 9)
	for _, task := range m.Tasks {
		requireWithin(t, "the intercept", must(m.Coefficient(task, model.InterceptName)), -1e-9, 1e-9)
	}
}

func TestTrueSignsHelpSmallTasks(t *testing.T) {
	t.Parallel()
	var free, signed float64
	for seed := range uint64(6) {
		cells := recipe{seed: seed, tasks: 150, rows: 12, features: 2, cells: func(d draw) []any {
			return []any{d.own[0] + 1.5*max(0, d.own[1])*d.x[0] - 1.5*max(0, d.own[2])*d.x[1] + d.noise()}
		}}.table()
		free, signed = free+float64(cells.fixed(t).MSE), signed+float64(cells.fixed(t, "fit.increasing=x1", "fit.decreasing=x2").MSE)
	}
	requireWithin(t, "the loss with signs over that without", signed/free, 0.9, 0.999)
}

func TestOnlyANumberHasADirection(t *testing.T) {
	cells := recipe{seed: 1, tasks: 4, rows: 40, features: 2, extra: "kind day", cells: func(d draw) []any {
		return []any{d.plainTarget(), fmt.Sprint("k", d.IntN(3)), onDay(d.row)}
	}}.table()
	for want, keys := range map[string][]string{
		`fit.increasing: there is no feature "x11"`: {"fit.increasing=x11"},
		`"kind" is a category`:                      {"fit.decreasing=[x1, kind]"},
		`"day" is a time`:                           {"fit.increasing=day"},
		`"x1" is given a direction twice`:           {"fit.increasing=x1", "fit.decreasing=x1"},
	} {
		requireText(t, want, cells.failure(t, keys...))
	}
}
