package linalg

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/internal/kernel"
)

// sharedStack serves tasks that all have one matrix, by one factorization and
// matrix products. A shift that differs between them falls back on a stack of copies.
type sharedStack struct {
	count  int
	matrix Square
	factor Cholesky
	// inverse is K, unless copies is in use.
	inverse, work  Square
	copies         Stack
	in, out, other Matrix
}

// NewSharedStack returns a stack of count equal matrices. Set takes that of task 0 for all, and AddOuter its vectors.
func NewSharedStack(count, order int) Stack {
	s := &sharedStack{count: count}
	s.matrix.Reset(order)
	return s
}

func (s *sharedStack) Set(t int, m *Square) {
	if t == 0 {
		s.matrix.CopyFrom(m)
		s.matrix.Mirror()
	}
}

func (s *sharedStack) Get(_ int, indices []int, dst *Square) {
	dst.Reset(len(indices))
	for a, i := range indices {
		row, from := dst.Row(a), s.matrix.Row(i)
		for b, j := range indices {
			row[b] = from[j]
		}
	}
}

func (s *sharedStack) Select(indices []int, _ *Arena) Stack {
	selected := &sharedStack{count: s.count}
	s.Get(0, indices, &selected.matrix)
	return selected
}

// firstTask returns task 0's part of a vector.
func (s *sharedStack) firstTask(vector []float64) []float64 {
	part := make([]float64, s.matrix.Order)
	for i := range part {
		part[i] = vector[i*s.count]
	}
	return part
}

func (s *sharedStack) AddOuter(a, b []float64) {
	right := s.firstTask(b)
	for i, v := range s.firstTask(a) {
		kernel.Axpy(s.matrix.Row(i), v, right)
	}
}

func (s *sharedStack) MulAdd(y, x []float64) { s.mulAdd(y, &s.matrix, x) }

func (s *sharedStack) mulAdd(y []float64, m *Square, x []float64) {
	s.in.Load(m.Order, s.count, x)
	s.out.Load(m.Order, s.count, y)
	s.out.AddProduct(1, m.AsMatrix(), &s.in)
	for i := range m.Order {
		copy(y[i*s.count:], s.out.Row(i))
	}
}

func (s *sharedStack) Factor(shift []float64) {
	s.copies = nil
	s.factor.CopyFrom(&s.matrix)
	for i := range s.matrix.Order {
		own := shift[i*s.count:][:s.count]
		if slices.ContainsFunc(own, func(v float64) bool { return v != own[0] }) {
			s.factorCopies(shift)
			return
		}
		s.factor.Row(i)[i] += own[0]
	}
	s.factor.Factor(nil)
	s.factor.Inverse(&s.inverse, &s.work)
}

func (s *sharedStack) factorCopies(shift []float64) {
	s.copies = NewStack(s.count, s.matrix.Order, nil)
	for t := range s.count {
		s.copies.Set(t, &s.matrix)
	}
	s.copies.Factor(shift)
}

func (s *sharedStack) SolveAdd(x, b []float64) {
	if s.copies != nil {
		s.copies.SolveAdd(x, b)
		return
	}
	s.mulAdd(x, &s.inverse, b)
}

func (s *sharedStack) NearSingular(t int) bool {
	if s.copies != nil {
		return s.copies.NearSingular(t)
	}
	return s.factor.Weakest < nearSingular
}

// SumInverses multiplies K, entry by entry, by the sum of the outer products of left and right.
func (s *sharedStack) SumInverses(dst *Square, left, right []float64) {
	if s.copies != nil {
		s.copies.SumInverses(dst, left, right)
		return
	}
	order := s.matrix.Order
	dst.Reset(order)
	if left == nil {
		sums := slices.Repeat([]float64{float64(s.count)}, order)
		for j := 0; right != nil && j < order; j++ {
			sums[j] = floats.Sum(right[j*s.count:][:s.count])
		}
		for i := range order {
			kernel.MulAdd(dst.Row(i), s.inverse.Row(i), sums)
		}
		return
	}
	s.out.Load(order, s.count, left)
	s.in.Transpose(&s.out)
	s.out.Load(order, s.count, right)
	s.other.Transpose(&s.out)
	s.out.Reset(order, order)
	s.out.AddProduct(1, &s.in, &s.other)
	for i := range order {
		kernel.MulAdd(dst.Row(i), s.inverse.Row(i), s.out.Row(i))
	}
}
