package features

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks/data"
)

// Assign returns the cell of a batch's row.
type Assign func(b *data.Batch, row int) int

// Accumulate scans source once and returns the moments of each of the cells.
// The result does not depend on how the source cuts its rows into batches.
// A second goroutine reduces one buffer of rows while the next is read.
func Accumulate(ctx context.Context, source data.Source, cells int, assign Assign) ([]*Moments, error) {
	schema := source.Schema()
	encoding, taskCount := NewEncoding(schema.Features), len(schema.Tasks)
	width := encoding.Width() + 1
	what := fmt.Sprintf("the moments of %d tasks with %d columns in %d parts", taskCount, width-1, cells)
	if err := CheckSize(momentValues(cells, taskCount, width-1), what); err != nil {
		return nil, err
	}
	r := newReducer(cells, taskCount, width)
	// Enough rows for each Gram product to pay for its merge, within 64 MB; but
	// few slots need few rows, which then stay in the cache.
	capacity := max(1, min(schema.TotalRows(), max(1024, min(32*cells*taskCount, 1<<23/r.stride))))
	filling, spare := &rowBuffer{}, &rowBuffer{}
	// Columns turn into rows much faster in a short run that stays in the cache.
	const runRows = 64
	run := make([]float64, runRows*r.stride)
	var reducing sync.WaitGroup
	err := source.Scan(ctx, func(b *data.Batch) error {
		for from := 0; from < b.Len(); {
			if filling.rows == nil {
				filling.rows = make([]float64, capacity*r.stride)
			}
			to := min(b.Len(), from+runRows, from+capacity-len(filling.slots))
			rows, place := run[:(to-from)*r.stride], filling.rows[len(filling.slots)*r.stride:]
			encoding.Encode(rows, r.stride, b.Features, from, to)
			for row := from; row < to; row++ {
				rows[(row-from)*r.stride+width-1] = b.Target[row]
				filling.slots = append(filling.slots, int32(assign(b, row)*taskCount)+b.Task[row])
				if b.Weight == nil {
					filling.weights = append(filling.weights, 1)
				} else {
					filling.weights = append(filling.weights, b.Weight[row])
				}
			}
			copy(place, rows)
			from = to
			if len(filling.slots) == capacity {
				reducing.Wait()
				full := filling
				filling, spare = spare, full
				reducing.Go(func() { r.drain(full) })
			}
		}
		return ctx.Err()
	})
	reducing.Wait()
	if err != nil {
		return nil, err
	}
	r.drain(filling)
	return r.cells, nil
}

// rowBuffer holds encoded rows, each ending in the target, with their slots. A slot is one task of one cell.
type rowBuffer struct {
	rows, weights []float64
	slots         []int32
}

// reducer adds buffered rows to the moments, those of each slot together.
type reducer struct {
	taskCount, width, stride int
	cells                    []*Moments

	// ends is zero between buffers; touched lists the slots of the current one.
	ends, touched, sorted []int32
	gram                  linalg.Gram
	offset, slab, packed  []float64
}

func newReducer(cells, taskCount, width int) *reducer {
	stride := linalg.RoundUp(width, kernel.Lanes)
	r := &reducer{taskCount: taskCount, width: width, stride: stride, ends: make([]int32, cells*taskCount), offset: make([]float64, stride)}
	for range cells {
		r.cells = append(r.cells, NewMoments(taskCount, width-1))
	}
	return r
}

// drain sorts the buffer's rows by slot, reduces them, and leaves it empty.
func (r *reducer) drain(b *rowBuffer) {
	for row, slot := range b.slots {
		if b.weights[row] > 0 {
			r.ends[slot]++
			if r.ends[slot] == 1 {
				r.touched = append(r.touched, slot)
			}
		}
	}
	// In this order the moments are visited as they lie in memory.
	slices.Sort(r.touched)
	var total int32
	for _, slot := range r.touched {
		r.ends[slot], total = total, total+r.ends[slot]
	}
	r.sorted = slices.Grow(r.sorted[:0], int(total))[:total]
	for row, slot := range b.slots {
		if b.weights[row] > 0 {
			r.sorted[r.ends[slot]] = int32(row)
			r.ends[slot]++
		}
	}
	var from int32
	for _, slot := range r.touched {
		for end := r.ends[slot]; from < end; {
			to := min(end, from+linalg.GramDepth-1)
			r.add(r.moment(slot), b, r.sorted[from:to])
			from = to
		}
		r.ends[slot] = 0
	}
	r.touched, b.slots, b.weights = r.touched[:0], b.slots[:0], b.weights[:0]
}

// moment returns that of a slot. A new one gets its memory next to the last new one's.
func (r *reducer) moment(slot int32) *Moment {
	const slabValues = 1 << 16
	m, size := &r.cells[int(slot)/r.taskCount].Tasks[int(slot)%r.taskCount], momentSize(r.width)
	if m.Rows == 0 {
		if len(r.slab) < size {
			r.slab = make([]float64, size*min(max(1, slabValues/size), len(r.ends)))
		}
		m.place(r.slab[:size], r.width)
		r.slab = r.slab[size:]
	}
	return m
}

// add merges some rows into m by one Gram product: of the rows about their
// own mean, and of one more for the distance from that mean to m's.
func (r *reducer) add(m *Moment, b *rowBuffer, members []int32) {
	// The heaviest row cannot be far from the mean, so differences from it keep their digits.
	weight, heaviest := 0.0, members[0]
	for _, row := range members {
		weight += b.weights[row]
		if b.weights[row] > b.weights[heaviest] {
			heaviest = row
		}
	}
	origin, offset := b.rows[int(heaviest)*r.stride:][:r.stride], r.offset
	product := r.gram.Compute(len(members)+1, r.width, func(chunk []float64, stride, _, _ int) {
		kernel.Gather(chunk, stride, b.rows, members, origin)
		clear(offset)
		for i, row := range members {
			kernel.Axpy(offset, b.weights[row]/weight, chunk[i*stride:])
		}
		for i, row := range members {
			centred := chunk[i*stride:][:r.stride]
			kernel.Axpy(centred, -1, offset)
			if b.weights[row] != 1 {
				linalg.Scale(centred, math.Sqrt(b.weights[row]))
			}
		}
		m.addMean(chunk[len(members)*stride:][:r.width], &Moment{Rows: len(members), Weight: weight, Origin: origin[:r.width], Offset: offset[:r.width]})
	})
	// Packed first, the product is added in one run, which lets the processor fetch the moment ahead.
	r.packed = r.packed[:0]
	for i := range r.width {
		r.packed = append(r.packed, product.Row(i)[i:]...)
	}
	kernel.Axpy(m.Scatter, 1, r.packed)
}
