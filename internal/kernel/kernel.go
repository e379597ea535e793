// Package kernel holds the hot loops. Each has a plain Go form, and AVX2 and
// AVX-512 forms that are chosen at run time. The build tag purego leaves the
// assembly out.
//
// Vector arguments must be at least as long as the first.
package kernel

//go:generate go run ./gen -out simd_amd64.s -stubs simd_amd64.go -pkg kernel

import (
	"math"
	"slices"
	"unsafe"
)

type instructionSet int

const (
	plain instructionSet = iota
	avx2
	avx512
)

var active = detect()

// Name tells which kernels are in use: "go", "avx2" or "avx512".
func Name() string { return [...]string{"go", "avx2", "avx512"}[active] }

// first checks that x has n elements, which assembly cannot.
func first(x []float64, n int) *float64 { return unsafe.SliceData(x[:n:len(x)]) }

// Dot returns Σ xᵢyᵢ.
func Dot(x, y []float64) float64 {
	n := len(x)
	switch active {
	case avx512:
		return dotAVX512(first(x, n), first(y, n), n)
	case avx2:
		return dotAVX2(first(x, n), first(y, n), n)
	}
	return dotGo(x, y)
}

// Dot3 returns Σ xᵢyᵢzᵢ.
func Dot3(x, y, z []float64) float64 {
	n := len(x)
	switch active {
	case avx512:
		return dot3AVX512(first(x, n), first(y, n), first(z, n), n)
	case avx2:
		return dot3AVX2(first(x, n), first(y, n), first(z, n), n)
	}
	return dot3Go(x, y, z)
}

// DotCentred returns Σ (xᵢ − centre)yᵢ.
func DotCentred(x []float64, centre float64, y []float64) float64 {
	n := len(x)
	switch active {
	case avx512:
		return dotCentredAVX512(first(x, n), first(y, n), n, centre)
	case avx2:
		return dotCentredAVX2(first(x, n), first(y, n), n, centre)
	}
	return dotCentredGo(x, centre, y)
}

// SquaresCentred returns Σ wᵢ(xᵢ − centre)².
func SquaresCentred(x []float64, centre float64, w []float64) float64 {
	n := len(x)
	switch active {
	case avx512:
		return squaresCentredAVX512(first(x, n), first(w, n), n, centre)
	case avx2:
		return squaresCentredAVX2(first(x, n), first(w, n), n, centre)
	}
	return squaresCentredGo(x, centre, w)
}

// Axpy adds αxᵢ to each yᵢ.
func Axpy(y []float64, alpha float64, x []float64) {
	n := len(y)
	switch active {
	case avx512:
		axpyAVX512(first(y, n), first(x, n), n, alpha)
	case avx2:
		axpyAVX2(first(y, n), first(x, n), n, alpha)
	default:
		axpyGo(y, alpha, x)
	}
}

// Scale sets each yᵢ to αxᵢ; y may be x.
func Scale(y []float64, alpha float64, x []float64) {
	n := len(y)
	switch active {
	case avx512:
		scaleAVX512(first(y, n), first(x, n), n, alpha)
	case avx2:
		scaleAVX2(first(y, n), first(x, n), n, alpha)
	default:
		scaleGo(y, alpha, x)
	}
}

// MulAdd adds aᵢbᵢ to each yᵢ.
func MulAdd(y, a, b []float64) {
	n := len(y)
	switch active {
	case avx512:
		mulAddAVX512(first(y, n), first(a, n), first(b, n), n)
	case avx2:
		mulAddAVX2(first(y, n), first(a, n), first(b, n), n)
	default:
		mulAddGo(y, a, b)
	}
}

// Multiply multiplies each yᵢ by xᵢ.
func Multiply(y, x []float64) {
	n := len(y)
	switch active {
	case avx512:
		multiplyAVX512(first(y, n), first(x, n), n)
	case avx2:
		multiplyAVX2(first(y, n), first(x, n), n)
	default:
		multiplyGo(y, x)
	}
}

// AxpyCentred adds αwᵢ(xᵢ − centre) to each yᵢ.
func AxpyCentred(y []float64, alpha float64, x []float64, centre float64, w []float64) {
	n := len(y)
	switch active {
	case avx512:
		axpyCentredAVX512(first(y, n), first(x, n), first(w, n), n, alpha, centre)
	case avx2:
		axpyCentredAVX2(first(y, n), first(x, n), first(w, n), n, alpha, centre)
	default:
		axpyCentredGo(y, alpha, x, centre, w)
	}
}

// The shape of the block that Tile updates.
const (
	TileRows    = 8
	TileColumns = 16
)

// Tile adds αAᵀB to the TileRows × TileColumns block C. A and B have depth
// rows. All three are stored by rows, stride apart.
func Tile(c []float64, alpha float64, a, b []float64, stride, depth int) {
	TileStrided(c, alpha, a, b, Strides{stride, stride, stride}, depth)
}

// Strides gives the distance between the rows of each matrix of a product.
type Strides struct{ C, A, B int }

// TileStrided is Tile with a stride for each matrix.
func TileStrided(c []float64, alpha float64, a, b []float64, s Strides, depth int) {
	if depth == 0 {
		return
	}
	pc := first(c, (TileRows-1)*s.C+TileColumns)
	pa, pb := first(a, (depth-1)*s.A+TileRows), first(b, (depth-1)*s.B+TileColumns)
	switch active {
	case avx512:
		tileAVX512(pc, pa, pb, s.C, s.A, s.B, depth, alpha)
	case avx2:
		tileAVX2(pc, pa, pb, s.C, s.A, s.B, depth, alpha)
	default:
		tileGo(c, alpha, a, b, s, depth)
	}
}

// Gather sets row i of dst to row indices[i] of src less centre. A row of src is as long as
// centre, a multiple of Lanes, and the rows of dst are stride apart.
func Gather(dst []float64, stride int, src []float64, indices []int32, centre []float64) {
	width := len(centre)
	if len(indices) == 0 || width == 0 {
		return
	}
	if width%Lanes != 0 || slices.Min(indices) < 0 {
		panic("kernel: bad arguments to Gather")
	}
	to, from := first(dst, (len(indices)-1)*stride+width), first(src, (int(slices.Max(indices))+1)*width)
	switch active {
	case avx512:
		gatherAVX512(to, from, &centre[0], &indices[0], stride, width, len(indices))
	case avx2:
		gatherAVX2(to, from, &centre[0], &indices[0], stride, width, len(indices))
	default:
		gatherGo(dst, stride, src, indices, centre)
	}
}

// LowerRankOne adds α·x[lead+i]·x to each row i of a, of which there are order, stride apart. It
// does so up to entry lead+i, and on to the next multiple of Lanes, for which x and the rows must have room.
func LowerRankOne(a []float64, stride int, x []float64, lead, order int, alpha float64) {
	if order == 0 {
		return
	}
	width := (lead + order + Lanes - 1) / Lanes * Lanes
	to, from := first(a, (order-1)*stride+width), first(x, width)
	switch active {
	case avx512:
		lowerRankOneAVX512(to, from, stride, lead, order, alpha)
	case avx2:
		lowerRankOneAVX2(to, from, stride, lead, order, alpha)
	default:
		for i := range order {
			axpyGo(a[i*stride:][:(lead+i+Lanes)/Lanes*Lanes], alpha*x[lead+i], x)
		}
	}
}

// rangeStep is the number of values that the assembly of Range takes at a time.
const rangeStep = 32

// Range returns the least and the greatest value of x that is not NaN, and whether any is.
func Range(x []float64) (low, high float64, gaps bool) {
	low, high = math.Inf(1), math.Inf(-1)
	if steps := len(x) / rangeStep; steps > 0 && active != plain {
		// These are the lanes' least values, their greatest, and their sums of squares.
		var found [3][Lanes]float64
		for lane := range Lanes {
			found[0][lane], found[1][lane] = low, high
		}
		if active == avx512 {
			rangeAVX512(&x[0], &found[0][0], steps)
		} else {
			rangeAVX2(&x[0], &found[0][0], steps)
		}
		x, low, high, gaps = x[steps*rangeStep:], slices.Min(found[0][:]), slices.Max(found[1][:]), slices.ContainsFunc(found[2][:], math.IsNaN)
	}
	for _, v := range x {
		// Once the range has settled, this one branch is all that a value costs.
		if v >= low && v <= high {
			continue
		}
		if math.IsNaN(v) {
			gaps = true
		} else {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high, gaps
}

// HasNaN reports whether any value is NaN. A sum of squares is NaN for no other reason.
func HasNaN(x []float64) bool { return math.IsNaN(Dot(x, x)) }
