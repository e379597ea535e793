package eval

import (
	"context"
	"math/bits"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/tasks/data"
)

// classRanks gives each row its place among those of its task and class, from two bits for each row of the table.
type classRanks struct {
	event float64
	// starts holds each task's first position, isEvent a bit for each position, and before the events ahead of each word.
	starts  []int
	isEvent []uint64
	before  []int
}

func newClassRanks(ctx context.Context, source data.Source, event float64) (*classRanks, error) {
	c := &classRanks{event: event, starts: []int{0}}
	for t, rows := range source.Schema().Rows {
		c.starts = append(c.starts, c.starts[t]+rows)
	}
	c.isEvent = make([]uint64, source.Schema().TotalRows()/64+1)
	err := source.Scan(ctx, func(b *data.Batch) error {
		for row, y := range b.Target {
			if y == event {
				position := c.starts[b.Task[row]] + b.Rank[row]
				c.isEvent[position/64] |= 1 << (position % 64)
			}
		}
		return nil
	})
	total := 0
	for _, word := range c.isEvent {
		c.before, total = append(c.before, total), total+bits.OnesCount64(word)
	}
	return c, err
}

func (c *classRanks) eventsBefore(position int) int {
	return c.before[position/64] + bits.OnesCount64(c.isEvent[position/64]&(1<<(position%64)-1))
}

// place puts a task's events first and its other rows after them, each class in a random order.
func (c *classRanks) place(task int32, rank int, key uint64) int {
	start, end := c.starts[task], c.starts[task+1]
	first, position := c.eventsBefore(start), start+rank
	events, ahead := c.eventsBefore(end)-first, c.eventsBefore(position)-first
	if c.isEvent[position/64]>>(position%64)&1 == 1 {
		return permute.Index(ahead, events, permute.Mix(key))
	}
	return events + permute.Index(rank-ahead, end-start-events, permute.Mix(key+1))
}

// evenPart returns the part of the row at a place in its task's order. It spreads each part evenly over that order.
type evenPart func(place, among, offset int, key uint64) int

// stratified takes the parts from an order by class. The tuning folds stay those of plain, since
// in folds with the training rows' own share of events a task's intercept would seem to need no shrinking.
func (r Random) stratified(ctx context.Context, source data.Source, order *shuffle, plain Placer, part evenPart) (Placer, error) {
	classes, err := newClassRanks(ctx, source, *r.Event)
	return func(b *data.Batch, row int) (int, int) {
		t := b.Task[row]
		_, position := plain(b, row)
		return part(classes.place(t, b.Rank[row], order.keys[t]), order.sizes[t], order.offsets[t], order.keys[t]), position
	}, err
}
