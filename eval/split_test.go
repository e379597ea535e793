package eval

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// place returns the part of each row of each task. A row's key is its rank halved.
func place(t rapid.TB, split Split, sizes []int) [][]int {
	schema := &tasks.Schema{Rows: sizes, Keys: []tasks.Column{{Name: "day"}}}
	b := &tasks.Batch{Keys: make([][]float64, 1)}
	for task, size := range sizes {
		schema.Tasks = append(schema.Tasks, fmt.Sprint(task))
		for rank := range size {
			b.Task, b.Rank, b.Target, b.Keys[0] = append(b.Task, int32(task)), append(b.Rank, rank), append(b.Target, 0), append(b.Keys[0], float64(rank/2))
		}
	}
	placer, err := split.Partition.Prepare(context.Background(), tasks.FromBatch(schema, b))
	if err != nil {
		t.Fatal(err)
	}
	parts := make([][]int, len(sizes))
	for row, task := range b.Task {
		part, _ := placer(b, row)
		parts[task] = append(parts[task], part)
	}
	return parts
}

func tally(parts []int, count int) []int {
	counts := make([]int, count)
	for _, part := range parts {
		counts[part]++
	}
	return counts
}

func TestRandomSplitsHaveTheRightSizes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes, seed := rapid.SliceOfN(rapid.IntRange(1, 70), 2, 12).Draw(t, "sizes"), rapid.Uint64().Draw(t, "seed")
		for task, parts := range place(t, Holdout(Rows, 0.75, 1, seed)[0], sizes) {
			counts := tally(parts, 2)
			if counts[0] == 0 || sizes[task] > 1 && counts[1] == 0 || math.Abs(float64(counts[0])-0.75*float64(sizes[task])) > 0.5 {
				t.Fatalf("holdout of %d rows: %v", sizes[task], counts)
			}
		}
		dealt := place(t, KFold(Rows, 5, 1, seed)[0], sizes)
		for _, parts := range append(dealt, slices.Concat(dealt...)) {
			counts := tally(parts, 5)
			if slices.Max(counts)-slices.Min(counts) > 1 {
				t.Fatalf("unbalanced folds: %v", counts)
			}
		}
		whole := place(t, Holdout(Tasks, 0.5, 1, seed)[0], sizes)
		if slices.ContainsFunc(whole, func(parts []int) bool { return slices.Min(parts) != slices.Max(parts) }) || slices.Contains(tally(slices.Concat(whole...), 2), 0) {
			t.Fatalf("tasks were divided, or a side is empty: %v", whole)
		}
	})
}

func TestEveryPairOfRowsIsEquallyLikelyToBeHeldOut(t *testing.T) {
	const repeats = 14000
	counts := map[string]int{}
	for _, split := range Holdout(Rows, 0.75, repeats, 1) {
		counts[fmt.Sprint(place(t, split, []int{8}))]++
	}
	statistic := 0.0
	for _, count := range counts {
		statistic += math.Pow(float64(count)-repeats/28, 2) / (repeats / 28)
	}
	// 55.5 is the 99.9% point of χ² with 27 degrees of freedom.
	if len(counts) != 28 || statistic > 55.5 {
		t.Errorf("%d distinct splits, χ² = %v", len(counts), statistic)
	}
}

func TestForwardSplitsTestOnLaterRows(t *testing.T) {
	splits := Forward("day", []float64{1.0 / 3, 2.0 / 3}, 1)
	got, want := place(t, splits[1], []int{12, 6})[0], []int{0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 2, 2}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if !slices.Equal(splits[1].Train, []int{0, 1}) || !slices.Equal(splits[1].Test, []int{2}) {
		t.Errorf("got %+v", splits[1])
	}
}

func TestACancelledScanIsNotRemembered(t *testing.T) {
	dataset, split := &Dataset{Source: must(synth.DefaultMultiTask().Generate())}, Whole(Rows, 1)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := (&Division{Data: dataset, Split: split}).Train(cancelled)
	rows, _ := features.Total(must((&Division{Data: dataset, Split: split}).Train(t.Context())))
	if !errors.Is(err, context.Canceled) || rows != 1800 {
		t.Errorf("%v, and then %d rows", err, rows)
	}
}
