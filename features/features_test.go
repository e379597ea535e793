package features_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// randomSource has two interleaved tasks, weights, and the features: one near
// offset, one tiny, one constant and one categorical.
func randomSource(seed uint64, rows int, offset float64) tasks.Source {
	rng := rand.New(rand.NewPCG(seed, 1))
	schema := &tasks.Schema{Tasks: []string{"a", "b"}, Rows: []int{0, 0},
		Features: []tasks.Column{{Name: "far"}, {Name: "tiny"}, {Name: "constant"}, {Name: "colour", Levels: []string{"blue", "red"}}}}
	b := &tasks.Batch{Features: make([][]float64, 4)}
	for row := range rows {
		b.Task, b.Rank = append(b.Task, int32(row%2)), append(b.Rank, row/2)
		schema.Rows[row%2]++
		b.Target, b.Weight = append(b.Target, rng.NormFloat64()), append(b.Weight, float64(1+rng.IntN(3)))
		for f, v := range []float64{offset + float64(rng.IntN(64))/8, 1e-30 * rng.NormFloat64(), 0.1, float64(rng.IntN(2))} {
			b.Features[f] = append(b.Features[f], v)
		}
	}
	return tasks.FromBatch(schema, b)
}

func TestMergedMomentsAndRowsMatchDirectSums(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed, count, cells := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(4, 700).Draw(t, "rows"), rapid.IntRange(1, 4).Draw(t, "cells")
		offset := rapid.SampledFrom([]float64{0, 1e9}).Draw(t, "offset")
		parts, err := features.Accumulate(t.Context(), randomSource(seed, count, offset), cells, func(b *tasks.Batch, row int) int { return b.Rank[row] % cells })
		rows, rowsErr := features.Materialize(t.Context(), randomSource(seed, count, 0))
		if err := errors.Join(err, rowsErr); err != nil {
			t.Fatal(err)
		}
		merged := features.NewMoments(parts[0].Shape())
		for _, part := range parts {
			merged.Add(part)
		}
		line := features.Linear{Columns: []int{0, 4}, Centre: []float64{offset, 0.5}, Slopes: []float64{0.3, -1}, Level: 2}
		near := func(what string, got, want float64) {
			if math.Abs(got-want) > 1e-11*math.Abs(want) {
				t.Fatalf("%s: got %v, want %v", what, got, want)
			}
		}
		for task := range 2 {
			from, to := rows.Start[task], rows.Start[task+1]
			mean, variance := stat.PopMeanVariance(rows.Columns[0][from:to], rows.Weight[from:to])
			near("mean", 1+merged.Mean(task, 0, offset), 1+mean)
			near("scatter", 1+merged.Scatter(task, 0), 1+variance*floats.Sum(rows.Weight[from:to]))
			near("constant", merged.Scatter(task, 2), 0)
			want := 0.0
			for r := from; r < to; r++ {
				residual := rows.Target[r] - 2 - 0.3*rows.Columns[0][r] + rows.Columns[4][r] - 0.5
				want += rows.Weight[r] * residual * residual
			}
			near("error from moments", merged.SquaredError(task, line), want)
			near("error from rows", rows.Sample(nil).SquaredError(task, features.Linear{Columns: line.Columns, Centre: []float64{0, 0.5}, Slopes: line.Slopes, Level: 2}), want)
		}
		for _, sample := range []features.Sample{merged, rows.Sample(nil)} {
			scaling := features.Standardize(sample, false)
			_, tiny := stat.PopMeanStdDev(rows.Columns[1], rows.Weight)
			near("tiny deviation", scaling.Deviation[1], tiny)
			near("constant deviation", scaling.Deviation[2], 0)
			_, first := features.EqualTasks(sample).Count(0)
			near("equal weight", first, floats.Sum(rows.Weight)/2)
		}
	})
}

func TestGroups(t *testing.T) {
	e := features.NewEncoding(randomSource(1, 4, 0).Schema().Features)
	named, err := features.ByName(e, map[string][]string{"pair": {"colour", "far"}})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ got, want features.Groups }{
		{features.ByFeature(e), features.Groups{Names: []string{"far", "tiny", "constant", "colour"}, Columns: [][]int{{0}, {1}, {2}, {3, 4}}}},
		{features.BySize(e, 3), features.Groups{Names: []string{"far..constant", "colour"}, Columns: [][]int{{0, 1, 2}, {3, 4}}}},
		{named, features.Groups{Names: []string{"pair", "tiny", "constant"}, Columns: [][]int{{0, 3, 4}, {1}, {2}}}},
	} {
		if !slices.Equal(c.got.Names, c.want.Names) || !slices.EqualFunc(c.got.Columns, c.want.Columns, slices.Equal) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
	for want, members := range map[string]map[string][]string{
		`did you mean "colour"`: {"g": {"color"}}, "again in": {"g": {"far"}, "h": {"far"}}, "name of a feature": {"tiny": {"far"}}, "no features": {"g": {}},
	} {
		_, err := features.ByName(e, members)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: want %q, got %v", members, want, err)
		}
	}
}

func TestHugeShapesAreRefusedBeforeReading(t *testing.T) {
	schema := &tasks.Schema{Tasks: make([]string, 100_000), Rows: slices.Repeat([]int{1000}, 100_000), Features: make([]tasks.Column, 400)}
	_, momentsErr := features.Accumulate(t.Context(), tasks.FromBatch(schema, nil), 2, nil)
	_, rowsErr := features.Materialize(t.Context(), tasks.FromBatch(schema, nil))
	if !errors.Is(momentsErr, features.ErrTooLarge) || !errors.Is(rowsErr, features.ErrTooLarge) {
		t.Errorf("got %v and %v", momentsErr, rowsErr)
	}
}

func TestFillComesFromTrainingRowsAlone(t *testing.T) {
	nan := math.NaN()
	schema := &tasks.Schema{Tasks: []string{"all"}, Rows: []int{4}, Features: []tasks.Column{{Name: "x"}, {Name: "c", Levels: []string{"a", "b"}}}}
	source := tasks.FromBatch(schema, &tasks.Batch{
		Task: make([]int32, 4), Rank: []int{0, 1, 2, 3}, Target: make([]float64, 4), Weight: []float64{1, 3, 1, 9},
		Features: [][]float64{{1, 5, nan, 100}, {0, 1, nan, 0}},
	})
	fill, err := features.MeanFill(t.Context(), source, func(b *tasks.Batch, row int) bool { return b.Rank[row] < 3 })
	if err != nil || !slices.Equal(fill, features.Fill{4, 1}) {
		t.Fatalf("got %v, %v", fill, err)
	}
	rows, err := features.Materialize(t.Context(), fill.Apply(source))
	if err != nil || !slices.Equal(slices.Concat(rows.Columns...), []float64{1, 5, 4, 100, 1, 0, 0, 1, 0, 1, 1, 0}) {
		t.Errorf("got %v, %v", rows.Columns, err)
	}
}
