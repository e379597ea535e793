package features

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// momentBlocks is a Within made of each task's AᵀA, Aᵀb and bᵀb.
type momentBlocks struct {
	gram         linalg.Stack
	cross        []float64
	targetSquare float64
}

func (m *Moments) within(d *Design) Within {
	blocks := &momentBlocks{gram: linalg.NewStack(d.Tasks, d.Columns, nil), cross: make([]float64, d.Columns*d.Tasks)}
	var gram linalg.Square
	factors := make([]float64, d.Columns)
	for t, id := range d.TaskIDs {
		for j := range factors {
			factors[j] = d.factor[j*d.Tasks+t]
		}
		gram.Reset(d.Columns)
		for i, factor := range factors {
			row := m.Tasks[id].row(i)
			kernel.AxpyCentred(gram.Row(i)[i:], factor, row, 0, factors[i:])
			blocks.cross[i*d.Tasks+t] = factor * row[len(row)-1]
		}
		blocks.gram.Set(t, &gram)
		blocks.targetSquare += m.Scatter(id, d.Columns)
	}
	return blocks
}

func (b *momentBlocks) Correlate(u, x []float64, beta float64, _ []int) float64 {
	clear(u)
	b.gram.MulAdd(u, x)
	square := beta*(b.targetSquare-2*kernel.Dot(b.cross, x)) + kernel.Dot(u, x)
	for i, v := range b.cross {
		u[i] = beta*v - u[i]
	}
	return max(square, 0)
}

func (b *momentBlocks) Gram(columns []int, arena *linalg.Arena) linalg.Stack {
	return b.gram.Select(columns, arena)
}
