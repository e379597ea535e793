package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// studyTables is the number of tables with confounding, and of those without.
const studyTables = 100

// study asks of generated tables whether the intervals of the selected effects hold the truth, and how often an interaction is made up.
func (b *bench) study() {
	header("tables", "fitted", "selected slopes", "90% intervals cover; the target is 85%", "tables with an interaction; the target is under 5%", "time with true signs ÷ without; the target is 2")
	var tallies []tally
	for i := range 2 * studyTables {
		tallies = append(tallies, b.studied(studyTable(uint64(i), i >= studyTables)))
	}
	report := func(name string, tallies []tally) {
		var sum tally
		for _, t := range tallies {
			sum = tally{sum.slopes + t.slopes, sum.covered + t.covered, sum.stories + t.stories, sum.free + t.free, sum.signed + t.signed}
		}
		row(name, fmt.Sprint(len(tallies)), fmt.Sprint(sum.slopes), fmt.Sprintf("%.1f%%", 100*sum.covered/sum.slopes),
			fmt.Sprintf("%.1f%%", 100*sum.stories/float64(len(tallies))), times(sum.signed/sum.free))
	}
	report("without confounding", tallies[:studyTables])
	report("with confounding by task", tallies[studyTables:])
	report("all", tallies)
}

// tally counts the selected slopes, those whose interval holds the truth, and the tables with an interaction. free and signed are the seconds of the fits.
type tally struct{ slopes, covered, stories, free, signed float64 }

func (b *bench) studied(source tasks.Source, truth map[string]float64) (t tally) {
	var m *model.Model
	fit := func(assignments ...string) float64 {
		config := configOf(append(assignments, b.assignments...))
		return timeOf(1, func() { m = must(pipeline.Fit(context.Background(), config, pipeline.Options{Source: source})) })
	}
	t.signed = fit("fit.increasing=[x1, x3]", "fit.decreasing=[x2]")
	t.free = fit()
	for _, effect := range must(explain.Of(m, "")).Effects {
		if effect.Slope == nil {
			continue
		}
		t.slopes++
		margin := float64(effect.Slope.Margin()) * model.NormalDeviate(0.9) / model.NormalDeviate(explain.Level)
		if math.Abs(float64(effect.Slope.Value)-truth[effect.Name]) <= margin {
			t.covered++
		}
	}
	if slices.ContainsFunc(m.Terms, func(t features.Term) bool { return t.Grid != nil && len(t.Grid.Axes) > 1 }) {
		t.stories++
	}
	return t
}

// studyTable has 10 to 200 tasks of 5 to 60 rows, and a noise of 1. Of its eight features four have a slope, and the first of those
// varies between tasks. Every feature has a mean in each task. With confounding, a task's level follows its means of the first two.
func studyTable(seed uint64, confounded bool) (source tasks.Source, slopes map[string]float64) {
	const featureCount, relevant = 8, 4
	rng := rand.New(rand.NewPCG(seed, 32))
	taskCount, rows := int(10*math.Pow(20, rng.Float64())), int(5*math.Pow(12, rng.Float64()))
	schema := &tasks.Schema{Task: "task", Target: "y", Rows: slices.Repeat([]int{rows}, taskCount)}
	shared, slopes := make([]float64, featureCount), map[string]float64{}
	for j := range shared {
		schema.Features = append(schema.Features, tasks.Column{Name: fmt.Sprint("x", j+1)})
		if j < relevant {
			shared[j] = float64(1-2*(j%2)) * (0.2 + 0.8*rng.Float64())
		}
		slopes[schema.Features[j].Name] = shared[j]
	}
	b := data.BatchWithRoom(schema, schema.TotalRows())
	for t := range taskCount {
		schema.Tasks = append(schema.Tasks, fmt.Sprint(t+1))
		means, own, level := make([]float64, featureCount), slices.Clone(shared), rng.NormFloat64()
		for j := range means {
			means[j] = rng.NormFloat64()
		}
		own[0] *= 1 + rng.NormFloat64()/3
		if confounded {
			level += 2 * (means[1] - means[0])
		}
		for rank := range rows {
			y := level + rng.NormFloat64()
			for j, mean := range means {
				value := mean + rng.NormFloat64()
				b.Features[j], y = append(b.Features[j], value), y+own[j]*value
			}
			b.Task, b.Rank, b.Target = append(b.Task, int32(t)), append(b.Rank, rank), append(b.Target, y)
		}
	}
	return tasks.FromBatch(schema, b), slopes
}
