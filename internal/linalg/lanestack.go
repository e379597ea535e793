package linalg

import "github.com/mscra/mscra/internal/kernel"

// laneStack stores each entry of the lower triangle as a vector over the tasks.
type laneStack struct {
	count, order, stride int
	arena                *Arena
	matrix               []float64
	inverse, shift       []float64
	work, ones           []float64
}

func newLaneStack(count, order int, arena *Arena) *laneStack {
	stride := roundUp(count, kernel.Lanes)
	return &laneStack{count: count, order: order, stride: stride, arena: arena, matrix: arena.Floats(Triangle(order) * stride)}
}

// entry returns entry (i, j), j ≤ i, of every task.
func (s *laneStack) entry(data []float64, i, j int) []float64 {
	return data[(Triangle(i)+j)*s.stride:][:s.count]
}

func (s *laneStack) part(vector []float64, i int) []float64 { return vector[i*s.count:][:s.count] }

func (s *laneStack) Set(t int, m *Square) {
	for i := range s.order {
		for j := range i + 1 {
			s.matrix[t] = m.data[j*m.stride+i]
			t += s.stride
		}
	}
}

func (s *laneStack) Get(t int, indices []int, dst *Square) {
	dst.Reset(len(indices))
	for a, i := range indices {
		row := dst.Row(a)
		for b := a; b < len(row); b++ {
			row[b] = s.entry(s.matrix, max(i, indices[b]), min(i, indices[b]))[t]
		}
	}
}

func (s *laneStack) Select(indices []int, arena *Arena) Stack {
	selected := newLaneStack(s.count, len(indices), arena)
	for a, i := range indices {
		for b, j := range indices[:a+1] {
			copy(selected.entry(selected.matrix, a, b), s.entry(s.matrix, i, j))
		}
	}
	return selected
}

func (s *laneStack) AddOuter(a, b []float64) {
	for i := range s.order {
		for j := range i + 1 {
			kernel.MulAdd(s.entry(s.matrix, i, j), s.part(a, i), s.part(b, j))
		}
	}
}

func (s *laneStack) MulAdd(y, x []float64) {
	kernel.PackedMulAdd(y, s.matrix, x, s.count, s.stride, s.order)
}

func (s *laneStack) SolveAdd(x, b []float64) {
	kernel.PackedMulAdd(x, s.inverse, b, s.count, s.stride, s.order)
}

func (s *laneStack) Factor(shift []float64) {
	if s.ones == nil {
		s.inverse, s.shift = s.arena.Floats(len(s.matrix)), s.arena.Floats(s.order*s.stride)
		s.work, s.ones = s.arena.Floats(kernel.SweepWork(s.order)), s.arena.Floats(s.count)
		for t := range s.ones {
			s.ones[t] = 1
		}
	}
	for i := range s.order {
		copy(s.shift[i*s.stride:], s.part(shift, i))
	}
	kernel.Sweep(s.inverse, s.matrix, s.shift, s.work, s.stride, s.order, PivotFloor)
}

func (s *laneStack) NearSingular(t int) bool {
	for i := range s.order {
		inflation := s.entry(s.inverse, i, i)[t] * (s.entry(s.matrix, i, i)[t] + s.shift[i*s.stride+t])
		if inflation <= 0 || inflation > 1/nearSingular {
			return true
		}
	}
	return false
}

func (s *laneStack) SumInverses(dst *Square, left, right []float64) {
	dst.Reset(s.order)
	for i := range s.order {
		for j := range i + 1 {
			entry := s.entry(s.inverse, i, j)
			var lower, upper float64
			switch {
			case right == nil:
				lower = kernel.Dot(entry, s.ones)
				upper = lower
			case left == nil:
				lower, upper = kernel.Dot(entry, s.part(right, j)), kernel.Dot(entry, s.part(right, i))
			default:
				lower = kernel.Dot3(entry, s.part(left, i), s.part(right, j))
				upper = lower
			}
			dst.data[i*dst.stride+j], dst.data[j*dst.stride+i] = lower, upper
		}
	}
}
