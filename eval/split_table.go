package eval

import (
	"context"
	"sync"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// table is a Selection as an engine.Table.
type table struct {
	*Selection
	// mutex guards what the selection and its division have cached. All tables that are made from one share it.
	mutex *sync.Mutex
}

func newTable(s *Selection) table { return table{s, new(sync.Mutex)} }

func (t table) Sampled(ctx context.Context) (*data.Batch, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.Selection.Sampled(ctx)
}

func (t table) Ranges(ctx context.Context) (lows, highs []float64, err error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.Selection.Ranges(ctx)
}

// behind returns the selected rows with their sample.
func (s *Selection) behind(sample features.Sample) engine.Rows {
	if !s.division.Data.HasRows() {
		return engine.Rows{Sample: sample}
	}
	return engine.Rows{Sample: sample, Table: newTable(s)}
}

func (s *Selection) encodedIn(c *cells) engine.Rows {
	return s.behind(s.ofItsTasks(s.division.reweighted(c.sample(s.holds))))
}

func (s *Selection) ofItsTasks(sample features.Sample) features.Sample {
	if s.tasks == nil {
		return sample
	}
	return sample.Reweighted(s.tasks)
}

func (t table) Cells() int { return newCut(t.cut.partition, t.division.TuningFolds).count() }

func (t table) OfTasks(mask []float64) engine.Table { return table{t.ofTasks(mask), t.mutex} }

func (s *Selection) ofTasks(mask []float64) *Selection {
	return &Selection{division: s.division, cut: s.cut, parts: s.parts, folds: s.folds, tasks: mask}
}

func (t table) With(ctx context.Context, terms features.Terms) (engine.Rows, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	rows := &Selection{division: t.division.withTerms(terms), cut: t.cut, parts: t.parts, folds: t.folds, tasks: t.tasks}
	c, err := rows.division.cellsOf(ctx, t.cut)
	if err != nil {
		return engine.Rows{}, err
	}
	extended := rows.encodedIn(c)
	if extended.Table != nil {
		extended.Table = table{rows, t.mutex}
	}
	return extended, nil
}

// heldBytes is the size up to which rows that are scanned again and again are copied into memory.
const heldBytes = 256 << 20

// held returns so many rows of a source from memory, or nil if they do not fit.
func held(ctx context.Context, source data.Source, count int) (*data.Batch, error) {
	const bookkeeping = 5 // Task, rank, number, target and weight.
	schema := source.Schema()
	if 8*count*(bookkeeping+len(schema.Features)+len(schema.Keys)) > heldBytes {
		return nil, nil
	}
	all := data.BatchWithRoom(schema, count)
	return all, data.Numbered(source).Scan(ctx, func(b *data.Batch) error {
		all.Append(b)
		return nil
	})
}

func (t table) Held(ctx context.Context, count int) (*data.Batch, error) {
	sampled, err := t.division.Data.isAllSampled(ctx)
	if err != nil {
		return nil, err
	}
	if !sampled {
		return held(ctx, t.Selection, count)
	}
	return t.Sampled(ctx)
}

// forFolds returns the source for the scans of each fold's rows, which would otherwise all read the files.
func (d *Dataset) forFolds(ctx context.Context) (data.Source, error) {
	return d.held.get(func() (data.Source, error) {
		if d.transform == nil {
			all, err := held(ctx, d.Source, d.Source.Schema().TotalRows())
			if all == nil {
				return d.Source, err
			}
			return data.FromBatch(d.Source.Schema(), all), err
		}
		source, err := d.parent.forFolds(ctx)
		if err != nil {
			return nil, err
		}
		return d.transform(source), nil
	})
}

func (t table) Encode(ctx context.Context, changed data.Source, parts ...engine.Table) (samples []features.Sample, err error) {
	way, foldOf := newCut(t.cut.partition, 1), features.Assign(inFirstCell)
	if parts != nil {
		way = parts[0].(table).cut
		place, err := t.division.Data.placer(ctx, way.partition)
		if err != nil {
			return nil, err
		}
		foldOf = func(b *data.Batch, row int) int {
			_, position := place(b, row)
			return position % way.folds
		}
	}
	c, err := t.division.Data.recut(ctx, changed, way, foldOf)
	if err != nil {
		return nil, err
	}
	if parts == nil {
		return []features.Sample{t.ofItsTasks(c.sample(func(int, int) bool { return true }))}, nil
	}
	for _, part := range parts {
		rows := part.(table)
		samples = append(samples, rows.ofItsTasks(c.sample(func(_, fold int) bool { return rows.folds(fold) })))
	}
	return samples, nil
}

// recut returns the cells of changed, which holds some of the rows with other targets and weights, as those of one part.
func (d *Dataset) recut(ctx context.Context, changed data.Source, way cut, foldOf features.Assign) (*cells, error) {
	if features.TallInCells(changed.Schema(), way.folds) {
		moments, err := features.Accumulate(ctx, changed, way.folds, foldOf)
		return momentCells(moments, way.folds, way.partition.forward), err
	}
	rows, err := d.materialized(ctx)
	if err == nil {
		rows, err = rows.Retargeted(ctx, changed)
	}
	if err != nil {
		return nil, err
	}
	return rowCells(rows, foldOf, way), nil
}
