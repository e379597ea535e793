package eval

import (
	"hash/fnv"
	"math/bits"

	"github.com/mscra/mscra/tasks"
)

// shuffle puts the rows of each task, or the tasks, in a random order that
// takes no memory per row. It depends on task names, not on the order of tasks in a file.
type shuffle struct {
	unit Unit
	rows []int
	keys []uint64
	// places gives each task's place among the tasks, and offsets counts the rows of those before it.
	places, offsets []int
}

// newShuffle counts counted(n) of a task's n rows into the offsets, or all if counted is nil.
func newShuffle(schema *tasks.Schema, unit Unit, seed uint64, repeat int, counted func(int) int) *shuffle {
	count, key := len(schema.Tasks), mix(mix(seed)+uint64(repeat))
	s := &shuffle{unit, schema.Rows, make([]uint64, count), make([]int, count), make([]int, count)}
	inOrder := make([]int, count)
	for t, name := range schema.Tasks {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(name))
		s.keys[t], s.places[t] = mix(key^hash.Sum64()), permute(t, count, key)
		inOrder[s.places[t]] = t
	}
	offset := 0
	for _, t := range inOrder {
		if s.offsets[t] = offset; counted == nil {
			offset += schema.Rows[t]
		} else {
			offset += counted(schema.Rows[t])
		}
	}
	return s
}

// place returns the place of a row's unit among its peers, their number, and the task's offset.
func (s *shuffle) place(b *tasks.Batch, row int) (place, among, offset int) {
	t := b.Task[row]
	if s.unit == Tasks {
		return s.places[t], len(s.places), 0
	}
	return permute(b.Rank[row], s.rows[t], s.keys[t]), s.rows[t], s.offsets[t]
}

// permute is a keyed permutation of 0..n−1: a Feistel network, applied until the result is in range.
func permute(i, n int, key uint64) int {
	// The high half counts only as far as n needs, so a second application is rare.
	lowBits := max(4, bits.Len(uint(n-1))) / 2
	lowMask := uint64(1)<<lowBits - 1
	highs := max(4, (uint64(n)+lowMask)>>lowBits)
	for v := uint64(i); ; {
		low, high := v&lowMask, v>>lowBits
		for round := range uint64(3) {
			low = (low + mix(key+high<<3+round)) & lowMask
			step, _ := bits.Mul64(mix(key+low<<3+round+4), highs)
			high = min(high+step, high+step-highs)
		}
		if v = high<<lowBits | low; v < uint64(n) || i >= n {
			return int(v)
		}
	}
}

// mix is the finalizer of the SplitMix64 generator.
func mix(v uint64) uint64 {
	v = (v ^ v>>30) * 0xbf58476d1ce4e5b9
	v = (v ^ v>>27) * 0x94d049bb133111eb
	return v ^ v>>31
}
