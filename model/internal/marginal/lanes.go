package marginal

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// laneValues is one entry of a batch.
type laneValues = [lanes]float64

func lanesAt(batch []float64, at int) *laneValues { return (*laneValues)(batch[at:]) }

// laneMatrix is a batch of full matrices, padded with zeros to whole tiles.
type laneMatrix struct {
	rows, columns, stride int
	data                  []float64
}

func (m *laneMatrix) reset(rows, columns int) {
	stride := linalg.RoundUp(columns, kernel.BatchTileSide)
	*m = laneMatrix{rows, columns, stride, linalg.Zeros(m.data, linalg.RoundUp(rows, kernel.TileRows)*stride*lanes)}
}

func (m *laneMatrix) at(i, j int) *laneValues { return lanesAt(m.data, (i*m.stride+j)*lanes) }

// row returns row i of every matrix, entry after entry.
func (m *laneMatrix) row(i int) []float64 { return m.data[i*m.stride*lanes:][:m.columns*lanes] }

// copyLanes copies one entry. An assignment of arrays that might overlap would call memmove.
func copyLanes(dst, src []float64) {
	values := *(*laneValues)(src)
	*(*laneValues)(dst) = values
}

// copyLane copies one task's values out of the entries of a batch.
func copyLane(dst, entries []float64) {
	for i := range dst {
		dst[i] = entries[i*lanes]
	}
}

// setColumn copies entries into column j, from row top down.
func (m *laneMatrix) setColumn(top, j int, entries []float64) {
	for at := (top*m.stride + j) * lanes; len(entries) >= lanes; at, entries = at+m.stride*lanes, entries[lanes:] {
		copyLanes(m.data[at:], entries)
	}
}

// unpack sets both triangles of a square matrix from a packed one.
func (m *laneMatrix) unpack(packed []float64) {
	for i := range m.rows {
		row := packed[entry(i, 0):][:(i+1)*lanes]
		copy(m.row(i), row)
		m.setColumn(0, i, row[:i*lanes])
	}
}

// addProduct adds αAᵀB to m, from row top on. With lower set it may skip what lies above the diagonal.
func (m *laneMatrix) addProduct(top int, alpha float64, a, b *laneMatrix, lower bool) {
	if a.rows == 0 {
		return
	}
	strides := kernel.Strides{C: m.stride, A: a.stride, B: b.stride}
	for i := 0; i < a.columns; i += kernel.BatchTileSide {
		for j := 0; j < b.columns && (!lower || j <= i); j += kernel.BatchTileSide {
			kernel.BatchTile(m.data[((top+i)*m.stride+j)*lanes:], alpha, a.data[i*lanes:], b.data[j*lanes:], strides, a.rows)
		}
	}
}

// logSum adds up logarithms, with one call of math.Log for many values.
type logSum struct{ product, sum float64 }

func newLogSum() logSum { return logSum{product: 1} }

// addLanes adds the logarithm of scale times each lane.
func (l *logSum) addLanes(v *laneValues, scale float64) {
	l.add(((v[0] * scale * (v[1] * scale)) * (v[2] * scale * (v[3] * scale))) * ((v[4] * scale * (v[5] * scale)) * (v[6] * scale * (v[7] * scale))))
}

func (l *logSum) add(value float64) {
	l.product *= value
	if !(l.product < 1e100 && l.product > 1e-100) {
		l.sum, l.product = l.value(), 1
	}
}

func (l *logSum) value() float64 { return l.sum + math.Log(l.product) }
