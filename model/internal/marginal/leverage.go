package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// TaskPosterior gives the variances of sums of one task's coefficients at the last evaluation. It reuses its memory.
//
// It works from Pₜ itself. Going by Wₜ, as Posterior does, would lose the digits that tell a leverage near 1 from 1.
type TaskPosterior struct {
	l *Likelihood
	// own is Pₜ⁻¹, and others has the entries of Gₜ between each varying place and those that do not vary.
	own          linalg.Cholesky
	others       linalg.Matrix
	solved, left []float64
}

// NewTaskPosterior returns one that has no task yet.
func (l *Likelihood) NewTaskPosterior() *TaskPosterior {
	l.factor.Inverse(&l.covariance, &l.work)
	return &TaskPosterior{l: l, solved: make([]float64, l.varying), left: make([]float64, l.target())}
}

// Load turns to task t.
func (p *TaskPosterior) Load(t int) {
	l, g := p.l, p.l.grams
	varying, rest := l.columns[:l.varying], l.columns[l.rest:l.target()]
	p.own.Reset(len(varying))
	p.others.Reset(len(varying), len(rest))
	if g.small == nil {
		batch := g.batch(t / lanes)[t%lanes:]
		for i, j := range varying {
			for k := i; k < len(varying); k++ {
				p.own.Row(i)[k] = batch[entry(j, varying[k])]
			}
			for k, other := range rest {
				p.others.Row(i)[k] = batch[entry(j, other)]
			}
		}
	}
	for row := 0; g.small != nil && row < g.small.start[t+1]-g.small.start[t]; row++ {
		x := p.place(g.small.row(g.small.start[t] + row))
		for i := range varying {
			kernel.Axpy(p.own.Row(i)[i:len(varying)], x[i], x[i:])
			kernel.Axpy(p.others.Row(i), x[i], x[l.rest:])
		}
	}
	for i, s := range l.s {
		p.own.Row(i)[i] += 1 / s
	}
	p.own.Factor(nil)
}

// place returns a vector over the columns in the likelihood's order.
func (p *TaskPosterior) place(x []float64) []float64 {
	for i, j := range p.l.columns[:len(p.left)] {
		p.left[i] = 0
		if j >= 0 {
			p.left[i] = x[j]
		}
	}
	return p.left
}

// Variance returns that of xᵀ(μ + δₜ), relative to σ². It is xᵀPₜx + bᵀCb, for b = x − GₜPₜx.
func (p *TaskPosterior) Variance(x []float64) float64 {
	l, b := p.l, p.place(x)
	copy(p.solved, b)
	p.own.Solve(p.solved)
	variance := kernel.Dot(p.solved, b)
	for i, value := range p.solved {
		b[i] = value / l.s[i]
		kernel.Axpy(b[l.rest:], -value, p.others.Row(i))
	}
	for i, value := range b {
		row := l.covariance.Row(i)
		variance += value * (2*kernel.Dot(b[:i], row) + value*row[i])
	}
	return max(variance, 0)
}
