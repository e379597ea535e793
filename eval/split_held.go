package eval

import (
	"context"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// heldBytes is the size up to which rows that are scanned again and again are copied into memory.
const heldBytes = 256 << 20

// heldRows is a selection that serves many rounds of a fit, each with other targets and weights.
type heldRows struct {
	selection *Selection
	source    data.Source
	// encoded is set once the rows of a table that is not tall have been asked for.
	encoded *features.Rows
}

func (s *Selection) held(ctx context.Context, rows int) (*heldRows, error) {
	const bookkeeping = 4 // Task, rank, target and weight.
	schema := s.Schema()
	if s.sample != nil && s.sample.Len() >= rows && s.division.Data.sampleIsWhole(ctx) {
		return &heldRows{selection: s, source: data.FromBatch(schema, s.sample)}, nil
	}
	if 8*rows*(bookkeeping+len(schema.Features)+len(schema.Keys)) > heldBytes {
		return &heldRows{selection: s, source: s}, nil
	}
	all := data.BatchWithRoom(schema, rows)
	err := s.Scan(ctx, func(b *data.Batch) error {
		// Nothing reads the rows' numbers here.
		unnumbered := *b
		unnumbered.Row = nil
		all.Append(&unnumbered)
		return nil
	})
	return &heldRows{selection: s, source: data.FromBatch(schema, all)}, err
}

func (d *Dataset) sampleIsWhole(ctx context.Context) bool {
	found, err := d.surveyRows(ctx)
	return err == nil && found.Sample.Len() == d.Source.Schema().TotalRows()
}

// sample scans changed, which is the source with other targets and weights.
func (h *heldRows) sample(ctx context.Context, changed data.Source) (features.Sample, error) {
	if features.TallInCells(changed.Schema(), 1) {
		moments, err := features.Accumulate(ctx, changed, 1, func(*data.Batch, int) int { return 0 })
		if err != nil {
			return nil, err
		}
		return moments[0], nil
	}
	rows, err := h.retargeted(ctx, changed)
	if err != nil {
		return nil, err
	}
	return rows.Sample(nil), nil
}

func (h *heldRows) retargeted(ctx context.Context, changed data.Source) (rows *features.Rows, err error) {
	if h.encoded == nil {
		h.encoded, err = features.Materialize(ctx, h.source)
	}
	if err != nil {
		return nil, err
	}
	return h.encoded.Retargeted(ctx, changed)
}

// sampleAndFolds is sample, with k tuning folds from the same scan: of the listed tasks, or of all for nil.
func (h *heldRows) sampleAndFolds(ctx context.Context, changed data.Source, k int) (features.Sample, func(tasks []int) ([]Fold, error), error) {
	v := h.selection.division
	way := newCut(v.Split.Partition, k)
	place, err := v.Data.placer(ctx, way.partition)
	if err != nil {
		return nil, nil, err
	}
	foldOf := func(b *data.Batch, row int) int {
		_, position := place(b, row)
		return position % way.folds
	}
	var c *cells
	if features.TallInCells(changed.Schema(), way.folds) {
		var moments []*features.Moments
		moments, err = features.Accumulate(ctx, changed, way.folds, foldOf)
		c = momentCells(moments, way.folds, way.partition.forward)
	} else {
		var rows *features.Rows
		rows, err = h.retargeted(ctx, changed)
		if err == nil {
			c = rowCells(rows, foldOf, way)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	sampleOf := func(c *cells, rows *Selection) features.Sample {
		return c.sample(func(_, fold int) bool { return rows.folds == nil || rows.folds(fold) })
	}
	return sampleOf(c, h.selection), func(tasks []int) ([]Fold, error) { return v.fillFolds(c, way, k, tasks, sampleOf) }, nil
}
