package linalg

// GramDepth is the most rows in a chunk. It keeps one tile's columns of a chunk in the first-level cache.
const GramDepth = 128

// Gram computes Gram matrices in a workspace that it reuses.
type Gram struct {
	product Square
	chunk   []float64
}

// Compute returns AᵀA, valid until the next call. fill must write rows from to
// from+count−1 of A into chunk, stride apart.
func (g *Gram) Compute(rows, columns int, fill func(chunk []float64, stride, from, count int)) *Square {
	resized := g.product.Order != columns
	g.product.Reset(columns)
	size := min(rows, GramDepth) * g.product.stride
	if resized || len(g.chunk) < size {
		g.chunk = Zeros(g.chunk, size)
	}
	for from := 0; from < rows && columns > 0; from += GramDepth {
		count := min(GramDepth, rows-from)
		fill(g.chunk, g.product.stride, from, count)
		g.product.addGram(g.chunk, count)
	}
	return &g.product
}
