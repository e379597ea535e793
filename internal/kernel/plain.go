package kernel

func dotGo(x, y []float64) float64 {
	y = y[:len(x)]
	var even, odd float64
	for i := 1; i < len(x); i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	last := len(x) - 1
	if last%2 == 0 {
		even += x[last] * y[last]
	}
	return even + odd
}

func dot3Go(x, y, z []float64) (sum float64) {
	y, z = y[:len(x)], z[:len(x)]
	for i, v := range x {
		sum += v * z[i] * y[i]
	}
	return sum
}

func dotCentredGo(x []float64, centre float64, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, v := range x {
		sum += (v - centre) * y[i]
	}
	return sum
}

func squaresCentredGo(x []float64, centre float64, w []float64) (sum float64) {
	w = w[:len(x)]
	for i, v := range x {
		sum += (v - centre) * ((v - centre) * w[i])
	}
	return sum
}

func axpyGo(y []float64, alpha float64, x []float64) {
	for i, v := range x[:len(y)] {
		y[i] += alpha * v
	}
}

func scaleGo(y []float64, alpha float64, x []float64) {
	for i, v := range x[:len(y)] {
		y[i] = alpha * v
	}
}

func mulAddGo(y, a, b []float64) {
	b = b[:len(y)]
	for i, v := range a[:len(y)] {
		y[i] += v * b[i]
	}
}

func axpyCentredGo(y []float64, alpha float64, x []float64, centre float64, w []float64) {
	w = w[:len(y)]
	for i, v := range x[:len(y)] {
		y[i] += alpha * ((v - centre) * w[i])
	}
}

func tileGo(c []float64, alpha float64, a, b []float64, s Strides, depth int) {
	for i := 0; i < TileRows; i += 2 {
		for j := 0; j < TileColumns; j += 4 {
			var s00, s01, s02, s03, s10, s11, s12, s13 float64
			for l := range depth {
				p, q := a[l*s.A+i:][:2], b[l*s.B+j:][:4]
				s00, s01, s02, s03 = s00+p[0]*q[0], s01+p[0]*q[1], s02+p[0]*q[2], s03+p[0]*q[3]
				s10, s11, s12, s13 = s10+p[1]*q[0], s11+p[1]*q[1], s12+p[1]*q[2], s13+p[1]*q[3]
			}
			axpyGo(c[i*s.C+j:][:4], alpha, []float64{s00, s01, s02, s03})
			axpyGo(c[(i+1)*s.C+j:][:4], alpha, []float64{s10, s11, s12, s13})
		}
	}
}

func gatherGo(dst []float64, stride int, src []float64, indices []int32, centre []float64) {
	for i, index := range indices {
		to, from := dst[i*stride:][:len(centre)], src[int(index)*len(centre):][:len(centre)]
		for j, c := range centre {
			to[j] = from[j] - c
		}
	}
}

func batchMulAddGo(y, m, x []float64, stride, order int) {
	for i := range order {
		for j := range i + 1 {
			if mulAddGo(y[i*stride:][:Lanes], m, x[j*stride:]); j < i {
				mulAddGo(y[j*stride:][:Lanes], m, x[i*stride:])
			}
			m = m[Lanes:]
		}
	}
}

func batchScaleAddGo(dst, m, left, right []float64, leftStride, rightStride, order int) {
	for i := range order {
		l := (*[Lanes]float64)(left[i*leftStride:])
		for j := range i + 1 {
			sum, entry, r := (*[Lanes]float64)(dst), (*[Lanes]float64)(m), (*[Lanes]float64)(right[j*rightStride:])
			for t := range Lanes {
				sum[t] += entry[t] * l[t] * r[t]
			}
			dst, m = dst[Lanes:], m[Lanes:]
		}
	}
}

// batchInvertGo inverts the first lane. The symmetric sweep operator, applied to
// every pivot, leaves minus the inverse, so it starts from minus the matrix.
func batchInvertGo(dst, src, shift, pivots, work []float64, stride, order int, floor float64) {
	floors, column, matrix := work[:order], work[order:2*order], work[2*order:][:order*(order+1)/2]
	cell := func(i, j int) *float64 { return &matrix[max(i, j)*(max(i, j)+1)/2+min(i, j)] }
	for e := range matrix {
		matrix[e] = -src[e*Lanes]
	}
	for i := range order {
		*cell(i, i) -= shift[i*stride]
		floors[i] = floor * *cell(i, i)
	}
	for pivot := range order {
		for i := range column {
			column[i] = *cell(i, pivot)
		}
		pivots[pivot*Lanes] = column[pivot]
		inverse := 0.0
		if column[pivot] < floors[pivot] {
			inverse = 1 / column[pivot]
		}
		for i, v := range column {
			axpyGo(matrix[i*(i+1)/2:][:i+1], -v*inverse, column)
		}
		for i, v := range column {
			*cell(i, pivot) = v * inverse
		}
		*cell(pivot, pivot) = -inverse
	}
	for e, v := range matrix {
		dst[e*Lanes] = v
	}
}

func batchTileGo(c []float64, alpha float64, a, b []float64, s Strides, depth int) {
	for i := range BatchTileSide {
		for j := range BatchTileSide {
			var sum [Lanes]float64
			for l := range depth {
				left, right := (*[Lanes]float64)(a[(l*s.A+i)*Lanes:]), (*[Lanes]float64)(b[(l*s.B+j)*Lanes:])
				for t := range sum {
					sum[t] += left[t] * right[t]
				}
			}
			axpyGo(c[(i*s.C+j)*Lanes:][:Lanes], alpha, sum[:])
		}
	}
}

func multiplyGo(y, x []float64) {
	for i, v := range x[:len(y)] {
		y[i] *= v
	}
}
