package linalg

import "github.com/mscra/mscra/internal/kernel"

// denseStack stores one matrix after another, for few tasks or large orders.
type denseStack struct {
	order         int
	arena         *Arena
	matrices      []Square
	factors       []Cholesky
	in, out       []float64
	inverse, work Square
}

func newDenseStack(count, order int, arena *Arena) *denseStack {
	s := &denseStack{order: order, arena: arena, matrices: make([]Square, count), in: arena.Floats(order), out: arena.Floats(order)}
	for t := range s.matrices {
		s.matrices[t] = newSquare(order, arena)
	}
	return s
}

// gather copies task t's part of vector to dst; a nil vector stands for ones.
func (s *denseStack) gather(dst, vector []float64, t int) []float64 {
	for i := range dst {
		dst[i] = 1
		if vector != nil {
			dst[i] = vector[i*len(s.matrices)+t]
		}
	}
	return dst
}

func (s *denseStack) scatterAdd(vector, part []float64, t int) {
	for i, v := range part {
		vector[i*len(s.matrices)+t] += v
	}
}

func (s *denseStack) Set(t int, m *Square) { s.matrices[t].CopyFrom(m) }

func (s *denseStack) Get(t int, indices []int, dst *Square) {
	dst.Reset(len(indices))
	for a, i := range indices {
		row := dst.Row(a)
		for b := a; b < len(row); b++ {
			row[b] = s.matrices[t].Upper(i, indices[b])
		}
	}
}

func (s *denseStack) Select(indices []int, arena *Arena) Stack {
	selected := NewStack(len(s.matrices), len(indices), arena)
	var part Square
	for t := range s.matrices {
		s.Get(t, indices, &part)
		selected.Set(t, &part)
	}
	return selected
}

func (s *denseStack) AddOuter(a, b []float64) {
	for t := range s.matrices {
		right := s.gather(s.in, b, t)
		for i, v := range s.gather(s.out, a, t) {
			kernel.Axpy(s.matrices[t].Row(i)[i:], v, right[i:])
		}
	}
}

func (s *denseStack) MulAdd(y, x []float64) {
	for t := range s.matrices {
		clear(s.out)
		s.matrices[t].MulAdd(s.out, s.gather(s.in, x, t))
		s.scatterAdd(y, s.out, t)
	}
}

func (s *denseStack) Factor(shift []float64) {
	if s.factors == nil {
		s.factors = make([]Cholesky, len(s.matrices))
		for t := range s.factors {
			s.factors[t].Square = newSquare(s.order, s.arena)
		}
	}
	for t := range s.factors {
		factor := &s.factors[t]
		factor.CopyFrom(&s.matrices[t])
		for i, v := range s.gather(s.in, shift, t) {
			factor.Row(i)[i] += v
		}
		factor.Factor(nil)
	}
}

func (s *denseStack) SolveAdd(x, b []float64) {
	for t := range s.factors {
		s.factors[t].Solve(s.gather(s.in, b, t))
		s.scatterAdd(x, s.in, t)
	}
}

func (s *denseStack) NearSingular(t int) bool { return s.factors[t].Weakest < nearSingular }

func (s *denseStack) SumInverses(dst *Square, left, right []float64) {
	dst.Reset(s.order)
	for t := range s.factors {
		s.factors[t].Inverse(&s.inverse, &s.work)
		s.gather(s.in, right, t)
		for i, v := range s.gather(s.out, left, t) {
			kernel.AxpyCentred(dst.Row(i), v, s.inverse.Row(i), 0, s.in)
		}
	}
}
