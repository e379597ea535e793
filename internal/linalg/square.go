package linalg

import "github.com/mscra/mscra/internal/kernel"

// Square is a square matrix stored by rows, padded with zeros to whole kernel tiles.
// Unless a method says otherwise, a symmetric matrix uses the upper triangle alone.
type Square struct {
	Order  int
	stride int
	data   []float64
}

func paddedStride(order int) int {
	stride := RoundUp(order, kernel.TileColumns)
	if stride%64 == 0 {
		// Rows a multiple of 512 bytes apart would share a few cache sets.
		stride += 8
	}
	return stride
}

func paddedSize(order int) int { return paddedStride(order) * RoundUp(order, kernel.TileRows) }

func newSquare(order int, arena *Arena) Square {
	return Square{order, paddedStride(order), arena.Floats(paddedSize(order))}
}

// Reset makes s a zero matrix of the given order.
func (s *Square) Reset(order int) {
	*s = Square{order, paddedStride(order), Zeros(s.data, paddedSize(order))}
}

// Row returns row i, to read or change.
func (s *Square) Row(i int) []float64 { return s.data[i*s.stride:][:s.Order] }

// Upper returns entry (i, j) of a symmetric matrix.
func (s *Square) Upper(i, j int) float64 { return s.data[min(i, j)*s.stride+max(i, j)] }

// CopyFrom makes s equal to other.
func (s *Square) CopyFrom(other *Square) {
	*s = Square{other.Order, other.stride, append(s.data[:0], other.data...)}
}

// Leading makes s the first rows and columns of other, and returns it.
func (s *Square) Leading(other *Square, order int) *Square {
	s.Reset(order)
	for i := range order {
		copy(s.Row(i), other.Row(i))
	}
	return s
}

// Mirror copies the upper triangle to the lower.
func (s *Square) Mirror() {
	for i := range s.Order {
		row := s.Row(i)
		for j := range i {
			row[j] = s.data[j*s.stride+i]
		}
	}
}

// MulAdd adds Sx to y, for symmetric S.
func (s *Square) MulAdd(y, x []float64) {
	for i := range s.Order {
		row := s.Row(i)
		y[i] += kernel.Dot(row[i:], x[i:])
		kernel.Axpy(y[i+1:s.Order], x[i], row[i+1:])
	}
}

// addGram adds AᵀA, where A has depth rows laid out like those of s.
func (s *Square) addGram(a []float64, depth int) {
	for j := 0; j < s.Order; j += kernel.TileColumns {
		for i := 0; i < min(j+kernel.TileColumns, s.Order); i += kernel.TileRows {
			kernel.Tile(s.data[i*s.stride+j:], 1, a[i:], a[j:], s.stride, depth)
		}
	}
}
