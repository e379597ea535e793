//go:build !amd64 || purego

package kernel

func detect() instructionSet { return plain }

// The dispatchers name these, but never call them on this build.
var (
	dotAVX2, dotAVX512                       func(x, y *float64, n int) float64
	dot3AVX2, dot3AVX512                     func(x, y, z *float64, n int) float64
	dotCentredAVX2, dotCentredAVX512         func(x, y *float64, n int, centre float64) float64
	squaresCentredAVX2, squaresCentredAVX512 func(x, w *float64, n int, centre float64) float64
	axpyAVX2, axpyAVX512                     func(y, x *float64, n int, alpha float64)
	scaleAVX2, scaleAVX512                   func(y, x *float64, n int, alpha float64)
	mulAddAVX2, mulAddAVX512                 func(y, a, b *float64, n int)
	multiplyAVX2, multiplyAVX512             func(y, x *float64, n int)
	axpyCentredAVX2, axpyCentredAVX512       func(y, x, w *float64, n int, alpha, centre float64)
	quadDotAVX2, quadDotAVX512               func(y, a, b, c, d *float64, n int, centres, sums *[4]float64)
	quadAxpyAVX2, quadAxpyAVX512             func(y, a, b, c, d, w *float64, n int, centres, alphas *[4]float64)
	rangeAVX2, rangeAVX512                   func(x, found *float64, steps int)
	tileAVX2, tileAVX512                     func(c, a, b *float64, strideC, strideA, strideB, depth int, alpha float64)
	batchTileAVX2, batchTileAVX512           func(c, a, b *float64, strideC, strideA, strideB, depth int, alpha float64)
	gatherAVX2, gatherAVX512                 func(dst, src, centre *float64, indices *int32, stride, width, count int)
	lowerRankOneAVX2, lowerRankOneAVX512     func(a, x *float64, stride, lead, order int, alpha float64)
	batchMulAddAVX2, batchMulAddAVX512       func(y, m, x *float64, stride, order int)
	batchScaleAddAVX2, batchScaleAddAVX512   func(dst, m, left, right *float64, leftStride, rightStride, order int)
	batchInvertAVX2, batchInvertAVX512       func(dst, src, shift, work *float64, stride, order int, floor float64)
)
