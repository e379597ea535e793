package eval

import (
	"context"
	"errors"
	"fmt"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// Division is a dataset as one split divides it. It reads the data when first
// asked, and is not safe for concurrent use.
type Division struct {
	Data  *Dataset
	Split Split
	// TuningFolds is the number of folds to prepare in the same scan as the training rows.
	TuningFolds int
	// Target tells how the rows are fitted and scored.
	Target Target

	relativeWeights bool
	cells           *cells
	train, test     features.Sample
	folds           []Fold
	trainRows       *Selection
}

// Fold is one division of the training rows, for tuning.
type Fold struct {
	Train, Validation features.Sample

	// trainRows and validationRows name the same rows, if a Division made the fold.
	trainRows, validationRows *Selection
	// tasks, if set, lists the only tasks of those rows that the samples hold. It is a pointer so that folds can be compared.
	tasks *[]int
}

func (f Fold) usable() bool {
	train, _ := features.Total(f.Train)
	validation, _ := features.Total(f.Validation)
	return min(train, validation) > 0
}

// ErrTooFewRows tells that the training rows do not fill two folds.
var ErrTooFewRows = errors.New("there are too few training rows to cross-validate")

// Source returns the rows that the division is of, as the stages so far have left them.
func (v *Division) Source() data.Source { return v.Data.Source }

func (v *Division) load(ctx context.Context) error {
	if v.cells != nil {
		return nil
	}
	c, err := v.Data.cells(ctx, newCut(v.Split.Partition, v.TuningFolds))
	if err == nil {
		v.cells = c
	}
	return err
}

func (v *Division) sample(c *cells, rows *Selection) features.Sample {
	return v.reweighted(c.sample(rows.holds))
}

// Shape describes what the tuning folds are like.
type Shape struct {
	// SharedRows tells that the tasks have their rows in common, and that the split keeps each on one side.
	SharedRows bool
	// Forward tells that the folds go forward in time.
	Forward bool
	// Grouped tells that a column says which rows belong together.
	Grouped bool
}

// Shape reads the data, as Train does.
func (v *Division) Shape(ctx context.Context) (Shape, error) {
	if err := v.load(ctx); err != nil {
		return Shape{}, err
	}
	return Shape{v.cells.sharedRows, v.cells.forward, v.Split.Partition.grouped}, nil
}

// Train returns the training rows.
func (v *Division) Train(ctx context.Context) (features.Sample, error) {
	return v.side(ctx, &v.train, v.TrainRows())
}

// Test returns the test rows.
func (v *Division) Test(ctx context.Context) (features.Sample, error) {
	return v.side(ctx, &v.test, v.TestRows())
}

func (v *Division) side(ctx context.Context, cache *features.Sample, rows *Selection) (features.Sample, error) {
	if err := v.load(ctx); err != nil {
		return nil, err
	}
	if *cache == nil {
		*cache = v.sample(v.cells, rows)
	}
	return *cache, nil
}

// Folds divides the training rows for k-fold tuning, and leaves out folds that come up empty.
// Under a split in time the folds go forward, and their number does not depend on k.
func (v *Division) Folds(ctx context.Context, k int) ([]Fold, error) {
	if k == v.TuningFolds && v.folds != nil {
		return v.folds, nil
	}
	folds, err := v.foldsOf(ctx, k, nil)
	if err != nil {
		return nil, err
	}
	// Sums of moments are slow to form, while masks over rows are large to keep.
	_, summed := folds[0].Train.(*features.Moments)
	if summed && k == v.TuningFolds {
		v.folds = folds
	}
	return folds, nil
}

// foldsOf returns the folds of the listed tasks, numbered from 0, or of all if tasks is nil.
func (v *Division) foldsOf(ctx context.Context, k int, tasks []int) ([]Fold, error) {
	err := v.load(ctx)
	c, way := v.cells, newCut(v.Split.Partition, k)
	if err == nil && way != newCut(v.Split.Partition, v.TuningFolds) {
		c, err = v.Data.cells(ctx, way)
	}
	if err != nil {
		return nil, err
	}
	return v.fillFolds(c, way, k, tasks, v.sample)
}

// fillFolds gives the folds their samples, and leaves out those that come up empty.
func (v *Division) fillFolds(c *cells, way cut, k int, tasks []int, sample func(*cells, *Selection) features.Sample) (folds []Fold, err error) {
	forward, numbered := c.forward, (*[]int)(nil)
	if tasks != nil {
		c, numbered = c.ofTasks(tasks), &tasks
	}
	for _, fold := range v.foldRows(way, forward, k) {
		fold.Train, fold.Validation, fold.tasks = sample(c, fold.trainRows), sample(c, fold.validationRows), numbered
		if fold.usable() {
			folds = append(folds, fold)
		}
	}
	if len(folds) == 0 || len(folds) == 1 && !forward {
		return nil, ErrTooFewRows
	}
	return folds, nil
}

// Problem returns the training rows as a problem with so many tuning folds. It has no groups, scaling or options yet.
func (v *Division) Problem(ctx context.Context, folds int) (Problem, error) {
	train, err := v.Train(ctx)
	if err != nil {
		return Problem{}, err
	}
	shape, err := v.Shape(ctx)
	return Problem{
		Train: train, Intercept: true, Shape: shape, rows: v.TrainRows(), foldCount: folds,
		Folds:   func() ([]Fold, error) { return v.Folds(ctx, folds) },
		samples: &taskSamples{of: train, folds: func(tasks []int) ([]Fold, error) { return v.foldsOf(ctx, folds, tasks) }},
	}, err
}

// foldRows returns folds that only name their rows.
func (v *Division) foldRows(way cut, forward bool, k int) (folds []Fold) {
	add := func(trains, validates func(fold int) bool) {
		folds = append(folds, Fold{
			trainRows:      &Selection{division: v, cut: way, parts: v.Split.Train, folds: trains},
			validationRows: &Selection{division: v, cut: way, parts: v.Split.Train, folds: validates},
		})
	}
	if forward {
		for _, span := range forwardFolds {
			add(func(period int) bool { return period < span[0] }, func(period int) bool { return span[0] <= period && period < span[1] })
		}
		return folds
	}
	for held := range k {
		add(func(fold int) bool { return fold != held }, func(fold int) bool { return fold == held })
	}
	return folds
}

// Halves divides the training rows at random into two halves, differently for each draw.
// What the split keeps together stays together.
func (v *Division) Halves(ctx context.Context, draw uint64) ([2]features.Sample, error) {
	folds, err := v.halves(ctx, draw)
	return [2]features.Sample{folds[0].Train, folds[1].Train}, err
}

// halves returns each half as the training side of a fold.
func (v *Division) halves(ctx context.Context, draw uint64) (folds [2]Fold, err error) {
	base, find := v.Split.Partition, v.Split.Partition.units
	if find == nil {
		find = sharedOrOwnRows
	}
	if !v.Data.HasRows() {
		return folds, ErrNoRows
	}
	parts, err := v.Data.placer(ctx, base)
	if err != nil {
		return folds, err
	}
	u, err := find(ctx, v.Data.placedSource())
	if err != nil {
		return folds, err
	}
	order := u.shuffle(^draw, 0, nil)
	place := func(b *data.Batch, row int) (part, position int) {
		part, _ = parts(b, row)
		return part, order.position(b, row)
	}
	prepare := func(context.Context, data.Source) (Placer, error) { return place, nil }
	way := newCut(&Partition{Name: fmt.Sprintf("%s halves=%d", base.Name, draw), Parts: base.Parts, Prepare: prepare}, 2)
	c, err := v.Data.cutRows(ctx, way, place)
	if err != nil {
		return folds, err
	}
	copy(folds[:], v.foldRows(way, false, 2))
	for half := range folds {
		folds[half].Train = v.sample(c, folds[half].validationRows)
		folds[half].trainRows = folds[half].validationRows
	}
	return folds, nil
}

// IsTrain returns a test of whether a row of the source is a training row.
func (v *Division) IsTrain(ctx context.Context) (func(b *data.Batch, row int) bool, error) {
	return v.TrainRows().test(ctx)
}

// With returns the same split of another source with the same rows, such as one with missing values filled in.
func (v *Division) With(source data.Source) *Division {
	derived := &Dataset{Source: source, EqualTasks: v.Data.EqualTasks, parent: v.Data}
	return &Division{Data: derived, Split: v.Split, TuningFolds: v.TuningFolds, Target: v.Target, relativeWeights: v.relativeWeights}
}

// Through is With for a change that treats each row by itself, and so applies to any part of the rows.
func (v *Division) Through(transform func(data.Source) data.Source) *Division {
	derived := v.With(transform(v.Source()))
	derived.Data.transform = transform
	return derived
}

// WithRelativeWeights returns the same division with the weights of every sample rescaled to a mean of 1.
func (v *Division) WithRelativeWeights() *Division {
	return &Division{Data: v.Data, Split: v.Split, TuningFolds: v.TuningFolds, Target: v.Target, relativeWeights: true, cells: v.cells}
}

// reweighted applies the rules on weights to a sample.
func (v *Division) reweighted(sample features.Sample) features.Sample {
	if v.relativeWeights {
		sample = features.RelativeWeights(sample)
	}
	if v.Data.EqualTasks {
		sample = features.EqualTasks(sample)
	}
	return sample
}
