package features

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// momentBlocks holds Deviations as each task's AᵀA, Aᵀb and bᵀb.
type momentBlocks struct {
	gram         linalg.Stack
	cross        []float64
	targetSquare float64
}

func (m *Moments) within(d *Design) Deviations {
	d.Alike = d.Alike && m.sameScatter(d.TaskIDs)
	blocks := &momentBlocks{cross: make([]float64, d.Columns*d.Tasks)}
	if d.Alike {
		blocks.gram = linalg.NewSharedStack(d.Tasks, d.Columns)
	} else {
		blocks.gram = linalg.NewStack(d.Tasks, d.Columns, nil)
	}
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
			blocks.cross[i*d.Tasks+t] = factor * row[len(row)-1] / d.TargetScale[t]
		}
		blocks.gram.Set(t, &gram)
		blocks.targetSquare += m.Scatter(id, d.Columns) / (d.TargetScale[t] * d.TargetScale[t])
	}
	return blocks
}

// sameScatter reports whether the listed tasks agree in the scatter of their columns, the target aside.
func (m *Moments) sameScatter(tasks []int) bool {
	first := &m.Tasks[tasks[0]]
	for _, t := range tasks[1:] {
		for i := range m.Columns {
			theirs := m.Tasks[t].row(i)
			for k, v := range first.row(i)[:m.Columns-i] {
				if v != theirs[k] && !nearlyEqual(v, theirs[k], math.Sqrt(first.row(i)[0]*first.row(i + k)[0])) {
					return false
				}
			}
		}
	}
	return true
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
