package kernel

// Lanes is the number of symmetric matrices in a batch. Entry (i, j), j ≤ i, of
// matrix t is at (i(i+1)/2 + j)·Lanes + t.
const Lanes = 8

// BatchSize returns the length of a batch of the given order.
func BatchSize(order int) int { return Lanes * order * (order + 1) / 2 }

// Vectors holds a vector for each matrix of a batch: entry i of vector t is Data[i·Stride + t].
type Vectors struct {
	Data   []float64
	Stride int
}

func (v Vectors) checked(order int) []float64 { return v.Data[:(order-1)*v.Stride+Lanes] }

// BatchInvert sets dst to the inverses of the positive semidefinite src + diag(shift). A pivot
// of at most floor times its diagonal entry marks a dependent column, whose row and
// column of the inverse are zero. work must hold BatchSize(order+2) values, and is left
// with minus the i-th pivot of matrix t at i·Lanes + t.
func BatchInvert(dst, src []float64, shift Vectors, work []float64, order int, floor float64) {
	if order == 0 {
		return
	}
	dst, src, shifts, work := dst[:BatchSize(order)], src[:BatchSize(order)], shift.checked(order), work[:BatchSize(order+2)]
	switch active {
	case avx512:
		batchInvertAVX512(&dst[0], &src[0], &shifts[0], &work[0], shift.Stride, order, floor)
	case avx2:
		batchInvertAVX2(&dst[0], &src[0], &shifts[0], &work[0], shift.Stride, order, floor)
		batchInvertAVX2(&dst[4], &src[4], &shifts[4], &work[4], shift.Stride, order, floor)
	default:
		for t := range Lanes {
			batchInvertGo(dst[t:], src[t:], shifts[t:], work[t:], work[order*Lanes:], shift.Stride, order, floor)
		}
	}
}

// BatchMulAdd adds Mₜxₜ to each yₜ. y has the stride of x.
func BatchMulAdd(y, m []float64, x Vectors, order int) {
	if order == 0 {
		return
	}
	y, m, xs := Vectors{y, x.Stride}.checked(order), m[:BatchSize(order)], x.checked(order)
	switch active {
	case avx512:
		batchMulAddAVX512(&y[0], &m[0], &xs[0], x.Stride, order)
	case avx2:
		batchMulAddAVX2(&y[0], &m[0], &xs[0], x.Stride, order)
		batchMulAddAVX2(&y[4], &m[4], &xs[4], x.Stride, order)
	default:
		batchMulAddGo(y, m, xs, x.Stride, order)
	}
}

// BatchScaleAdd adds the lower triangle of diag(leftₜ) Mₜ diag(rightₜ) to each matrix of dst.
func BatchScaleAdd(dst, m []float64, left, right Vectors, order int) {
	if order == 0 {
		return
	}
	dst, m, l, r := dst[:BatchSize(order)], m[:BatchSize(order)], left.checked(order), right.checked(order)
	switch active {
	case avx512:
		batchScaleAddAVX512(&dst[0], &m[0], &l[0], &r[0], left.Stride, right.Stride, order)
	case avx2:
		batchScaleAddAVX2(&dst[0], &m[0], &l[0], &r[0], left.Stride, right.Stride, order)
		batchScaleAddAVX2(&dst[4], &m[4], &l[4], &r[4], left.Stride, right.Stride, order)
	default:
		batchScaleAddGo(dst, m, l, r, left.Stride, right.Stride, order)
	}
}

// BatchTileSide is the number of rows and of columns that BatchTile updates.
const BatchTileSide = 4

// BatchTile adds αAₜᵀBₜ to a square block of each Cₜ. A and B have depth rows. All three are
// full matrices, with entry (i, j) of matrix t at (i·stride + j)·Lanes + t.
func BatchTile(c []float64, alpha float64, a, b []float64, s Strides, depth int) {
	if depth == 0 {
		return
	}
	c = c[:((BatchTileSide-1)*s.C+BatchTileSide)*Lanes]
	a, b = a[:((depth-1)*s.A+BatchTileSide)*Lanes], b[:((depth-1)*s.B+BatchTileSide)*Lanes]
	switch active {
	case avx512:
		batchTileAVX512(&c[0], &a[0], &b[0], s.C, s.A, s.B, depth, alpha)
	case avx2:
		batchTileAVX2(&c[0], &a[0], &b[0], s.C, s.A, s.B, depth, alpha)
		batchTileAVX2(&c[4], &a[4], &b[4], s.C, s.A, s.B, depth, alpha)
	default:
		batchTileGo(c, alpha, a, b, s, depth)
	}
}
