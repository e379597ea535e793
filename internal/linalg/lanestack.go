package linalg

import "github.com/mscra/mscra/internal/kernel"

const lanes = kernel.Lanes

// laneStack stores the matrices in the kernels' batches, so that every operation runs on eight tasks at once.
type laneStack struct {
	count, order, batches, size int
	arena                       *Arena
	matrix                      []float64

	// inverses holds every batch's inverse, or, if lean, only that of the batch inverted last.
	inverses, shift []float64
	lean            bool
	inverted        int

	ones  kernel.Vectors
	tails [2][]float64
	sums  [2][]float64
	work  []float64
}

// leanValues is the size (64 MB) beyond which inverting anew for each use takes
// not much longer than fetching stored inverses from memory, and halves the space.
var leanValues = 1 << 23

func newLaneStack(count, order int, arena *Arena) *laneStack {
	s := &laneStack{count: count, order: order, batches: RoundUp(count, lanes) / lanes, size: kernel.BatchSize(order), arena: arena}
	s.matrix, s.lean = arena.Floats(s.batches*s.size), s.batches*s.size > leanValues
	s.ones.Data = []float64{1, 1, 1, 1, 1, 1, 1, 1}
	s.tails = [2][]float64{arena.Floats(order * lanes), arena.Floats(order * lanes)}
	return s
}

func (s *laneStack) batch(data []float64, b int) []float64 { return data[b*s.size:][:s.size] }

// LaneEntry returns where a packed batch holds the lanes of entry (i, j), for j ≤ i.
func LaneEntry(i, j int) int { return (Triangle(i) + j) * lanes }

// vectors returns batch b's part of vector, where nil stands for ones. A last batch that is not full is copied to a tail.
func (s *laneStack) vectors(vector []float64, b, tail int) kernel.Vectors {
	switch {
	case vector == nil:
		return s.ones
	case (b+1)*lanes <= s.count:
		return kernel.Vectors{Data: vector[b*lanes:], Stride: s.count}
	}
	clear(s.tails[tail])
	for i := range s.order {
		copy(s.tails[tail][i*lanes:], vector[i*s.count+b*lanes:(i+1)*s.count])
	}
	return kernel.Vectors{Data: s.tails[tail], Stride: lanes}
}

func (s *laneStack) Set(t int, m *Square) {
	batch := s.batch(s.matrix, t/lanes)
	for i := range s.order {
		for j := range i + 1 {
			batch[LaneEntry(i, j)+t%lanes] = m.data[j*m.stride+i]
		}
	}
}

func (s *laneStack) Get(t int, indices []int, dst *Square) {
	dst.Reset(len(indices))
	batch := s.batch(s.matrix, t/lanes)
	for a, i := range indices {
		row := dst.Row(a)
		for b := a; b < len(row); b++ {
			row[b] = batch[LaneEntry(max(i, indices[b]), min(i, indices[b]))+t%lanes]
		}
	}
}

func (s *laneStack) Select(indices []int, arena *Arena) Stack {
	selected := newLaneStack(s.count, len(indices), arena)
	if len(indices) == s.order {
		copy(selected.matrix, s.matrix)
		return selected
	}
	for b := range s.batches {
		to, from := selected.batch(selected.matrix, b), s.batch(s.matrix, b)
		for a, i := range indices {
			for c, j := range indices[:a+1] {
				copy(to[LaneEntry(a, c):][:lanes], from[LaneEntry(i, j):])
			}
		}
	}
	return selected
}

func (s *laneStack) AddOuter(left, right []float64) {
	ones := s.arena.Floats(s.size)
	for i := range ones {
		ones[i] = 1
	}
	for b := 0; b < s.batches && s.order > 0; b++ {
		kernel.BatchScaleAdd(s.batch(s.matrix, b), ones, s.vectors(left, b, 0), s.vectors(right, b, 1), s.order)
	}
}

func (s *laneStack) MulAdd(y, x []float64) {
	s.mulAdd(y, x, func(b int) []float64 { return s.batch(s.matrix, b) })
}

func (s *laneStack) SolveAdd(x, b []float64) { s.mulAdd(x, b, s.inverse) }

func (s *laneStack) mulAdd(y, x []float64, matrices func(b int) []float64) {
	for b := 0; b < s.batches && s.order > 0; b++ {
		m := matrices(b)
		sum := s.vectors(y, b, 0)
		kernel.BatchMulAdd(sum.Data, m, s.vectors(x, b, 1), s.order)
		for i := 0; (b+1)*lanes > s.count && i < s.order; i++ {
			copy(y[i*s.count+b*lanes:(i+1)*s.count], sum.Data[i*lanes:])
		}
	}
}

func (s *laneStack) Factor(shift []float64) {
	if s.work == nil {
		stored := len(s.matrix)
		if s.lean {
			stored = s.size
		}
		s.inverses, s.work = s.arena.Floats(stored), s.arena.Floats(kernel.BatchSize(s.order+2))
		s.sums = [2][]float64{s.arena.Floats(s.size), s.arena.Floats(s.size)}
	}
	s.shift, s.inverted = shift, -1
	for b := 0; b < s.batches && s.order > 0 && !s.lean; b++ {
		s.invert(s.batch(s.inverses, b), b)
	}
}

func (s *laneStack) invert(dst []float64, b int) {
	kernel.BatchInvert(dst, s.batch(s.matrix, b), s.vectors(s.shift, b, 0), s.work, s.order, PivotFloor)
}

// inverse may use the first tail.
func (s *laneStack) inverse(b int) []float64 {
	if !s.lean {
		return s.batch(s.inverses, b)
	}
	if s.inverted != b {
		s.invert(s.inverses, b)
		s.inverted = b
	}
	return s.inverses
}

func (s *laneStack) NearSingular(t int) bool {
	matrix, inverse := s.batch(s.matrix, t/lanes), s.inverse(t/lanes)
	for i := range s.order {
		at := LaneEntry(i, i) + t%lanes
		inflation := inverse[at] * (matrix[at] + s.shift[i*s.count+t])
		if inflation <= 0 || inflation > 1/nearSingular {
			return true
		}
	}
	return false
}

func (s *laneStack) SumInverses(dst *Square, left, right []float64) {
	dst.Reset(s.order)
	lower, upper, symmetric := s.sums[0], s.sums[0], left != nil || right == nil
	if !symmetric {
		upper = s.sums[1]
	}
	clear(lower)
	clear(upper)
	// The lanes beyond the last task hold zero matrices, whose inverses are zero.
	for b := 0; b < s.batches && s.order > 0; b++ {
		inverse := s.inverse(b)
		l, r := s.vectors(left, b, 0), s.vectors(right, b, 1)
		if kernel.BatchScaleAdd(lower, inverse, l, r, s.order); !symmetric {
			kernel.BatchScaleAdd(upper, inverse, r, l, s.order)
		}
	}
	for i := range s.order {
		for j := range i + 1 {
			total := SumLanes(lower[LaneEntry(i, j):])
			dst.data[i*dst.stride+j] = total
			if !symmetric {
				total = SumLanes(upper[LaneEntry(i, j):])
			}
			dst.data[j*dst.stride+i] = total
		}
	}
}

// SumLanes adds up the lanes of the first entry of values.
func SumLanes(values []float64) float64 {
	v := (*[lanes]float64)(values)
	return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))
}
