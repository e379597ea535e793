// Package linalg holds the dense linear algebra of the solvers: Gram matrices,
// factorizations that tolerate dependent columns, and stacks of one small
// matrix per task.
package linalg

// Arena lends zeroed vectors and takes them all back at once, so that code
// which repeats the same requests allocates only the first time. A nil Arena allocates.
type Arena struct {
	slots [][]float64
	used  int
}

// Floats returns n zeros, valid until Reset.
func (a *Arena) Floats(n int) []float64 {
	if a == nil {
		return make([]float64, n)
	}
	if a.used == len(a.slots) {
		a.slots = append(a.slots, nil)
	}
	a.slots[a.used] = Zeros(a.slots[a.used], n)
	a.used++
	return a.slots[a.used-1]
}

// Reset takes back every vector.
func (a *Arena) Reset() { a.used = 0 }

// Zeros returns n zeros, in buffer if they fit.
func Zeros(buffer []float64, n int) []float64 {
	if cap(buffer) < n {
		return make([]float64, n)
	}
	clear(buffer[:n])
	return buffer[:n]
}

// RoundUp returns the least multiple that is at least n.
func RoundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// Triangle counts the entries on and below the diagonal of a matrix of the given order.
func Triangle(order int) int { return order * (order + 1) / 2 }
