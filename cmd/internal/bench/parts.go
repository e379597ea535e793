package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/pipeline"
)

// parts shows what each part of the model adds, by switching them on in turn.
func (b *bench) parts() {
	steps := []struct {
		name string
		keys []string
	}{
		{"the paper's estimator, no pooling", []string{"fit={lambda: cv, pooling: 0, scale_targets: false}"}},
		{"pooling, of one strength", []string{"fit={lambda: 0, pooling: cv, scale_targets: false}"}},
		{"a variance for each feature", []string{"fit={nu: 0, scale_targets: false}"}},
		{"selection, ended after one stage", []string{"fit={nu: 4, max_stages: 1, scale_targets: false}"}},
		{"selection by the zero-norm's stages", []string{"fit={nu: 4, scale_targets: false}"}},
		{"the default, without curves or interactions", nil},
		{"the default", []string{"encode.curves=true"}},
	}
	var sets []realSet
	if b.haveShared() {
		sets = b.suiteSets("tall/gaussian")
	}
	header("model", "numeric tall sets: ÷ best linear peer, geometric mean", "median", "groups", "generated: test MSE", "features; 8 are true")
	for _, step := range steps {
		keys := slices.Concat([]string{"encode.curves=false", "evaluate.uncertainty=false"}, step.keys)
		ratios, groups := []float64{math.NaN()}, 0.0
		if len(sets) > 0 {
			ratios = nil
			for _, set := range sets {
				unit := b.runSet(set, keys...)
				ratios, groups = append(ratios, float64(unit.MSE)/set.BestLinear), groups+float64(len(unit.ActiveGroups))/float64(len(sets))
			}
		}
		mse, chosen := onGenerated(keys)
		row(step.name, decimals(geometricMean(ratios)), decimals(median(ratios)), fmt.Sprintf("%.1f", groups), decimals(mse), fmt.Sprintf("%.1f", chosen))
	}
}

// onGenerated trains on 60 tasks × 30 rows with 5 shared, 3 varying and 32 absent features, and noise 1. It returns means over ten seeds.
func onGenerated(keys []string) (mse, groups float64) {
	const seeds, taskCount, rows, columns = 10, 60, 60, 40
	overrides := []pipeline.Override{pipeline.Set("split", "{train_fraction: 0.5, repeats: 1}"), pipeline.Set("baselines", "off")}
	for _, key := range keys {
		overrides = append(overrides, must(pipeline.ParseOverride(key)))
	}
	config := must(pipeline.Load("", overrides...))
	for seed := range uint64(seeds) {
		rng, x := rand.New(rand.NewPCG(seed, 1)), mat.NewDense(taskCount*rows, columns, nil)
		x.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, x)
		in := pipeline.Matrix{X: x}
		for task := range taskCount {
			level, effects := 0.4*rng.NormFloat64(), []float64{0.2, 0.3, 0.4, 0.5, 0.6, 0.2, 0.4, 0.6}
			for j := 5; j < len(effects); j++ {
				effects[j] += 0.4 * rng.NormFloat64()
			}
			for range rows {
				y := level + floats.Dot(effects, x.RawRowView(len(in.Y))[:len(effects)]) + rng.NormFloat64()
				in.Y, in.Tasks = append(in.Y, y), append(in.Tasks, fmt.Sprint(task))
			}
		}
		summary := must(config.CrossValidate(context.Background(), in))
		mse, groups = mse+float64(summary.Mean.MSE)/seeds, groups+float64(summary.Mean.Groups)/seeds
	}
	return mse, groups
}
