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

// Part shares the memory of the first rows and some columns. It is not padded with zeros.
func (m *Matrix) Part(rows, from, to int) *Matrix {
	return &Matrix{rows, to - from, m.stride, m.data[from:]}
}

// CopyColumn copies column j to a vector.
func (m *Matrix) CopyColumn(dst []float64, j int) {
	for i := range dst {
		dst[i] = m.data[i*m.stride+j]
	}
}

// SetColumn sets column j to a vector.
func (m *Matrix) SetColumn(j int, values []float64) {
	for i, value := range values {
		m.data[i*m.stride+j] = value
	}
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
	// Four rows at a time make each scattered write fill half a cache line.
	top := 0
	for ; top+4 <= other.Rows; top += 4 {
		a := other.Row(top)
		b, c, d := other.Row(top + 1)[:len(a)], other.Row(top + 2)[:len(a)], other.Row(top + 3)[:len(a)]
		for j, value := range a {
			to := (*[4]float64)(m.data[j*m.stride+top:])
			to[0], to[1], to[2], to[3] = value, b[j], c[j], d[j]
		}
	}
	for ; top < other.Rows; top++ {
		m.SetColumn(top, other.Row(top))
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

// AddTriangularProduct adds AᵀB to m, for an A that is zero below its diagonal.
func (m *Matrix) AddTriangularProduct(a, b *Matrix) {
	strides := kernel.Strides{C: m.stride, A: a.stride, B: b.stride}
	for j := 0; j < m.Columns; j += kernel.TileColumns {
		for i := 0; i < m.Rows; i += kernel.TileRows {
			kernel.TileStrided(m.data[i*m.stride+j:], 1, a.data[i:], b.data[j:], strides, min(i+kernel.TileRows, a.Rows))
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
