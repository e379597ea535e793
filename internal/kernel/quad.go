package kernel

// Quad is four columns, each taken about its centre. Working on four at once
// saves passes over the other vector, and keeps more loads in flight.
type Quad struct {
	Columns [4][]float64
	Centres [4]float64
}

// Dot sets sums to DotCentred of each column with y.
func (q *Quad) Dot(sums *[4]float64, y []float64) {
	n, x := len(y), &q.Columns
	switch active {
	case avx512:
		quadDotAVX512(first(y, n), first(x[0], n), first(x[1], n), first(x[2], n), first(x[3], n), n, &q.Centres, sums)
	case avx2:
		quadDotAVX2(first(y, n), first(x[0], n), first(x[1], n), first(x[2], n), first(x[3], n), n, &q.Centres, sums)
	default:
		for i := range sums {
			sums[i] = dotCentredGo(x[i][:n], q.Centres[i], y)
		}
	}
}

// Axpy does AxpyCentred with each column and its α.
func (q *Quad) Axpy(y []float64, alphas *[4]float64, w []float64) {
	n, x := len(y), &q.Columns
	switch active {
	case avx512:
		quadAxpyAVX512(first(y, n), first(x[0], n), first(x[1], n), first(x[2], n), first(x[3], n), first(w, n), n, &q.Centres, alphas)
	case avx2:
		quadAxpyAVX2(first(y, n), first(x[0], n), first(x[1], n), first(x[2], n), first(x[3], n), first(w, n), n, &q.Centres, alphas)
	default:
		for i, alpha := range alphas {
			axpyCentredGo(y, alpha, x[i], q.Centres[i], w)
		}
	}
}
