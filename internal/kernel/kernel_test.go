package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// requireTwins runs compute on the same random stream under each instruction set of this processor.
func requireTwins(t *testing.T, compute func(rng *rand.Rand) []float64) {
	t.Helper()
	best := active
	if best == plain {
		t.Skip("this build has only the plain kernels")
	}
	defer func() { active = best }()
	for seed := range uint64(200) {
		active = plain
		want := compute(rand.New(rand.NewPCG(seed, 1)))
		for active = avx2; active <= best; active++ {
			got := compute(rand.New(rand.NewPCG(seed, 1)))
			if !floats.EqualApprox(got, want, 1e-11) {
				t.Fatalf("%s, seed %d:\n got %v\nwant %v", Name(), seed, got, want)
			}
		}
	}
}

func TestVectorKernelsEqualTheirTwins(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		// The margins show any access beyond the n elements.
		n, from := rng.IntN(80), rng.IntN(8)
		x, y, z := normals(rng, 100), normals(rng, 100), normals(rng, 100)
		a, b, c := x[from:from+n], y[from:from+n], z[from:from+n]
		sums := []float64{Dot(a, b), Dot3(a, b, c), DotCentred(a, 0.3, b), SquaresCentred(a, 0.3, b)}
		Axpy(a, 1.5, b)
		MulAdd(b, a, c)
		Scale(a, -2, b)
		Multiply(a, c)
		AxpyCentred(c, -0.7, a, 0.2, b)
		quad := Quad{[4][]float64{a, b, normals(rng, n), normals(rng, n)}, [4]float64(normals(rng, 4))}
		quad.Axpy(c, (*[4]float64)(normals(rng, 4)), normals(rng, n))
		var products [4]float64
		quad.Dot(&products, c)
		return slices.Concat(sums, products[:], x, y, z)
	})
}

func TestTileEqualsItsTwin(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		stride, depth := 16+rng.IntN(9), rng.IntN(20)
		c := normals(rng, 9*stride)
		Tile(c, -1.5, normals(rng, depth*stride), normals(rng, depth*stride), stride, depth)
		return c
	})
}

func TestStridedTilesEqualTheirTwins(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		s, depth := Strides{16 + rng.IntN(9), 8 + rng.IntN(9), 16 + rng.IntN(9)}, rng.IntN(20)
		c, batch := normals(rng, 9*s.C), normals(rng, 5*s.C*Lanes)
		a, b := normals(rng, depth*s.A*Lanes), normals(rng, depth*s.B*Lanes)
		TileStrided(c, 0.5, a, b, s, depth)
		BatchTile(batch, -2, a, b, s, depth)
		return slices.Concat(c, batch)
	})
}

func TestGatherEqualsItsTwin(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		width, indices := Lanes*(1+rng.IntN(4)), make([]int32, rng.IntN(10))
		for i := range indices {
			indices[i] = rng.Int32N(20)
		}
		dst := normals(rng, 10*(width+3))
		Gather(dst, width+3, normals(rng, 20*width), indices, normals(rng, width))
		return dst
	})
}

func TestLowerRankOneEqualsItsTwin(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		const stride = 5 * Lanes
		lead, order := rng.IntN(20), rng.IntN(20)
		a := normals(rng, 20*stride)
		LowerRankOne(a, stride, normals(rng, stride), lead, order, rng.NormFloat64())
		return a
	})
}

func TestBatchKernelsEqualTheirTwins(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		order, stride := 1+rng.IntN(9), Lanes+rng.IntN(5)
		src, shift := make([]float64, BatchSize(order)), Vectors{make([]float64, order*stride), stride}
		for lane := range Lanes {
			columns := make([][]float64, order)
			for i := range columns {
				columns[i] = normals(rng, 30)
				if i > 0 && rng.IntN(4) == 0 {
					columns[i] = columns[0]
				}
				shift.Data[i*stride+lane] = float64(rng.IntN(2))
				for j := range i + 1 {
					src[(i*(i+1)/2+j)*Lanes+lane] = floats.Dot(columns[i], columns[j])
				}
			}
		}
		inverse, sum := make([]float64, len(src)), normals(rng, len(src))
		x, y := Vectors{normals(rng, order*stride), stride}, normals(rng, order*stride)
		work := make([]float64, BatchSize(order+2))
		BatchInvert(inverse, src, shift, work, order, 1e-11)
		BatchMulAdd(y, src, x, order)
		BatchScaleAdd(sum, src, x, Vectors{normals(rng, order*Lanes), Lanes}, order)
		return slices.Concat(inverse, y, sum, work[:order*Lanes])
	})
}

func TestRangeEqualsItsTwin(t *testing.T) {
	requireTwins(t, func(rng *rand.Rand) []float64 {
		x := normals(rng, 1+rng.IntN(200))
		for range rng.IntN(3) {
			x[rng.IntN(len(x))] = []float64{math.NaN(), math.Inf(1), math.Inf(-1)}[rng.IntN(3)]
		}
		low, high, gaps := Range(x)
		return []float64{low, high, map[bool]float64{true: 1}[gaps]}
	})
}
