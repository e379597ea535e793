package eval

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// DefaultTuningTasks is enough tasks to place λ and the pooling far more exactly than their grids do.
const DefaultTuningTasks = 5000

// taskSubset lists some tasks, and their share of the training rows' weight.
type taskSubset struct {
	tasks []int
	share float64
}

// of picks the subset's values from one for each task. s may be nil, which stands for all tasks.
func (s *taskSubset) of(values []float64) []float64 {
	if s == nil {
		return values
	}
	picked := make([]float64, len(s.tasks))
	for i, t := range s.tasks {
		picked[i] = values[t]
	}
	return picked
}

// sampled returns the problem on TuningTasks tasks, drawn at random, or ok = false if it has no more than that.
func (p Problem) sampled() (part Problem, ok bool) {
	var present []int
	taskCount, _ := p.Train.Shape()
	for t := range taskCount {
		rows, _ := p.Train.Count(t)
		if rows > 0 {
			present = append(present, t)
		}
	}
	fewTasks := p.TuningTasks == 0 || len(present) <= p.TuningTasks
	if fewTasks || p.Folds == nil || p.Groups.Columns == nil {
		return p, false
	}
	samples := p.samples
	if samples == nil || samples.of != p.Train {
		samples = &taskSamples{of: p.Train, folds: p.subsetsOfFolds}
	}
	if samples.subset == nil || len(samples.subset.tasks) != p.TuningTasks {
		samples.draw(present, p.TuningTasks)
	}
	part = p
	part.Train, part.Folds, part.subset, part.Scaling = samples.train, samples.drawnFolds, samples.subset, p.Scaling.Subset(samples.subset.tasks)
	return part, true
}

// taskSamples makes the folds of some tasks without those of all, and keeps them for the next tuner.
type taskSamples struct {
	// of is the training rows that the folds belong to.
	of    features.Sample
	folds func(tasks []int) ([]Fold, error)

	subset     *taskSubset
	train      features.Sample
	drawnFolds func() ([]Fold, error)
}

func (s *taskSamples) draw(present []int, count int) {
	chosen := make([]int, count)
	for i := range chosen {
		chosen[i] = present[permute.Index(i, len(present), 0)]
	}
	slices.Sort(chosen)
	s.train, s.drawnFolds = s.of.Subset(chosen), sync.OnceValues(func() ([]Fold, error) { return s.folds(chosen) })
	_, weight := features.Total(s.of)
	_, partWeight := features.Total(s.train)
	s.subset = &taskSubset{chosen, partWeight / weight}
}

// subsetsOfFolds serves a problem whose folds a caller made.
func (p Problem) subsetsOfFolds(tasks []int) (parts []Fold, err error) {
	folds, err := p.Folds()
	for _, fold := range folds {
		fold = fold.subset(tasks)
		if fold.usable() {
			parts = append(parts, fold)
		}
	}
	if err == nil && len(parts) < min(2, len(folds)) {
		err = ErrTooFewRows
	}
	return parts, err
}

// subset returns the fold of the listed tasks alone, numbered from 0.
func (f Fold) subset(tasks []int) Fold {
	f.Train, f.Validation, f.tasks = f.Train.Subset(tasks), f.Validation.Subset(tasks), &tasks
	return f
}

// members lists the rows of the fold's tasks, and their tasks as its samples number them. Both are nil if it has all tasks.
func (f Fold) members(rows *data.Batch) (kept []int, numbers []int32) {
	if f.tasks == nil {
		return nil, nil
	}
	kept = []int{}
	for row, t := range rows.Task {
		number, found := slices.BinarySearch(*f.tasks, int(t))
		if found {
			kept, numbers = append(kept, row), append(numbers, int32(number))
		}
	}
	return kept, numbers
}

// tuneOnSample tunes part, a sample of the tasks, and returns the λ for all of them. A group's
// correlation with the residual grows as the root of the rows, and so must its weight nλ.
func (t *searcher) tuneOnSample(ctx context.Context, part Problem) (float64, error) {
	scale, search := math.Sqrt(part.subset.share), t.Search
	search.Lambda, search.LambdaRatio = t.fixedLambda()/scale, 0
	tuned, err := Tune(ctx, part, search)
	if err != nil {
		return 0, err
	}
	t.record, t.tuned.Warnings = *tuned.Tuning, tuned.Warnings
	t.tuned.warn("tuning used a random %d of the tasks; the fit uses all", part.TuningTasks)
	for _, trials := range [][]Trial{t.record.Path, t.record.Pooling} {
		for i := range trials {
			trials[i].Lambda *= scale
		}
	}
	t.setMaxStages(tuned.MaxStages)
	err = t.setShrinkage(tuned.Shrinkage)
	if err != nil || t.Criterion == "" {
		return t.fixedLambda(), err
	}
	return t.meetLimit(ctx, tuned.Lambda*scale)
}

// meetLimit raises λ until the fit to all tasks has at most MaxGroups groups.
func (t *searcher) meetLimit(ctx context.Context, lambda float64) (_ float64, err error) {
	const rise, tries = 1.1, 200
	for try := 0; t.MaxGroups > 0; try, lambda = try+1, lambda*rise {
		var fit *model.Fit
		fit, err = t.full.Fit(ctx, lambda)
		if err != nil || len(fit.Active) <= t.MaxGroups {
			break
		}
		if try == tries {
			return 0, fmt.Errorf("no lambda gives all the tasks a model within the limit on groups; the last had %d groups", len(fit.Active))
		}
	}
	return lambda, err
}

// TuningTasksFor returns how many of the schema's tasks are enough to tune on. Tasks with many rows each tell more.
func TuningTasksFor(schema *data.Schema) int {
	const fewestTasks, enoughRows = 200, 1 << 17
	rowsPerTask := max(1, schema.TotalRows()/max(1, len(schema.Tasks)))
	return min(max(enoughRows/rowsPerTask, fewestTasks), DefaultTuningTasks)
}
