package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func randomDense(rng *rand.Rand, rows, columns int) *mat.Dense {
	a := mat.NewDense(rows, columns, nil)
	a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, a)
	return a
}

func gramOf(g *Gram, a *mat.Dense) *Square {
	rows, columns := a.Dims()
	return g.Compute(rows, columns, func(chunk []float64, stride, from, count int) {
		for r := range count {
			copy(chunk[r*stride:], a.RawRowView(from+r))
		}
	})
}

func TestStacksAgreeWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var gram Gram
	defer func(usual int) { leanValues = usual }(leanValues)
	for trial := range 60 {
		count, order := 1+rng.IntN(20), 1+rng.IntN(90)
		leanValues = trial % 2 << 30
		stack := NewStack(count, order, nil)
		x, shift := randomDense(rng, order, count), randomDense(rng, order, count)
		shift.MulElem(shift, shift)
		wantProduct, wantSolution := mat.NewDense(order, count, nil), mat.NewDense(order, count, nil)
		wantSum := mat.NewDense(order, order, nil)
		for task := range count {
			a := randomDense(rng, order+5+rng.IntN(200), order)
			stack.Set(task, gramOf(&gram, a))
			var m, inverse mat.Dense
			m.Mul(a.T(), a)
			wantProduct.ColView(task).(*mat.VecDense).MulVec(&m, x.ColView(task))
			m.Add(&m, mat.NewDiagDense(order, mat.Col(nil, task, shift)))
			if err := inverse.Inverse(&m); err != nil {
				t.Fatal(err)
			}
			wantSolution.ColView(task).(*mat.VecDense).MulVec(&inverse, x.ColView(task))
			m.Mul(&inverse, mat.NewDiagDense(order, mat.Col(nil, task, x)))
			wantSum.Add(wantSum, &m)
		}
		product, solution := make([]float64, order*count), make([]float64, order*count)
		stack.MulAdd(product, x.RawMatrix().Data)
		stack.Factor(shift.RawMatrix().Data)
		stack.SolveAdd(solution, x.RawMatrix().Data)
		var sum Square
		stack.SumInverses(&sum, nil, x.RawMatrix().Data)
		if !floats.EqualApprox(product, wantProduct.RawMatrix().Data, 1e-10) ||
			!floats.EqualApprox(solution, wantSolution.RawMatrix().Data, 1e-10) ||
			!mat.EqualApprox(mat.NewDense(order, sum.stride, sum.data[:order*sum.stride]).Slice(0, order, 0, order), wantSum, 1e-10) {
			t.Fatalf("%d matrices of order %d differ from gonum's", count, order)
		}
	}
}

func TestNullSpaceHasTheRightSizeAndIsNull(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	var gram Gram
	for range 200 {
		rows, columns := 1+rng.IntN(20), 1+rng.IntN(20)
		a := randomDense(rng, rows, columns)
		basis := NewNullSpace(gramOf(&gram, a)).Basis
		if len(basis) != max(0, columns-rows) {
			t.Fatalf("%d × %d: nullity %d", rows, columns, len(basis))
		}
		for _, v := range basis {
			var image mat.VecDense
			image.MulVec(a, mat.NewVecDense(columns, v))
			if image.Norm(2) > 1e-8 || math.Abs(floats.Norm(v, 2)-1) > 1e-12 {
				t.Fatalf("%d × %d: ‖Av‖ = %g", rows, columns, image.Norm(2))
			}
		}
	}
}

func TestASharedStackActsAsItsCopiesDo(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	var gram Gram
	for range 20 {
		count, order := 3+rng.IntN(20), 1+rng.IntN(40)
		shared, copies, matrix := NewSharedStack(count, order), NewStack(count, order, nil), gramOf(&gram, randomDense(rng, order+5, order))
		var shift []float64
		for task := range count {
			shared.Set(task, matrix)
			copies.Set(task, matrix)
		}
		for range order {
			shift = append(shift, slices.Repeat([]float64{rng.Float64()}, count)...)
		}
		x := randomDense(rng, order, count).RawMatrix().Data
		results := func(stack Stack) []float64 {
			values := make([]float64, 2*len(x))
			stack.MulAdd(values[:len(x)], x)
			stack.Factor(shift)
			stack.SolveAdd(values[len(x):], x)
			var sum Square
			stack.SumInverses(&sum, x, x)
			return append(values, sum.Row(order-1)...)
		}
		if !floats.EqualApprox(results(shared), results(copies), 1e-9) {
			t.Fatalf("%d matrices of order %d differ", count, order)
		}
	}
}
