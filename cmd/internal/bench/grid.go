package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

type cellKind string

const dense, indicators cellKind = "dense", "indicators"

// gridPoint is a shape of generated data. Its rows are the training rows of each task.
type gridPoint struct {
	tasks, rows, columns int
	kind                 cellKind
}

// gridPairs reach each end of each range. The second of a pair has ten times the tasks or the rows.
var gridPairs = [][2]gridPoint{
	{{10, 100, 20, dense}, {100, 100, 20, dense}},
	{{10_000, 2, 5, dense}, {100_000, 2, 5, dense}},
	{{1000, 10, 50, dense}, {10_000, 10, 50, dense}},
	{{5000, 2, 50, indicators}, {5000, 20, 50, indicators}},
	{{100, 5, 1000, indicators}, {1000, 5, 1000, indicators}},
	{{10, 100, 1000, dense}, {10, 1000, 1000, dense}},
	{{10_000, 2, 160, indicators}, {100_000, 2, 160, indicators}},
	{{1000, 100, 100, dense}, {1000, 1000, 100, dense}},
}

func (p gridPoint) String() string { return fmt.Sprintf("%d × %d × %d", p.tasks, p.rows, p.columns) }

// grid looks for shapes at which the default is slow, or worse than a random intercept.
func (b *bench) grid() {
	defer oneThread()()
	header("tasks × rows × columns", "ten times as many", "cells", "time", "then", "growth", "test loss ÷ a random intercept's", "then")
	var growths, losses []float64
	for _, pair := range gridPairs {
		small, large := pair[0], pair[1]
		if float64(large.tasks*large.rows*large.columns) > b.maxCells {
			row(small.String(), large.String(), string(small.kind), "not run", "", "", "", "")
			continue
		}
		before, after := small.seconds(), large.seconds()
		lossBefore, lossAfter := small.lossRatio(), large.lossRatio()
		growths, losses = append(growths, after/before), append(losses, lossBefore, lossAfter)
		row(small.String(), large.String(), string(small.kind), duration(before), duration(after), times(after/before), decimals(lossBefore), decimals(lossAfter))
	}
	row("worst", "", "", "", "", times(worst(growths))+"; the target is 12×", decimals(worst(losses))+"; the target is 1.05", "")
}

// seconds times the default with the fewest test rows, so that the time follows the training rows.
func (p gridPoint) seconds() float64 {
	source, config := p.generate(1), configOf([]string{"split.column=split", "baselines=off", "evaluate=off"})
	return timeWhileCheap(func() { runOn(source, config) })
}

// lossRatio is NaN where the baseline does not suit the shape.
func (p gridPoint) lossRatio() float64 {
	const testRows = 10_000
	config := configOf([]string{"split.column=split", "baselines.methods=[random_intercept]", "evaluate.uncertainty=false"})
	unit := runOn(p.generate(max(testRows/p.tasks, 1)), config)
	if len(unit.Baselines) == 0 {
		return math.NaN()
	}
	return float64(unit.MSE / unit.Baselines[0].MSE)
}

// generate draws a target with noise 1 from up to ten columns, of which two and the intercept vary by task.
// The test rows of each task are drawn last, so their number does not change the training rows.
func (p gridPoint) generate(testRows int) tasks.Source {
	const relevant, varying, spread = 10, 2, 0.4
	const test, train = 0, 1
	schema := &tasks.Schema{
		Task: "task", Target: "y", Rows: slices.Repeat([]int{p.rows + testRows}, p.tasks),
		Keys: []tasks.Column{{Name: "split", Levels: []string{test: "test", train: "train"}}},
	}
	for j := range p.columns {
		schema.Features = append(schema.Features, tasks.Column{Name: fmt.Sprint("x", j+1)})
	}
	rng := rand.New(rand.NewPCG(1, 1))
	levels, deviations := make([]float64, p.tasks), make([][relevant]float64, p.tasks)
	for t := range p.tasks {
		schema.Tasks, levels[t] = append(schema.Tasks, fmt.Sprint(t+1)), rng.NormFloat64()
		for j := range varying {
			deviations[t][j] = spread * rng.NormFloat64()
		}
	}
	b := data.BatchWithRoom(schema, schema.TotalRows())
	for i := range schema.TotalRows() {
		t, rank := i%p.tasks, i/p.tasks
		y, part := levels[t]+rng.NormFloat64(), float64(train)
		for j := range p.columns {
			value, standardized := p.kind.draw(rng)
			b.Features[j] = append(b.Features[j], value)
			if j < relevant {
				y += (0.6 - 0.05*float64(j) + deviations[t][j]) * standardized
			}
		}
		if rank >= p.rows {
			part = test
		}
		b.Task, b.Rank, b.Target, b.Keys[0] = append(b.Task, int32(t)), append(b.Rank, rank), append(b.Target, y), append(b.Keys[0], part)
	}
	return tasks.FromBatch(schema, b)
}

func (k cellKind) draw(rng *rand.Rand) (value, standardized float64) {
	if k == dense {
		value = rng.NormFloat64()
		return value, value
	}
	const shareOfOnes = 0.05
	value = math.Floor(rng.Float64() + shareOfOnes)
	return value, (value - shareOfOnes) / math.Sqrt(shareOfOnes*(1-shareOfOnes))
}
