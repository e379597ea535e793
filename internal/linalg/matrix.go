package linalg

import (
	"github.com/mscra/mscra/internal/kernel"
)

// Matrix is stored by rows, padded with zeros to whole kernel tiles.
type Matrix struct {
	Rows, Columns int
	stride        int
	data          []float64
}

// Reset makes m a zero matrix of the given shape.
func (m *Matrix) Reset(rows, columns int) {
	stride := paddedStride(columns)
	*m = Matrix{rows, columns, stride, Zeros(m.data, stride*RoundUp(rows, kernel.TileRows))}
}

// Row returns row i, to read or change.
func (m *Matrix) Row(i int) []float64 { return m.data[i*m.stride:][:m.Columns] }

// From returns the values from row i on, and the distance between two rows.
func (m *Matrix) From(i int) (values []float64, stride int) { return m.data[i*m.stride:], m.stride }

// Part shares the memory of some rows and the first columns. It is not padded with zeros.
func (m *Matrix) Part(from, to, columns int) *Matrix {
	return &Matrix{to - from, columns, m.stride, m.data[from*m.stride:]}
}

// Load makes m a copy of values, which holds its rows one after another.
func (m *Matrix) Load(rows, columns int, values []float64) {
	m.Reset(rows, columns)
	for i := range rows {
		copy(m.Row(i), values[i*columns:])
	}
}

// Transpose makes m the transpose of other.
func (m *Matrix) Transpose(other *Matrix) {
	m.Reset(other.Columns, other.Rows)
	// Short runs of rows keep the scattered writes within a few cache lines.
	for top := 0; top < other.Rows; top += lanes {
		count := min(lanes, other.Rows-top)
		for j := range other.Columns {
			to, from := m.data[j*m.stride+top:][:count], other.data[top*other.stride+j:]
			for i := range to {
				to[i] = from[i*other.stride]
			}
		}
	}
}

// Add adds a matrix of the same shape.
func (m *Matrix) Add(other *Matrix) { kernel.Axpy(m.data, 1, other.data) }

// AddProduct adds αAᵀB to m.
func (m *Matrix) AddProduct(alpha float64, a, b *Matrix) {
	strides := kernel.Strides{C: m.stride, A: a.stride, B: b.stride}
	for from := 0; from < a.Rows; from += GramDepth {
		depth := min(GramDepth, a.Rows-from)
		for j := 0; j < m.Columns; j += kernel.TileColumns {
			for i := 0; i < m.Rows; i += kernel.TileRows {
				kernel.TileStrided(m.data[i*m.stride+j:], alpha, a.data[from*a.stride+i:], b.data[from*b.stride+j:], strides, depth)
			}
		}
	}
}

// AddGram adds AᵀA to the upper triangle of s.
func (s *Square) AddGram(a *Matrix) { s.addGram(a.data, a.Rows) }

// AsMatrix shares the memory of s.
func (s *Square) AsMatrix() *Matrix { return &Matrix{s.Order, s.Order, s.stride, s.data} }

// AddTimes adds SB to C, for an S with both triangles. B and C are stored by rows of the given length,
// a multiple of kernel.TileColumns, and C has room for whole tiles.
func (s *Square) AddTimes(c, b []float64, length int) {
	product, factor := Matrix{s.Order, length, length, c}, Matrix{s.Order, length, length, b}
	product.AddProduct(1, s.AsMatrix(), &factor)
}
