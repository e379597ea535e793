package survey

import (
	"math"
	"math/bits"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/tasks/data"
)

const (
	// sketchRows bounds the rows whose hashes are kept. They are chosen by their hash, so equal rows are kept together.
	sketchRows = 1 << 16
	// repeatRows is that bound where only a share is wanted.
	repeatRows = 1 << 13
	// hashedColumns is enough columns to tell rows apart that differ at all richly.
	hashedColumns = 16
)

// hashRows sets hashes to a hash of every step-th feature of each row, from the first on.
func hashRows(hashes []uint64, b *data.Batch, first, step int) []uint64 {
	hashes = append(hashes[:0], make([]uint64, b.Len())...)
	add := func(hash uint64, v float64) uint64 {
		return bits.RotateLeft64((hash^math.Float64bits(v+0))*0x9e3779b97f4a7c15, 31) + 1
	}
	f := first
	for ; f+3*step < len(b.Features); f += 4 * step {
		second, third, fourth := b.Features[f+step][:len(hashes)], b.Features[f+2*step][:len(hashes)], b.Features[f+3*step][:len(hashes)]
		for row, v := range b.Features[f][:len(hashes)] {
			hashes[row] = add(add(add(add(hashes[row], v), second[row]), third[row]), fourth[row])
		}
	}
	for ; f < len(b.Features); f += step {
		for row, v := range b.Features[f][:len(hashes)] {
			hashes[row] = add(hashes[row], v)
		}
	}
	return hashes
}

// repeatCounter finds rows that repeat for a reason, such as several rows of one
// subject. Coarse features repeat by chance too, but then half of the columns
// tell fewer rows apart than all of them do.
type repeatCounter struct {
	step, tasks int
	limit       uint64
	rows        int
	whole       map[uint64]struct{}
	halves      [2]map[uint64]struct{}
	hashes      [2][]uint64
}

func newRepeatCounter(schema *data.Schema) *repeatCounter {
	return &repeatCounter{
		step: max(1, len(schema.Features)/hashedColumns), tasks: len(schema.Tasks), limit: shareOfHashes(repeatRows, schema.TotalRows()),
		whole: map[uint64]struct{}{}, halves: [2]map[uint64]struct{}{{}, {}},
	}
}

func (c *repeatCounter) add(b *data.Batch) {
	for half := range c.hashes {
		c.hashes[half] = hashRows(c.hashes[half], b, half*c.step, 2*c.step)
	}
	for row, left := range c.hashes[0] {
		right := c.hashes[1][row]
		hash := permute.Mix(left + 3*right)
		if hash <= c.limit {
			c.rows++
			c.whole[hash] = struct{}{}
		}
		// Each half is sampled by its own hash, so that the three counts are on one scale.
		for half, own := range [2]uint64{permute.Mix(left), permute.Mix(right)} {
			if own <= c.limit {
				c.halves[half][own] = struct{}{}
			}
		}
	}
}

func (c *repeatCounter) share() float64 {
	distinct := float64(len(c.whole))
	rich := float64(min(len(c.halves[0]), len(c.halves[1]))) >= 0.7*distinct
	// Features that only describe the tasks repeat in every row of a task.
	perTask := distinct * (math.MaxUint64 / float64(c.limit)) / float64(c.tasks)
	if !rich || len(c.whole) < fewestSharedRows || perTask < 2 {
		return 0
	}
	return 1 - distinct/float64(c.rows)
}
