package main

import (
	"context"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// thirds tests on every third row of each task, from each of the three starts.
type thirds struct{}

func (thirds) Run(context.Context, *pipeline.State) error { return nil }

func (thirds) Whole() eval.Split { return eval.Whole(eval.Rows, 1) }

func (thirds) Splits() (splits []eval.Split) {
	for start := range 3 {
		place := func(b *tasks.Batch, row int) (part, position int) {
			return min(1, (b.Rank[row]+start)%3), b.Rank[row] / 3
		}
		prepare := func(context.Context, tasks.Source) (eval.Placer, error) { return place, nil }
		splits = append(splits, eval.Split{Partition: &eval.Partition{Name: "thirds", Parts: 2, Prepare: prepare}, Train: []int{1}, Test: []int{0}})
	}
	return splits
}

func init() {
	pipeline.Register("thirds", pipeline.PhaseSplit, thirds{}, func(s *thirds) (pipeline.Stage, error) { return s, nil })
}
