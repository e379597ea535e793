package engine

import (
	"context"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// tuningRows bounds the rows on which models are compared.
type tuningRows struct {
	// problem is the one to tune on: whole, some of its tasks, or a sample of its rows.
	whole, problem *Problem
	// mask, if set, has a 1 for those tasks, and the folds have still to be cut down to them.
	mask []float64
	// thinned tells that each task has far fewer rows than in whole. Those show the model's form, but not how much it should shrink.
	thinned bool
}

// someTasksOnly returns the problem on at most TuningTasks of its tasks.
func someTasksOnly(p *Problem) *tuningRows {
	r := &tuningRows{whole: p, problem: p}
	var present []int
	taskCount, _ := p.Sample.Shape()
	for task := range taskCount {
		rows, _ := p.Sample.Count(task)
		if rows > 0 {
			present = append(present, task)
		}
	}
	if p.TuningTasks == 0 || len(present) <= p.TuningTasks || p.Folds == nil || p.Groups.Columns == nil {
		return r
	}
	r.problem, r.mask = new(*p), make([]float64, taskCount)
	_, total := features.Total(p.Sample)
	for i := range p.TuningTasks {
		task := present[permute.Index(i, len(present), 0)]
		_, weight := p.Sample.Count(task)
		r.mask[task], r.problem.TaskShare = 1, r.problem.TaskShare+weight/total
	}
	r.problem.Rows = p.ofTasks(r.mask)
	return r
}

// newTuningRows also copies the rows into memory where folds of random rows would do, so that no rival has to read the table.
func newTuningRows(ctx context.Context, p *Problem) (*tuningRows, error) {
	r := someTasksOnly(p)
	if !p.LeaveOneOut {
		return r, nil
	}
	rows, err := p.Table.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	count, _ := features.Total(r.problem.Sample)
	r.thinned = count > policy.ThinnedSamples*rows.Len()
	if !r.thinned && r.mask == nil {
		return r, nil
	}
	if !r.thinned {
		rows, err = r.problem.Table.Held(ctx, count)
	}
	if err != nil || rows == nil {
		return r, err
	}
	r.problem, r.mask = new(*p), nil
	r.problem.Rows, r.problem.Folds, err = p.Table.Copy(ctx, rows)
	return r, err
}
