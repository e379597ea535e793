package marginal

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// rowPass is the taskPass for tasks with fewer rows than columns. It whitens a task's rows by the
// Cholesky factor of Vₜ = I + Xₜdiag(s)Xₜᵀ. Their Gram matrix is Wₜ, so sums over the tasks are products of all rows.
type rowPass struct {
	*Likelihood
	rows placedRows
	// runs holds the first task of each run of tasks that are worked on together, and the end of the range last.
	runs []int
	// whitened holds the rows of each run, or else of the current one, by place.
	whitened []linalg.Matrix
	cached   bool

	transposed, spread, scaled linalg.Matrix
	factor, vector, scores     []float64
	residuals                  []float64
}

// smallTask is a task's whitened rows, which are those from first on in a run's matrix.
type smallTask struct {
	index, first, count int
	run                 *linalg.Matrix
	// plain holds the rows before they were whitened.
	plain []float64
}

func (t smallTask) row(i int) []float64 { return t.run.Row(t.first + i) }

func (p *rowPass) prepare(l *Likelihood, from, to int) {
	p.Likelihood, p.runs = l, append(p.runs[:0], 0)
	p.rows.place(l, from, to)
	for t := 1; t < to-from; t++ {
		if p.rows.start[t+1]-p.rows.start[p.runs[len(p.runs)-1]] > linalg.GramDepth {
			p.runs = append(p.runs, t)
		}
	}
	p.runs = append(p.runs, to-from)
	p.cached = l.grams.small.start[len(l.grams.small.tasks)]*len(l.columns) <= cachedValues
	if p.cached && len(p.whitened) < len(p.runs) {
		p.whitened = make([]linalg.Matrix, len(p.runs))
	} else if !p.cached {
		p.whitened = make([]linalg.Matrix, 1)
	}
	p.vector, p.scores = linalg.Zeros(p.vector, l.varying), linalg.Zeros(p.scores, l.varying)
}

func (p *rowPass) task(k, t int, run *linalg.Matrix) smallTask {
	start := p.rows.start
	return smallTask{p.rows.tasks[t], start[t] - start[p.runs[k]], start[t+1] - start[t], run, p.rows.values[start[t]*p.rows.order:]}
}

// whiten returns the whitened rows of run k, and adds each log det Vₜ to logDet.
func (p *rowPass) whiten(k int, logDet *logSum) *linalg.Matrix {
	run, first := &p.whitened[min(k, len(p.whitened)-1)], p.rows.start[p.runs[k]]
	run.Reset(p.rows.start[p.runs[k+1]]-first, len(p.columns))
	for i := range run.Rows {
		copy(run.Row(i), p.rows.row(first+i))
	}
	for t := p.runs[k]; t < p.runs[k+1]; t++ {
		task := p.task(k, t, run)
		p.factorRows(task, 0, p.s, 1, logDet)
		for i := range task.count {
			row, factor := task.row(i), p.factor[linalg.Triangle(i):]
			for j := range i {
				if factor[j] != 0 {
					kernel.Axpy(row, -factor[j], task.row(j))
				}
			}
			if factor[i] != 1 {
				linalg.Scale(row, factor[i])
			}
		}
	}
	return run
}

// factorRows factors I + sign·X diag(variances) Xᵀ, for the task's columns from place on. It leaves the
// lower triangle in factor, row after row, with reciprocals on the diagonal.
func (p *rowPass) factorRows(task smallTask, place int, variances []float64, sign float64, logDet *logSum) {
	// Rounding can take a pivot below what it is known to be at least.
	least := max(sign, leastPrior)
	p.factor = linalg.Zeros(p.factor, linalg.Triangle(task.count))
	for i := range task.count {
		own, row := p.factor[linalg.Triangle(i):][:i+1], task.row(i)[place:]
		for j := range own {
			other, value := p.factor[linalg.Triangle(j):][:j+1], sign*kernel.Dot3(variances, row, task.row(j)[place:])
			for k, v := range other[:j] {
				value -= v * own[k]
			}
			if j < i {
				own[j] = value * other[j]
				continue
			}
			pivot := max(1+value, least)
			own[i] = 1 / math.Sqrt(pivot)
			logDet.add(pivot)
		}
	}
}

func (p *rowPass) sumWeights(sum *linalg.Square) float64 {
	logDet := newLogSum()
	sum.Reset(len(p.columns))
	if p.rotates {
		sum.CopyFrom(&p.rows.remainder)
	}
	for k := range len(p.runs) - 1 {
		sum.AddGram(p.whiten(k, &logDet))
	}
	sum.Mirror()
	return logDet.value()
}

// each visits every task, with its whitened residuals in residuals and eₜ in scores. If spreads is set, spread
// holds the rows of the task's run times C, and done is called at the end of each run.
func (p *rowPass) each(spreads bool, visit func(task smallTask), done func(run *linalg.Matrix)) {
	target := p.target()
	for k := range len(p.runs) - 1 {
		run := &p.whitened[min(k, len(p.whitened)-1)]
		if !p.cached {
			p.whiten(k, new(newLogSum()))
		}
		if spreads {
			p.transposed.Transpose(run)
			p.transposed.Rows = target
			p.spread.Reset(run.Rows, target)
			p.spread.AddProduct(1, &p.transposed, p.covariance.AsMatrix())
		}
		for t := p.runs[k]; t < p.runs[k+1]; t++ {
			task := p.task(k, t, run)
			p.residuals = p.residuals[:0]
			clear(p.scores)
			for i := range task.count {
				row := task.row(i)
				p.residuals = append(p.residuals, row[target]-kernel.Dot(p.mean, row))
				kernel.Axpy(p.scores, p.residuals[i], row)
			}
			visit(task)
		}
		if done != nil {
			done(run)
		}
	}
}

// addThrough adds the diagonal of the task's WₜCWₜ to sum.
func (p *rowPass) addThrough(sum []float64, task smallTask) {
	for i := range task.count {
		spread := p.spread.Row(task.first + i)
		kernel.Scale(p.vector, kernel.Dot(spread, task.row(i)), task.row(i))
		for j := range i {
			kernel.Axpy(p.vector, 2*kernel.Dot(spread, task.row(j)), task.row(j))
		}
		kernel.MulAdd(sum, p.vector, task.row(i))
	}
}

func (p *rowPass) sumDerivatives(sums *taskSums, gains *gainSums) {
	p.each(true, func(task smallTask) {
		if task.first == 0 {
			p.scaled.Reset(task.run.Rows, p.varying)
		}
		kernel.MulAdd(sums.squares, p.scores, p.scores)
		p.addThrough(sums.shared, task)
		for i := range task.count {
			kernel.MulAdd(p.scaled.Row(task.first+i), p.scores, task.row(i))
		}
		if gains != nil {
			p.addGains(gains, task)
		}
	}, func(run *linalg.Matrix) {
		sums.outer.AddGram(&p.scaled)
		sums.cross.AddProduct(1, run, &p.scaled)
	})
}

func (p *rowPass) addGains(g *gainSums, task smallTask) {
	clear(p.vector)
	for i := range task.count {
		kernel.MulAdd(p.vector, task.row(i), task.row(i))
	}
	for a := range p.Components {
		c := &p.Components[a]
		if !c.Varying || c.Variance == 0 {
			continue
		}
		first := p.places[c.Columns[0]]
		if len(c.Columns) == 1 {
			left := max(1-c.Variance*p.vector[first], 0) + leastPrior
			g.quadratic[a] += c.Variance * p.scores[first] * p.scores[first] / left
			g.logDets[a].add(left)
			continue
		}
		// With K = sXXᵀ on the part's columns, the quadratic form is rᵀ((I − K)⁻¹ − I)r.
		p.factorRows(task, first, p.s[first:][:len(c.Columns)], -1, &g.logDets[a])
		for i, residual := range p.residuals {
			factor, solved := p.factor[linalg.Triangle(i):], residual
			for j := range i {
				// A finished row's diagonal entry holds its part of the solution.
				solved -= factor[j] * p.factor[linalg.Triangle(j)+j]
			}
			factor[i] *= solved
			g.quadratic[a] += (factor[i] - residual) * (factor[i] + residual)
		}
	}
}

func (p *rowPass) addDeviations(x []float64) {
	p.each(false, func(task smallTask) {
		for place, s := range p.s {
			if s > tiny {
				x[p.columns[place]*p.grams.Tasks+task.index] += s * p.scores[place]
			}
		}
	}, nil)
}

func (p *rowPass) eachPosterior(visit func(t int, m *taskMoments)) {
	m := newTaskMoments(p.Likelihood)
	p.each(true, func(task smallTask) {
		clear(m.own)
		clear(m.spread)
		clear(m.through)
		p.addThrough(m.through, task)
		for i := range task.count {
			kernel.MulAdd(m.own, task.row(i), task.row(i))
			kernel.MulAdd(m.spread, task.row(i), p.spread.Row(task.first+i))
		}
		m.subtract = func(from, v []float64) {
			for i := range task.count {
				kernel.Axpy(from, -kernel.Dot(v, task.row(i)), task.row(i))
			}
		}
		visit(task.index, m)
	}, nil)
}

func (p *rowPass) takeAbsorbed(squares []float64) {
	absorbed, left := make([]float64, p.target()), make([]float64, p.target())
	p.each(false, func(task smallTask) {
		clear(absorbed)
		clear(left)
		for i := range task.count {
			plain := task.plain[i*p.rows.order:]
			kernel.MulAdd(absorbed, plain, plain)
			kernel.MulAdd(left, task.row(i), task.row(i))
		}
		for i := p.rest; i < len(absorbed); i++ {
			squares[p.columns[i]*p.grams.Tasks+task.index] -= absorbed[i] - left[i]
		}
	}, nil)
}

// eachOwnPart writes a row as x' plus a multiple of the task's first row, Xᵀa, so that the intercept's variance costs no digits.
// With u = L⁻¹(a − X diag(s)x'), xᵀPₜx is aᵀa + x'ᵀdiag(s)x' − uᵀu, and what is left is x' + XᵀL⁻ᵀu.
func (p *rowPass) eachOwnPart(visit func(t int, take ownPart)) {
	var task smallTask
	var u []float64
	left := make([]float64, p.target())
	take := func(x *linalg.Matrix, from, to int, variances []float64) {
		intercept := p.places[0]
		root := task.plain[intercept]
		for row := from; row < to; row++ {
			x.CopyColumn(left, row)
			kernel.Axpy(left, -1/root, task.plain)
			left[intercept] = 0
			copy(p.vector, left)
			kernel.Multiply(p.vector, p.s)
			u = u[:0]
			for i := range task.count {
				u = append(u, task.row(i)[intercept]/(root*root)-kernel.Dot(p.vector, task.row(i)))
			}
			variances[row] += 1/(root*root) + kernel.Dot(p.vector, left) - kernel.Dot(u, u)
			for i, value := range u {
				kernel.Axpy(left, value, task.row(i))
			}
			x.SetColumn(row, left)
		}
	}
	p.each(false, func(next smallTask) {
		task = next
		visit(task.index, take)
	}, nil)
}
