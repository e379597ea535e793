package eval

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// Division is a dataset as one split divides it. It reads the data when first
// asked, and is not safe for concurrent use.
type Division struct {
	Data  *Dataset
	Split Split
	// TuningFolds is the number of folds to prepare in the same scan as the training rows.
	TuningFolds int

	cells       cells
	train, test features.Sample
	folds       []Fold
}

// Fold is one division of the training rows, for tuning.
type Fold struct{ Train, Validation features.Sample }

func (f Fold) usable() bool {
	train, _ := features.Total(f.Train)
	validation, _ := features.Total(f.Validation)
	return min(train, validation) > 0
}

func (v *Division) load(ctx context.Context) (err error) {
	if v.cells == nil {
		v.cells, err = v.Data.cells(ctx, v.Split.Partition, max(1, v.TuningFolds))
		if err != nil {
			v.cells = nil
		}
	}
	return err
}

func (v *Division) sample(c cells, parts []int, fold func(int) bool) features.Sample {
	sample := c(func(p, f int) bool { return slices.Contains(parts, p) && (fold == nil || fold(f)) })
	if v.Data.EqualTasks {
		return features.EqualTasks(sample)
	}
	return sample
}

// Train returns the training rows.
func (v *Division) Train(ctx context.Context) (features.Sample, error) {
	return v.side(ctx, &v.train, v.Split.Train)
}

// Test returns the test rows.
func (v *Division) Test(ctx context.Context) (features.Sample, error) {
	return v.side(ctx, &v.test, v.Split.Test)
}

func (v *Division) side(ctx context.Context, cache *features.Sample, parts []int) (features.Sample, error) {
	if err := v.load(ctx); err != nil {
		return nil, err
	}
	if *cache == nil {
		*cache = v.sample(v.cells, parts, nil)
	}
	return *cache, nil
}

// Folds divides the training rows for k-fold tuning, and leaves out folds that come up empty.
func (v *Division) Folds(ctx context.Context, k int) ([]Fold, error) {
	if k == v.TuningFolds && v.folds != nil {
		return v.folds, nil
	}
	err := v.load(ctx)
	c := v.cells
	if err == nil && k != v.TuningFolds {
		c, err = v.Data.cells(ctx, v.Split.Partition, k)
	}
	if err != nil {
		return nil, err
	}
	var folds []Fold
	for held := range k {
		fold := Fold{
			Train:      v.sample(c, v.Split.Train, func(f int) bool { return f != held }),
			Validation: v.sample(c, v.Split.Train, func(f int) bool { return f == held }),
		}
		if fold.usable() {
			folds = append(folds, fold)
		}
	}
	if len(folds) < 2 {
		return nil, ErrTooFewRows
	}
	// Sums of moments are slow to form, while masks over rows are large to keep.
	if _, summed := folds[0].Train.(*features.Moments); summed && k == v.TuningFolds {
		v.folds = folds
	}
	return folds, nil
}

// ErrTooFewRows tells that the training rows do not fill two folds.
var ErrTooFewRows = errors.New("there are too few training rows to cross-validate; set fit.lambda_ratio and fit.pooling to numbers")

// Halves divides the training rows at random into two halves, differently for each draw.
func (v *Division) Halves(ctx context.Context, draw uint64) ([2]features.Sample, error) {
	base := v.Split.Partition
	halved := &Partition{fmt.Sprintf("%s halves=%d", base.Name, draw), base.Parts, func(ctx context.Context, source tasks.Source) (Placer, error) {
		place, err := base.Prepare(ctx, source)
		order := newShuffle(source.Schema(), Rows, ^draw, 0, nil)
		return func(b *tasks.Batch, row int) (part, position int) {
			part, _ = place(b, row)
			position, _, offset := order.place(b, row)
			return part, offset + position
		}, err
	}}
	var halves [2]features.Sample
	c, err := v.Data.cut(ctx, halved, 2)
	for half := 0; err == nil && half < 2; half++ {
		halves[half] = v.sample(c, v.Split.Train, func(f int) bool { return f == half })
	}
	return halves, err
}

// IsTrain returns a test of whether a row of the source is a training row.
func (v *Division) IsTrain(ctx context.Context) (func(b *tasks.Batch, row int) bool, error) {
	place, err := v.Split.Partition.Prepare(ctx, v.Data.Source)
	return func(b *tasks.Batch, row int) bool {
		part, _ := place(b, row)
		return slices.Contains(v.Split.Train, part)
	}, err
}

// With returns the same split of another source with the same rows, such as one with missing values filled in.
func (v *Division) With(source tasks.Source) *Division {
	return &Division{Data: &Dataset{Source: source, EqualTasks: v.Data.EqualTasks}, Split: v.Split, TuningFolds: v.TuningFolds}
}
