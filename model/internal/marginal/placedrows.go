package marginal

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// placedRows is the rows of some small tasks, with their columns in the likelihood's order. A task's contrasts can be
// rotated so that no more of them have a varying column than there are such columns. The others add the same to every S.
type placedRows struct {
	taskRows
	// remainder is the range's share of that sum, if the contrasts were rotated.
	remainder     linalg.Square
	own, products linalg.Matrix
}

// slopes counts the varying columns that a contrast can have.
func (l *Likelihood) slopes() int {
	if slices.Contains(l.columns[:l.varying], 0) {
		return l.varying - 1
	}
	return l.varying
}

// keptRows returns how many of a task's rows are left at most. Rotating costs about as much as an evaluation, so it has to save a third.
func keptRows(count, slopes int) int {
	if 2*(count-1) > 3*slopes {
		return 1 + slopes
	}
	return count
}

// rowsToPlace counts the rows that some of the small tasks keep.
func (l *Likelihood) rowsToPlace(from, to int, rotates bool) (kept int) {
	source, slopes := &l.grams.small, l.slopes()
	if !rotates {
		return source.start[to] - source.start[from]
	}
	for k := from; k < to; k++ {
		kept += keptRows(source.count(k), slopes)
	}
	return kept
}

// place takes a range of the small tasks.
func (p *placedRows) place(l *Likelihood, from, to int) {
	source, slopes, kept := &l.grams.small, l.slopes(), l.rowsToPlace(from, to, l.rotates)
	p.taskRows = taskRows{len(l.columns), p.tasks[:0], slices.Grow(p.values[:0], kept*len(l.columns)), append(p.start[:0], 0)}
	for k := from; k < to; k++ {
		first, count := source.start[k], source.count(k)
		rotates := l.rotates && keptRows(count, slopes) < count
		for i := 0; i < count && (i == 0 || !rotates); i++ {
			l.gather(p.grow(1), source.row(first+i))
		}
		if rotates && slopes > 0 {
			p.own.Reset(count-1, p.order)
			for i := range p.own.Rows {
				l.gather(p.own.Row(i), source.row(first+1+i))
			}
			p.addRotated(l.varying)
		}
		p.endTask(source.tasks[k])
	}
	if l.rotates {
		p.sumRemainder(l, from == 0)
	}
}

// gather puts a row's columns in their places.
func (l *Likelihood) gather(to, from []float64) {
	for i, j := range l.columns[:l.varying] {
		to[i] = from[j]
	}
	to = to[l.rest:len(l.columns)]
	for i, j := range l.columns[l.rest:] {
		to[i] = from[j]
	}
}

// addRotated adds the leading rows of the Cholesky factor of own's Gram matrix.
func (p *placedRows) addRotated(varying int) {
	p.products.Reset(varying, p.order)
	p.products.AddProduct(1, &p.own, &p.own)
	first := len(p.values)
	for i := range varying {
		row := p.products.Row(i)[i:]
		floor := linalg.PivotFloor * row[0]
		for above := p.values[first:]; len(above) > 0; above = above[p.order:] {
			kernel.Axpy(row, -above[i], above[i:])
		}
		if row[0] > floor {
			kernel.Scale(p.grow(1)[i:], 1/math.Sqrt(row[0]), row)
		}
	}
}

// sumRemainder lets the first range bring in the contrasts of all.
func (p *placedRows) sumRemainder(l *Likelihood, isFirst bool) {
	p.sumContrasts(&p.remainder)
	for i, j := range l.columns {
		row := p.remainder.Row(i)
		linalg.Scale(row, -1)
		clear(row[:l.rest])
		if i < l.rest {
			clear(row)
		}
		for k := l.rest; isFirst && i >= l.rest && k < len(row); k++ {
			row[k] += l.grams.contrasts.Row(j)[l.columns[k]]
		}
	}
}
