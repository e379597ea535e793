package eval

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/survey"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// Dataset serves the samples that splits ask for: from moments if the source is
// tall, and otherwise from one copy of its rows. It is safe for concurrent use.
type Dataset struct {
	Source data.Source
	// EqualTasks gives every task the same weight in every sample.
	EqualTasks bool

	// parent is the dataset that this one was made from, if any; the first of that line places the rows.
	parent *Dataset
	// transform, if set, made Source of the parent's, row by row.
	transform func(data.Source) data.Source

	placed  lazy[*surveyedSource]
	survey  lazy[*survey.Survey]
	rows    lazy[*features.Rows]
	held    lazy[data.Source]
	ordered recent[int, *data.Batch]
	placers recent[*Partition, Placer]
	cuts    recent[cut, *cells]
}

// ErrNoRows tells that work needs rows, and the data holds only their moments.
var ErrNoRows = engine.ErrNoRows

// reduced is a source that was cut into cells when it was stored, and has no rows.
type reduced interface {
	cells(ctx context.Context, c cut) (*cells, error)
}

// cut is a way to divide the data by part and fold.
type cut struct {
	partition *Partition
	// asked is the number of tuning folds that was asked for, and folds that of the cells in a part.
	asked, folds int
}

// newCut makes room for the periods of a forward partition, whose number does not depend on that of folds.
func newCut(p *Partition, folds int) cut {
	folds = max(1, folds)
	if p.forward && folds > 1 {
		return cut{p, folds, len(tuningShares) + 1}
	}
	return cut{p, folds, folds}
}

func (c cut) count() int { return c.partition.Parts * c.folds }

func (c cut) assign(place Placer) features.Assign {
	if c.count() == 1 {
		return inFirstCell
	}
	return func(b *data.Batch, row int) int {
		part, position := place(b, row)
		return part*c.folds + position%c.folds
	}
}

// cells is the data cut up by part and fold.
type cells struct {
	// forward tells that the folds are periods.
	forward bool
	// sharedRows tells that the tasks share their rows, and that each is in one cell.
	sharedRows bool
	// sample returns the rows of the chosen cells.
	sample func(chosen func(part, fold int) bool) features.Sample
	// ranges is set if a scan made the cells.
	ranges *ranges
}

// HasRows reports whether the source can be scanned.
func (d *Dataset) HasRows() bool {
	_, stored := d.Source.(reduced)
	return !stored
}

func (d *Dataset) root() *Dataset {
	if d.parent != nil {
		return d.parent.root()
	}
	return d
}

func (d *Dataset) placedSource() *surveyedSource {
	root := d.root()
	source, _ := root.placed.get(func() (*surveyedSource, error) { return surveyed(root.Source), nil })
	return source
}

// SharesRows reports whether the tasks have their rows in common. It needs rows.
func (d *Dataset) SharesRows(ctx context.Context) (bool, error) {
	sharing, err := d.placedSource().sharing(ctx)
	return sharing != nil, err
}

// keepsSharedRows reports whether the tasks share their rows, and the partition keeps each on one side.
func (d *Dataset) keepsSharedRows(ctx context.Context, p *Partition) (bool, error) {
	shared, err := d.SharesRows(ctx)
	if !shared || p.units == nil || p.forward {
		return shared, err
	}
	u, err := p.units(ctx, d.placedSource())
	return err == nil && !u.dividesShared, err
}

// Repeats returns the share of the rows that repeat the features of another, where chance does not explain that.
func (d *Dataset) Repeats(ctx context.Context) (float64, error) {
	s, err := d.root().surveyRows(ctx)
	if err != nil {
		return 0, err
	}
	return s.Repeats, nil
}

// Targets describes the targets of all rows, and TargetValue one value of them.
type (
	Targets     = survey.Targets
	TargetValue = survey.Value
)

// Targets tells what kind of number the target is, before any stage has changed it.
func (d *Dataset) Targets(ctx context.Context) (Targets, error) {
	s, err := d.root().surveyRows(ctx)
	if err != nil {
		return Targets{}, err
	}
	return s.Targets, nil
}

// Extent describes the features over all rows, test rows too. It may only serve to skip work that would change nothing.
type Extent struct {
	Low, High []float64
	Gaps      []bool
}

// Extent returns the bounds and gaps of the features, as they were before any [Division.Through].
func (d *Dataset) Extent(ctx context.Context) (Extent, error) {
	if d.transform != nil {
		return d.parent.Extent(ctx)
	}
	s, err := d.surveyRows(ctx)
	if err != nil {
		return Extent{}, err
	}
	return Extent{s.Low, s.High, s.Gaps}, nil
}

func (d *Dataset) surveyRows(ctx context.Context) (*survey.Survey, error) {
	return d.survey.get(func() (*survey.Survey, error) {
		if d.transform == nil {
			return survey.Take(ctx, d.Source)
		}
		// Transforming the parent's sample saves a scan.
		before, err := d.parent.surveyRows(ctx)
		if err != nil {
			return nil, err
		}
		sample := data.BatchWithRoom(d.Source.Schema(), before.Sample.Len())
		err = d.transform(data.FromBatch(d.parent.Source.Schema(), before.Sample)).Scan(ctx, func(b *data.Batch) error {
			sample.Append(b)
			return nil
		})
		return &survey.Survey{Sample: sample}, err
	})
}

// isAllSampled reports whether the table's sample has every row.
func (d *Dataset) isAllSampled(ctx context.Context) (bool, error) {
	found, err := d.surveyRows(ctx)
	return err == nil && found.Sample.Len() == d.Source.Schema().TotalRows(), err
}

func (d *Dataset) placer(ctx context.Context, p *Partition) (Placer, error) {
	return d.root().placers.get(p, func() (Placer, error) {
		rows := d.Source.Schema().TotalRows()
		if p.Parts > max(rows, 2) {
			return nil, fmt.Errorf("%d rows cannot be split into %d parts", rows, p.Parts)
		}
		return p.Prepare(ctx, d.placedSource())
	})
}

func (d *Dataset) cells(ctx context.Context, c cut) (*cells, error) {
	return d.cuts.get(c, func() (*cells, error) {
		stored, ok := d.Source.(reduced)
		if ok {
			return stored.cells(ctx, c)
		}
		place, err := d.placer(ctx, c.partition)
		if err != nil {
			return nil, err
		}
		result, err := d.cutRows(ctx, c, place)
		if err == nil {
			result.sharedRows, err = d.keepsSharedRows(ctx, c.partition)
		}
		return result, err
	})
}

func (d *Dataset) cutRows(ctx context.Context, c cut, place Placer) (*cells, error) {
	schema, assign := d.Source.Schema(), c.assign(place)
	if features.TallInCells(schema, c.count()) {
		seen := newRanges(c.partition.Parts, len(schema.Features))
		observed := data.Mapped(d.Source, schema, func() func(*data.Batch) {
			return func(b *data.Batch) { seen.add(b, func(b *data.Batch, row int) int { return assign(b, row) / c.folds }) }
		})
		moments, err := features.Accumulate(ctx, observed, c.count(), assign)
		made := momentCells(moments, c.folds, c.partition.forward)
		made.ranges = seen
		return made, err
	}
	rows, err := d.materialized(ctx)
	if err != nil {
		return nil, err
	}
	return rowCells(rows, assign, c), nil
}

func rowCells(rows *features.Rows, assign features.Assign, c cut) *cells {
	batch, labels := rows.Batch(), make([]int32, len(rows.Target))
	for row := range labels {
		if batch.WeightOf(row) > 0 {
			labels[row] = int32(assign(batch, row))
		}
	}
	sample := func(chosen func(part, fold int) bool) features.Sample {
		inSample := make([]bool, c.count())
		for cell := range inSample {
			inSample[cell] = chosen(cell/c.folds, cell%c.folds)
		}
		return rows.Sample(func(row int) bool { return inSample[labels[row]] })
	}
	return &cells{forward: c.partition.forward, sample: sample}
}

func (d *Dataset) materialized(ctx context.Context) (*features.Rows, error) {
	return d.rows.get(func() (*features.Rows, error) {
		like := &features.Rows{}
		if d.parent != nil {
			like = cmp.Or(d.parent.rows.known(), like)
		}
		rows, err := like.MaterializeLike(ctx, d.Source)
		if err == nil && !slices.ContainsFunc(rows.Weight, func(w float64) bool { return w != 1 }) {
			rows.Weight = nil
		}
		return rows, err
	})
}

func momentCells(moments []*features.Moments, folds int, forward bool) *cells {
	return &cells{forward: forward, sample: func(chosen func(part, fold int) bool) features.Sample {
		sum := features.NewMoments(moments[0].Shape())
		for cell, m := range moments {
			if chosen(cell/folds, cell%folds) {
				sum.Add(m)
			}
		}
		return sum
	}}
}
