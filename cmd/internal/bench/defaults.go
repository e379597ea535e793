package main

import (
	"cmp"
	"fmt"
	"iter"
	"log"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks"
)

// race times the defaults and a peer's job on each of the sets, and sums up.
func (b *bench) race(title, library, job, target string, sets []realSet) {
	header(title, "mscra", "its time", "speed-up", "our test loss ÷ its")
	var speeds, losses []float64
	for _, set := range sets {
		ours := b.timeSet(set)
		theirs, loss := b.onSet(set, library, job)
		speeds, losses = append(speeds, theirs/ours), append(losses, float64(b.runSet(set, "evaluate.uncertainty=false").Loss.Number)/loss)
		row(set.Name, duration(ours), duration(theirs), times(theirs/ours), decimals(losses[len(losses)-1]))
	}
	row("geometric mean", "", "", times(geometricMean(speeds))+"; the target is "+target, decimals(geometricMean(losses)))
}

// mixed times the defaults, and one plain hierarchical fit, against lme4 with random slopes.
func (b *bench) mixed() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	header("against lme4 with random slopes", "its time", "default", "speed-up", "one fit, no selection or curves", "speed-up")
	var defaults, singles []float64
	for _, set := range b.suiteSets("tall") {
		theirs, _ := b.onSet(set, "lme4", "slopes")
		tuned, single := b.timeSet(set), b.timeSet(set, "stages=[{split: {column: split}}, standardize, fit]", "fit={nu: 0, steady: false, family: "+set.Family+"}")
		defaults, singles = append(defaults, theirs/tuned), append(singles, theirs/single)
		row(set.Name, duration(theirs), duration(tuned), times(theirs/tuned), duration(single), times(theirs/single))
	}
	if len(defaults) == 0 {
		return
	}
	row("geometric mean", "", "", times(geometricMean(defaults))+"; the target is 60×", "", times(geometricMean(singles))+"; the target is 200×")
	row("least", "", "", times(slices.Min(defaults))+"; the target is 5×", "", times(slices.Min(singles)))
}

func (b *bench) smooths() {
	if b.haveShared() {
		defer oneThread()()
		b.race("against mgcv's bam", "mgcv", "smooths", "10×", b.suiteSets("cheese", "cigar", "oj", "star", "walmart"))
	}
}

func (b *bench) wide() {
	if b.haveShared() {
		defer oneThread()()
		b.race("against cv.glmnet, mgaussian", "glmnet", "multi", "2× each", b.suiteSets("wide"))
	}
}

// crossed measures a column of many levels: on real data against lme4, and as it grows.
func (b *bench) crossed() {
	if b.haveShared() {
		restore := oneThread()
		b.race("against crossed lme4", "lme4", "crossed", "1×", b.suiteSets("crossed"))
		restore()
		for _, set := range b.suiteSets("crossed") {
			whole := b.commandOn(set)
			row("the whole command, with baselines", duration(whole.Seconds), "", whole.memory()+"; the target is 300 MB", "")
		}
	}
	header("`mscra fit`, 100 tasks, 5 features and a customer", "time", "growth; the target is 15×", "peak memory; the target is 1 GB")
	base := 0.0
	for _, rows := range []int{200_000, 2_000_000} {
		path := filepath.Join(b.scratch, "customers.parquet")
		check(tasks.WriteRows(path, customers(rows, rows/20)))
		fit := b.mscra(1, "fit", "--data", path, "--task", "task", "--target", "y", "--model", filepath.Join(b.scratch, "model.json"))
		if !strings.Contains(fit.Output, `"customer"`) {
			log.Panicf("the customers' effects were not found: %s", fit.Output)
		}
		base = cmp.Or(base, fit.Seconds)
		row(fmt.Sprintf("%d rows, %d customers", rows, rows/20), duration(fit.Seconds), times(fit.Seconds/base), fit.memory())
	}
}

type customerRow struct {
	Task, Customer   string
	A, B, C, D, E, Y float64
}

func customers(rows, levels int) iter.Seq[customerRow] {
	return func(yield func(customerRow) bool) {
		rng := rand.New(rand.NewPCG(1, 1))
		for i := range rows {
			task, customer := i%100, rng.IntN(levels)
			r := customerRow{fmt.Sprint(task), fmt.Sprint("c", customer), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), 0}
			r.Y = math.Sin(float64(customer)) + r.A + (1+math.Cos(float64(task)))*r.B + rng.NormFloat64()
			if !yield(r) {
				return
			}
		}
	}
}

// released times two whole commands against the build that the flag names.
func (b *bench) released() {
	header("whole command, one worker", "now", "the first release", "speed-up", "target")
	compare := func(work, target string, arguments ...string) {
		arguments = append(arguments, "--workers", "1")
		ours, theirs := b.mscra(3, arguments...).Seconds, math.NaN()
		if b.releasedBinary != "" {
			theirs = measure(b.releasedBinary, 1, arguments).Seconds
		}
		row(work, duration(ours), duration(theirs), times(theirs/ours), target)
	}
	compare("the paper's 512 × 4096 problem, one default split", "20×", "run", "--set", "data.paper={}", "--set", "split.repeats=1", "--set", "fit.group_size=16")
	if b.haveShared() {
		compare("School, ten default splits", "3×", "run", "--data", filepath.Join(b.shared, "data", "school.csv"), "--task", "school", "--target", "score")
	}
}
