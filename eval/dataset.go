package eval

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// Dataset serves the samples that splits ask for: from moments if the source is
// tall, and otherwise from one copy of its rows. It is safe for concurrent use.
type Dataset struct {
	Source tasks.Source
	// EqualTasks gives every task the same weight in every sample.
	EqualTasks bool

	rowsOnce sync.Once
	rows     *features.Rows
	rowsErr  error

	mutex  sync.Mutex
	recent []cachedCells
}

// cells is the data cut up by part and fold. It returns the rows of the chosen cells.
type cells func(chosen func(part, fold int) bool) features.Sample

// cellKey identifies a way to cut the data.
type cellKey struct {
	Partition string `json:"partition"`
	Folds     int    `json:"folds"`
}

type cachedCells struct {
	key  cellKey
	load func() (cells, error)
}

// cells remembers the last two results, which is enough for splits that run in order.
func (d *Dataset) cells(ctx context.Context, p *Partition, folds int) (cells, error) {
	key := cellKey{p.Name, folds}
	d.mutex.Lock()
	i := slices.IndexFunc(d.recent, func(c cachedCells) bool { return c.key == key })
	if i < 0 {
		d.recent = append(slices.Clone(d.recent[max(0, len(d.recent)-1):]),
			cachedCells{key, sync.OnceValues(func() (cells, error) { return d.cut(ctx, p, folds) })})
		i = len(d.recent) - 1
	}
	load := d.recent[i].load
	d.mutex.Unlock()
	return load()
}

func (d *Dataset) cut(ctx context.Context, p *Partition, folds int) (cells, error) {
	if stored, ok := d.Source.(*StoredMoments); ok {
		return stored.cells(ctx, p, folds)
	}
	assign, err := assignCells(ctx, d.Source, p, folds)
	if err != nil {
		return nil, err
	}
	if features.Tall(d.Source.Schema()) {
		moments, err := features.Accumulate(ctx, d.Source, p.Parts*folds, assign)
		return momentCells(moments, folds), err
	}
	d.rowsOnce.Do(func() {
		d.rows, d.rowsErr = features.Materialize(ctx, d.Source)
		if d.rowsErr == nil && !slices.ContainsFunc(d.rows.Weight, func(w float64) bool { return w != 1 }) {
			d.rows.Weight = nil
		}
	})
	if d.rowsErr != nil {
		return nil, d.rowsErr
	}
	batch, labels := d.rows.Batch(), make([]int32, len(d.rows.Target))
	for row := range labels {
		labels[row] = int32(assign(batch, row))
	}
	return func(chosen func(part, fold int) bool) features.Sample {
		return d.rows.Sample(func(row int) bool { return chosen(int(labels[row])/folds, int(labels[row])%folds) })
	}, nil
}

func assignCells(ctx context.Context, source tasks.Source, p *Partition, folds int) (features.Assign, error) {
	if rows := source.Schema().TotalRows(); p.Parts > max(rows, 2) {
		return nil, fmt.Errorf("%d rows cannot be split into %d parts", rows, p.Parts)
	}
	place, err := p.Prepare(ctx, source)
	return func(b *tasks.Batch, row int) int {
		part, position := place(b, row)
		return part*folds + position%folds
	}, err
}

func momentCells(moments []*features.Moments, folds int) cells {
	return func(chosen func(part, fold int) bool) features.Sample {
		sum := features.NewMoments(moments[0].Shape())
		for cell, m := range moments {
			if chosen(cell/folds, cell%folds) {
				sum.Add(m)
			}
		}
		return sum
	}
}
