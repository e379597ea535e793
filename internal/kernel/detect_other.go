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
	mulAddAVX2, mulAddAVX512                 func(y, a, b *float64, n int)
	axpyCentredAVX2, axpyCentredAVX512       func(y, x, w *float64, n int, alpha, centre float64)
	tileAVX2, tileAVX512                     func(c, a, b *float64, stride, depth int, alpha float64)
	sweepAVX2, sweepAVX512                   func(dst, src, shift, work *float64, stride, order int, floor float64)
)
