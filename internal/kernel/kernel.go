// Package kernel holds the hot loops. Each has a plain Go form, and AVX2 and
// AVX-512 forms that are chosen at run time. The build tag purego leaves the
// assembly out.
//
// Vector arguments must be at least as long as the first.
package kernel

//go:generate go run ./gen -out simd_amd64.s -stubs simd_amd64.go -pkg kernel

import "unsafe"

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
	if depth == 0 {
		return
	}
	pc := first(c, (TileRows-1)*stride+TileColumns)
	pa, pb := first(a, (depth-1)*stride+TileRows), first(b, (depth-1)*stride+TileColumns)
	switch active {
	case avx512:
		tileAVX512(pc, pa, pb, stride, depth, alpha)
	case avx2:
		tileAVX2(pc, pa, pb, stride, depth, alpha)
	default:
		tileGo(c, alpha, a, b, stride, depth)
	}
}

// Lanes is the most matrices that Sweep inverts at once.
const Lanes = 8

// SweepWork returns the length of the workspace that Sweep needs.
func SweepWork(order int) int { return Lanes * (2*order + order*(order+1)/2) }

// Sweep sets dst to the inverses of src + diag(shift), for stride positive
// semidefinite matrices at once; stride must be a multiple of Lanes. Entry
// (i, j), j ≤ i, of matrix t is at (i(i+1)/2 + j)·stride + t, and its shift at
// i·stride + t. A pivot of at most floor times its diagonal entry marks a
// dependent column, whose row and column of the inverse are zero.
func Sweep(dst, src, shift, work []float64, stride, order int, floor float64) {
	if order == 0 {
		return
	}
	size := order * (order + 1) / 2 * stride
	dst, src, shift = dst[:size], src[:size], shift[:order*stride]
	scratch := first(work, SweepWork(order))
	switch active {
	case avx512:
		for t := 0; t+8 <= stride; t += 8 {
			sweepAVX512(&dst[t], &src[t], &shift[t], scratch, stride, order, floor)
		}
	case avx2:
		for t := 0; t+4 <= stride; t += 4 {
			sweepAVX2(&dst[t], &src[t], &shift[t], scratch, stride, order, floor)
		}
	default:
		for t := range stride {
			sweepGo(dst[t:], src[t:], shift[t:], work, stride, order, floor)
		}
	}
}

// PackedMulAdd adds Mₜxₜ to yₜ for count symmetric matrices, laid out as for
// Sweep. Entry i of xₜ and of yₜ is at i·count + t.
func PackedMulAdd(y, m, x []float64, count, stride, order int) {
	for i := range order {
		yi, xi := y[i*count:][:count], x[i*count:]
		for j := range i {
			MulAdd(yi, m, x[j*count:])
			MulAdd(y[j*count:][:count], m, xi)
			m = m[stride:]
		}
		MulAdd(yi, m, xi)
		m = m[stride:]
	}
}
