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
	var leading linalg.Square
	m.eachScatter(d, func(t int, scatter *linalg.Square) {
		for i := range d.Columns {
			blocks.cross[i*d.Tasks+t] = scatter.Row(i)[d.Columns]
		}
		blocks.targetSquare += scatter.Row(d.Columns)[d.Columns]
		blocks.gram.Set(t, leading.Leading(scatter, d.Columns))
	})
	return blocks
}

func (m *Moments) eachScatter(d *Design, visit func(t int, scatter *linalg.Square)) {
	var scatter linalg.Square
	var scales []float64
	for t, id := range d.TaskIDs {
		scales = d.scales(scales, t)
		scatter.Reset(d.Columns + 1)
		for i, scale := range scales {
			kernel.AxpyCentred(scatter.Row(i)[i:], scale, m.Tasks[id].row(i), 0, scales[i:])
		}
		visit(t, &scatter)
	}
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
