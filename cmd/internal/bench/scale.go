package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
	"github.com/mscra/mscra/tasks/synth"
)

var fixedLambda = []string{"--set", "fit.lambda_ratio=0.5", "--set", "fit.pooling=0"}

func (b *bench) school() {
	if !b.haveShared() {
		return
	}
	data := []string{"--data", filepath.Join(b.shared, "data", "school.csv"), "--task", "school", "--target", "score"}
	header("School, ten splits, whole process", "time", "peak memory", "note")
	paper := b.mscra(9, slices.Concat([]string{"run", "school"}, data)...)
	row("the paper's settings", duration(paper.Seconds), paper.memory(), "")
	one, two := b.mscra(3, slices.Concat([]string{"run", "--workers", "1"}, data)...), b.mscra(3, slices.Concat([]string{"run", "--workers", "2"}, data)...)
	row("default: tuned, with baselines, one worker", duration(one.Seconds), one.memory(), "")
	row("the same, two workers", duration(two.Seconds), two.memory(), fmt.Sprintf("%s as fast; same output: %v", times(one.Seconds/two.Seconds), one.Output == two.Output))
}

func shape(taskCount, rows, columns int) synth.MultiTask {
	m := synth.DefaultMultiTask()
	m.Tasks, m.Rows, m.Features = taskCount, rows, columns
	return m
}

func describe(m synth.MultiTask) string {
	return fmt.Sprintf("%d × %d × %d", m.Tasks, m.Rows, m.Features)
}

func (b *bench) growth() {
	defer oneThread()()
	ctx := context.Background()
	config := must(pipeline.Load("", pipeline.Set("fit", "{lambda_ratio: 0.5, pooling: 0}")))
	header("tasks × rows × features, one fit from memory", "time", "growth")
	base := 0.0
	for _, m := range []synth.MultiTask{shape(1000, 500, 20), shape(10000, 500, 20), shape(1000, 5000, 20), shape(1000, 500, 200)} {
		generated := must(m.Generate())
		source := tasks.FromBatch(generated.Schema(), must(features.Materialize(ctx, generated)).Batch())
		seconds := timeOf(5, func() { must(pipeline.Fit(ctx, config, pipeline.Options{Source: source})) })
		if base == 0 {
			base = seconds
		}
		row(describe(m), duration(seconds), times(seconds/base))
	}
}

// withFile writes the data as Parquet, and passes the flags that read it.
func (b *bench) withFile(generated *synth.Data, use func(path string, flags []string)) {
	path := filepath.Join(b.scratch, "data.parquet")
	check(generated.Write(context.Background(), path))
	use(path, []string{"--data", path, "--task", "task", "--target", "y"})
	check(os.Remove(path))
}

func (b *bench) memory() {
	header("tasks × rows × features, `mscra fit` from Parquet", "fit", "time", "peak memory", "÷ the data as float64", "growth; the target is 12×")
	before := 0.0
	for _, m := range []synth.MultiTask{shape(100, 100, 5000), shape(10_000, 20, 20), shape(100_000, 20, 20)} {
		b.withFile(must(m.Generate()), func(_ string, flags []string) {
			fit := slices.Concat([]string{"fit", "--model", filepath.Join(b.scratch, "model.json")}, flags)
			for i, u := range []usage{b.mscra(1, slices.Concat(fit, fixedLambda)...), b.mscra(1, fit...)} {
				growth := ""
				if i == 1 && m.Tasks == 100_000 {
					growth = times(u.Seconds / before)
				}
				if i == 1 {
					before = u.Seconds
				}
				row(describe(m), []string{"fixed λ", "default"}[i], duration(u.Seconds), u.memory(), times(u.Megabytes*1e6/float64(8*m.Tasks*m.Rows*(m.Features+1))), growth)
			}
		})
	}
}

func (b *bench) stream() {
	ctx, modelPath := context.Background(), filepath.Join(b.scratch, "model.json")
	header("Parquet, 1,000 tasks, 30 features", "work", "time", "÷ decoding on one core", "peak memory")
	for _, rows := range []int{1000, 10_000} {
		generated, size, decoding := must(shape(1000, rows, 30).Generate()), fmt.Sprint(rows/1000, " million rows"), 0.0
		report := func(work string, u usage) {
			row(size, work, duration(u.Seconds), times(u.Seconds/decoding), u.memory())
		}
		b.withFile(generated, func(path string, flags []string) {
			decode := func() {
				table := must(tasks.Open(ctx, tasks.Options{Path: path, Task: "task", Target: "y"}))
				check(table.Scan(ctx, func(*tasks.Batch) error { return nil }))
			}
			// A scan takes as many cores as GOMAXPROCS gives it.
			restore := oneThread()
			decoding = timeOf(3, decode)
			restore()
			row(size, "decoding on one core", duration(decoding), "", "")
			everyCore := timeOf(3, decode)
			row(size, "decoding on every core", duration(everyCore), times(everyCore/decoding), "")
			run := slices.Concat([]string{"run", "--set", "split.folds=5"}, flags)
			report("five folds at a fixed λ, no baselines", b.mscra(3, slices.Concat(run, fixedLambda, []string{"--set", "baselines=off"})...))
			report("five default folds; the target is 4× on 10 million rows", b.mscra(3, run...))
			report("`fit`; the target is 2.5× on 10 million rows", b.mscra(1, slices.Concat([]string{"fit", "--model", modelPath}, flags)...))
			report("`predict --keep task` to Parquet; the target is 2×", b.mscra(3, "predict", "--model", modelPath, "--data", path, "--keep", "task", "--out", filepath.Join(b.scratch, "out.parquet")))
		})
		b.withFile(coinFlips(generated), func(_ string, flags []string) {
			report("`fit`, yes/no target; the target is 8× on 10 million rows", b.mscra(1, slices.Concat([]string{"fit", "--model", modelPath}, flags)...))
		})
	}
}

// coinFlips draws a yes/no target whose log odds are half the numeric one.
func coinFlips(generated *synth.Data) *synth.Data {
	return &synth.Data{Source: data.Mapped(generated, generated.Schema(), func() func(*tasks.Batch) {
		rng := rand.New(rand.NewPCG(1, 1))
		return func(b *tasks.Batch) {
			b.Target = slices.Clone(b.Target)
			for row, y := range b.Target {
				b.Target[row] = math.Floor(1/(1+math.Exp(-y/2)) + rng.Float64())
			}
		}
	})}
}
