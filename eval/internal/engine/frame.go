package engine

import (
	"context"
	"maps"
	"sync"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// frame is some rows with what has been worked out for them. Rows that stay in memory are thus looked up once for all turns. It is safe for concurrent use.
type frame struct {
	*data.Batch
	mutex sync.Mutex
	// cells holds, for an offset's lookup, each row's place in each of its lists of values.
	cells map[lookup][][]int32
	// linear holds what the last two coefficients give each row, the latest first.
	linear [2]linearValues
}

// lookup finds the places of rows in an offset's values. It must be a pointer.
type lookup interface {
	Cells(b *data.Batch) [][]int32
}

type linearValues struct {
	coefficients *model.Coefficients
	values       []float64
}

func newFrame(b *data.Batch) *frame { return &frame{Batch: b, cells: map[lookup][][]int32{}} }

// with returns the frame of the same rows with other terms. It keeps the cells of some offsets.
func (r *frame) with(b *data.Batch, offsets []offset) *frame {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	next := &frame{Batch: b, cells: maps.Clone(r.cells), linear: r.linear}
	maps.DeleteFunc(next.cells, func(key lookup, _ [][]int32) bool {
		for _, o := range offsets {
			if o.lookup() == key {
				return false
			}
		}
		return true
	})
	return next
}

// cellsOf returns lists that the caller must not change.
func (r *frame) cellsOf(key lookup) [][]int32 {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.cells[key] == nil {
		r.cells[key] = key.Cells(r.Batch)
	}
	return r.cells[key]
}

// linearAt returns the η of some coefficients, without offsets, which compute gives unless it is known. The caller must not change it.
func (r *frame) linearAt(c *model.Coefficients, compute func() []float64) []float64 {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	known := func(own linearValues) bool { return own.values != nil && own.coefficients == c }
	switch {
	case known(r.linear[0]):
	case known(r.linear[1]):
		r.linear[0], r.linear[1] = r.linear[1], r.linear[0]
	default:
		r.linear[0], r.linear[1] = linearValues{c, compute()}, r.linear[0]
	}
	return r.linear[0].values
}

// frames is rows for many scans: one frame if they fit in memory, and otherwise a source.
type frames struct {
	source data.Source
	held   *frame
}

func (s frames) each(ctx context.Context, visit func(*frame) error) error {
	if s.held != nil {
		return visit(s.held)
	}
	return s.source.Scan(ctx, func(b *data.Batch) error { return visit(newFrame(b)) })
}

func (s frames) scan(ctx context.Context, visit func(*frame)) error {
	return s.each(ctx, func(rows *frame) error {
		visit(rows)
		return ctx.Err()
	})
}

// changed returns the rows with the targets and weights that a function sets in a copy of each batch. newChange is called for each scan.
func (s frames) changed(newChange func() func(from *frame, to *data.Batch)) data.Source {
	return changedFrames{s, newChange}
}

type changedFrames struct {
	frames
	newChange func() func(from *frame, to *data.Batch)
}

func (c changedFrames) Schema() *data.Schema { return c.source.Schema() }

func (c changedFrames) Scan(ctx context.Context, visit func(*data.Batch) error) error {
	change := c.newChange()
	return c.each(ctx, func(rows *frame) error {
		b := *rows.Batch
		change(rows, &b)
		return visit(&b)
	})
}
