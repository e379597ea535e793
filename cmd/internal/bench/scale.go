package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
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
		data := must(m.Generate())
		source := tasks.FromBatch(data.Schema(), must(features.Materialize(ctx, data)).Batch())
		seconds := timeOf(5, func() { must(pipeline.Fit(ctx, config, pipeline.Options{Source: source})) })
		if base == 0 {
			base = seconds
		}
		row(describe(m), duration(seconds), times(seconds/base))
	}
}

// withFile writes the data as Parquet, and passes the flags that read it.
func (b *bench) withFile(m synth.MultiTask, use func(path string, flags []string)) {
	path := filepath.Join(b.scratch, "data.parquet")
	check(must(m.Generate()).Write(context.Background(), path))
	use(path, []string{"--data", path, "--task", "task", "--target", "y"})
	check(os.Remove(path))
}

func (b *bench) memory() {
	header("tasks × rows × features, `mscra fit` from Parquet", "λ", "time", "peak memory", "÷ the data as float64")
	for _, m := range []synth.MultiTask{shape(100, 100, 5000), shape(100_000, 20, 20)} {
		b.withFile(m, func(_ string, flags []string) {
			fit := slices.Concat([]string{"fit", "--model", filepath.Join(b.scratch, "model.json")}, flags)
			for i, u := range []usage{b.mscra(1, slices.Concat(fit, fixedLambda)...), b.mscra(1, fit...)} {
				row(describe(m), []string{"fixed", "tuned"}[i], duration(u.Seconds), u.memory(), times(u.Megabytes*1e6/float64(8*m.Tasks*m.Rows*(m.Features+1))))
			}
		})
	}
}

func (b *bench) stream() {
	ctx := context.Background()
	header("5-fold CV, Parquet, 1,000 tasks, 30 features", "decoding alone", "fixed λ", "÷ decoding", "growth", "peak memory", "tuned, with baselines", "peak memory")
	base := 0.0
	for _, rows := range []int{1000, 10_000} {
		b.withFile(shape(1000, rows, 30), func(path string, flags []string) {
			decoding := timeOf(3, func() {
				table := must(tasks.Open(ctx, tasks.Options{Path: path, Task: "task", Target: "y"}))
				check(table.Scan(ctx, func(*tasks.Batch) error { return nil }))
			})
			run := slices.Concat([]string{"run", "--set", "split.folds=5"}, flags)
			fixed, tuned := b.mscra(3, slices.Concat(run, fixedLambda, []string{"--set", "baselines=off"})...), b.mscra(1, run...)
			if base == 0 {
				base = fixed.Seconds
			}
			row(fmt.Sprint(rows/1000, " million rows"), duration(decoding), duration(fixed.Seconds), times(fixed.Seconds/decoding), times(fixed.Seconds/base),
				fixed.memory(), duration(tuned.Seconds), tuned.memory())
		})
	}
}
