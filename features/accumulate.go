package features

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks"
)

// Assign returns the cell of a batch's row.
type Assign func(b *tasks.Batch, row int) int

// Accumulate scans source once and returns the moments of each of the cells.
// The result does not depend on how the source cuts its rows into batches.
func Accumulate(ctx context.Context, source tasks.Source, cells int, assign Assign) ([]*Moments, error) {
	schema := source.Schema()
	a := accumulator{encoding: NewEncoding(schema.Features), taskCount: len(schema.Tasks)}
	a.width = a.encoding.Width() + 1
	what := fmt.Sprintf("the moments of %d tasks with %d columns in %d parts", a.taskCount, a.width-1, cells)
	if err := CheckSize(float64(cells)*float64(a.taskCount)*float64(linalg.Triangle(a.width+2)), what); err != nil {
		return nil, err
	}
	for range cells {
		a.cells = append(a.cells, NewMoments(a.taskCount, a.width-1))
	}
	// Enough rows for each Gram product to pay for its merge, within 32 MB.
	capacity := max(1, min(schema.TotalRows(), max(256, min(32*cells*a.taskCount, 1<<22/a.width))))
	a.rows, a.last = make([]float64, capacity*a.width), make([]int32, cells*a.taskCount)
	err := source.Scan(ctx, func(b *tasks.Batch) error {
		for from := 0; from < b.Len(); {
			// Short runs keep the rows being filled in the cache.
			to := min(b.Len(), from+128, from+capacity-len(a.weights))
			a.take(b, from, to, assign)
			if from = to; len(a.weights) == capacity {
				a.flush()
			}
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	a.flush()
	return a.cells, nil
}

// accumulator buffers encoded rows, and reduces those of each task and cell together.
type accumulator struct {
	encoding         *Encoding
	taskCount, width int
	cells            []*Moments

	rows, weights []float64
	// The buffered rows of each slot (a cell's task) form a chain, from last[slot]
	// through previous. Rows count from 1, and 0 ends a chain.
	last, previous []int32
	touched        []int

	members []int32
	gram    linalg.Gram
	part    Moment
}

func (a *accumulator) take(b *tasks.Batch, from, to int, assign Assign) {
	rows := a.rows[len(a.weights)*a.width:]
	a.encoding.Encode(rows, a.width, b.Features, from, to)
	for r := from; r < to; r++ {
		rows[(r-from+1)*a.width-1] = b.Target[r]
		weight := 1.0
		if b.Weight != nil {
			weight = b.Weight[r]
		}
		slot := assign(b, r)*a.taskCount + int(b.Task[r])
		a.weights, a.previous = append(a.weights, weight), append(a.previous, a.last[slot])
		if weight > 0 {
			if a.last[slot] == 0 {
				a.touched = append(a.touched, slot)
			}
			a.last[slot] = int32(len(a.weights))
		}
	}
}

func (a *accumulator) flush() {
	for _, slot := range a.touched {
		a.members = a.members[:0]
		for r := a.last[slot]; r != 0; r = a.previous[r-1] {
			a.members = append(a.members, r-1)
		}
		slices.Reverse(a.members)
		a.last[slot] = 0
		a.reduce()
		a.cells[slot/a.taskCount].Tasks[slot%a.taskCount].Add(&a.part)
	}
	a.touched, a.weights, a.previous = a.touched[:0], a.weights[:0], a.previous[:0]
}

// reduce sets part to the moment of the members.
func (a *accumulator) reduce() {
	row := func(r int32) []float64 { return a.rows[int(r)*a.width:][:a.width] }
	// The heaviest row is near the mean in the sense that bounds the cancellation below.
	heaviest := a.members[0]
	for _, r := range a.members {
		if a.weights[r] > a.weights[heaviest] {
			heaviest = r
		}
	}
	part := &a.part
	part.Rows, part.Origin = len(a.members), row(heaviest)
	// An extra column of ones yields the sums and the weight.
	product := a.gram.Compute(len(a.members), a.width+1, func(chunk []float64, stride, from, count int) {
		for i, r := range a.members[from : from+count] {
			shifted := chunk[i*stride:][:a.width+1]
			copy(shifted, row(r))
			kernel.Axpy(shifted[:a.width], -1, part.Origin)
			shifted[a.width] = 1
			if a.weights[r] != 1 {
				linalg.Scale(shifted, math.Sqrt(a.weights[r]))
			}
		}
	})
	part.Weight, part.Offset, part.Scatter = 0, part.Offset[:0], part.Scatter[:0]
	for _, r := range a.members {
		part.Weight += a.weights[r]
	}
	for i := range a.width {
		part.Offset = append(part.Offset, product.Row(i)[a.width]/part.Weight)
		part.Scatter = append(part.Scatter, product.Row(i)[i:a.width]...)
	}
	for i, offset := range part.Offset {
		kernel.Axpy(part.row(i), -part.Weight*offset, part.Offset[i:])
	}
}
