package eval

import (
	"context"
	"fmt"
	"reflect"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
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
	trainRows       *Selection
	// extended is the division with the terms that a fit last asked for.
	terms    features.Terms
	extended *Division
	// naive caches histories.
	naive []history
}

// Fold is one division of the training rows, for tuning.
type Fold struct {
	Train, Validation features.Sample

	// rows has the rows behind the samples, if a Division made the fold.
	rows engine.Fold
}

func foldsOf(folds []engine.Fold, err error) (converted []Fold, _ error) {
	for _, fold := range folds {
		converted = append(converted, Fold{fold.Train.Sample, fold.Validation.Sample, fold})
	}
	return converted, err
}

// ErrTooFewRows tells that the training rows do not fill two folds.
var ErrTooFewRows = engine.ErrTooFewRows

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

// cellsOf returns the cells of a cut. Any will do for whole parts.
func (v *Division) cellsOf(ctx context.Context, way cut) (*cells, error) {
	if way.partition != v.Split.Partition || way.folds > 1 && way != newCut(way.partition, v.TuningFolds) {
		return v.Data.cells(ctx, way)
	}
	err := v.load(ctx)
	return v.cells, err
}

func (v *Division) target() engine.Target {
	return engine.Target{Family: v.Target.family(), Exposure: v.Target.Exposure}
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

// foldsAreRandomRows reports whether tuning keeps no rows together.
func (v *Division) foldsAreRandomRows(ctx context.Context) (bool, error) {
	p := v.Split.Partition
	if p.forward || p.units == nil {
		return false, nil
	}
	u, err := p.units(ctx, v.Data.placedSource())
	return err == nil && u.areRows, err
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
		*cache = v.reweighted(v.cells.sample(rows.holds))
	}
	return *cache, nil
}

// Folds divides the training rows for k-fold tuning, and leaves out folds that come up empty.
// Under a split in time the folds go forward, and their number does not depend on k.
func (v *Division) Folds(ctx context.Context, k int) ([]Fold, error) {
	way := newCut(v.Split.Partition, k)
	c, err := v.cellsOf(ctx, way)
	if err != nil {
		return nil, err
	}
	var folds []engine.Fold
	add := func(trains, validates func(fold int) bool) {
		fold := engine.Fold{Train: v.foldRows(way, trains).encodedIn(c), Validation: v.foldRows(way, validates).encodedIn(c)}
		if fold.Usable() {
			folds = append(folds, fold)
		}
	}
	spans := way.partition.spans
	if spans == nil {
		spans = forwardFolds
	}
	for i := 0; c.forward && i < len(spans); i++ {
		span := spans[i]
		add(func(period int) bool { return period < span[0] }, func(period int) bool { return span[0] <= period && period < span[1] })
	}
	for held := 0; !c.forward && held < k; held++ {
		add(func(fold int) bool { return fold != held }, func(fold int) bool { return fold == held })
	}
	if len(folds) == 0 || len(folds) == 1 && !c.forward {
		return nil, ErrTooFewRows
	}
	return foldsOf(folds, nil)
}

func (v *Division) foldRows(way cut, folds func(fold int) bool) *Selection {
	return &Selection{division: v, cut: way, parts: v.Split.Train, folds: folds}
}

// Problem returns the training rows as a problem with so many tuning folds. It has no groups, scaling or options yet.
func (v *Division) Problem(ctx context.Context, folds int) (Problem, error) {
	train, err := v.Train(ctx)
	if err != nil {
		return Problem{}, err
	}
	shape, err := v.Shape(ctx)
	return Problem{
		Train: train, Intercept: true, Shape: shape, Folds: func() ([]Fold, error) { return v.Folds(ctx, folds) },
		division: v, foldCount: folds, inner: &engine.Problem{Rows: v.TrainRows().behind(train)},
	}, err
}

// Halves divides the training rows at random into two halves, differently for each draw.
// What the split keeps together stays together.
func (v *Division) Halves(ctx context.Context, draw uint64) ([2]features.Sample, error) {
	halves, err := v.halves(ctx, draw)
	return [2]features.Sample{halves[0].Sample, halves[1].Sample}, err
}

func (v *Division) halves(ctx context.Context, draw uint64) (halves [2]engine.Rows, err error) {
	base, find := v.Split.Partition, v.Split.Partition.units
	if find == nil {
		find = sharedOrOwnRows
	}
	if !v.Data.HasRows() {
		return halves, ErrNoRows
	}
	parts, err := v.Data.placer(ctx, base)
	if err != nil {
		return halves, err
	}
	u, err := find(ctx, v.Data.placedSource())
	if err != nil {
		return halves, err
	}
	order := u.shuffle(^draw, 0, nil)
	place := func(b *data.Batch, row int) (part, position int) {
		part, _ = parts(b, row)
		return part, order.position(b, row)
	}
	prepare := func(context.Context, data.Source) (Placer, error) { return place, nil }
	way := newCut(&Partition{Name: fmt.Sprintf("%s halves=%d", base.Name, draw), Parts: base.Parts, Prepare: prepare}, 2)
	c, err := v.Data.cutRows(ctx, way, place)
	for half := 0; err == nil && half < len(halves); half++ {
		halves[half] = v.foldRows(way, func(fold int) bool { return fold == half }).encodedIn(c)
	}
	return halves, err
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

// withTerms is Through for the terms' columns. Asked again, it has their moments ready.
func (v *Division) withTerms(terms features.Terms) *Division {
	if !reflect.DeepEqual(terms, v.terms) {
		v.terms, v.extended = terms, v.Through(terms.Apply)
	}
	return v.extended
}

// WithRelativeWeights returns the same division with the weights of every sample rescaled to a mean of 1.
func (v *Division) WithRelativeWeights() *Division {
	return &Division{Data: v.Data, Split: v.Split, TuningFolds: v.TuningFolds, Target: v.Target, relativeWeights: true, cells: v.cells}
}

// WithFamily returns the same division, whose rows are fitted and scored by another family.
func (v *Division) WithFamily(family *model.Family) *Division {
	target := Target{family, v.Target.Exposure}
	return &Division{Data: v.Data, Split: v.Split, TuningFolds: v.TuningFolds, Target: target, relativeWeights: v.relativeWeights, cells: v.cells, naive: v.naive}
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
