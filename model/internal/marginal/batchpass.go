package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// taskPass does the work that each task needs, for eight tasks at once.
type taskPass struct {
	*Likelihood
	// weights holds, for each batch or else for the current one, the varying columns of Wₜ.
	weights []laneMatrix
	cached  bool

	// leading is the varying part of Gₜ, packed, and inverse is Pₜ.
	leading, inverse, shift, pivots []float64
	// leadingAt and othersAt tell where a batch of Grams holds each entry of leading and of others.
	leadingAt, othersAt []int
	// own and others are the varying rows of Gₜ, by varying and by other columns.
	own, others, full, solved laneMatrix
	weightSum, removed        laneMatrix
	scores                    []float64
}

func (p *taskPass) prepare(l *Likelihood) {
	p.Likelihood = l
	q, size := l.varying, kernel.BatchSize(l.varying)
	p.leading, p.inverse = linalg.Zeros(p.leading, size), linalg.Zeros(p.inverse, size)
	p.shift, p.scores, p.pivots = linalg.Zeros(p.shift, q*lanes), linalg.Zeros(p.scores, q*lanes), linalg.Zeros(p.pivots, kernel.BatchSize(q+2))
	p.own.reset(q, q)
	p.full.reset(q, q)
	p.others.reset(q, len(l.columns)-l.rest)
	p.leadingAt, p.othersAt = p.leadingAt[:0], p.othersAt[:0]
	for i, row := range l.columns[:q] {
		for _, column := range l.columns[:i+1] {
			p.leadingAt = append(p.leadingAt, entry(row, column))
		}
		for _, column := range l.columns[l.rest:] {
			p.othersAt = append(p.othersAt, entry(row, column))
		}
	}
	p.cached = l.grams.batches()*len(l.columns)*l.rest*lanes <= cachedValues
	if p.cached && len(p.weights) < l.grams.batches() {
		p.weights = make([]laneMatrix, l.grams.batches())
	} else if !p.cached {
		p.weights = make([]laneMatrix, 1)
	}
}

// load gathers batch b's rows of the varying columns, and inverts.
func (p *taskPass) load(b int) {
	batch, q := p.grams.batch(b), p.varying
	for k, at := range p.leadingAt {
		copyLanes(p.leading[k*lanes:], batch[at:])
	}
	for i := range q {
		row := p.others.row(i)
		for k, at := range p.othersAt[i*p.others.columns:][:p.others.columns] {
			copyLanes(row[k*lanes:], batch[at:])
		}
	}
	kernel.BatchInvert(p.inverse, p.leading, kernel.Vectors{Data: p.shift, Stride: lanes}, p.pivots, q, 0)
	p.own.unpack(p.leading)
	p.full.unpack(p.inverse)
}

// weigh returns the varying columns of the loaded batch's Wₜ, as GₜPₜ diag(1/s), which has no cancellation.
// It leaves Pₜ times the other columns of Gₜ in solved.
func (p *taskPass) weigh(b int) *laneMatrix {
	w := &p.weights[0]
	if p.cached {
		w = &p.weights[b]
	}
	p.solved.reset(p.varying, p.others.columns)
	p.solved.addProduct(0, 1, &p.full, &p.others, false)
	w.reset(len(p.columns), p.varying)
	w.addProduct(0, 1, &p.own, &p.full, true)
	for i := range p.varying {
		row := w.row(i)[:(i+1)*lanes]
		kernel.Multiply(row, p.shift)
		w.setColumn(0, i, row[:i*lanes])
	}
	for i := range p.varying {
		w.setColumn(p.rest, i, p.solved.row(i))
	}
	for k := range p.others.columns {
		kernel.Multiply(w.row(p.rest+k), p.shift)
	}
	return w
}

// sumWeights sets both triangles of sum to S, and returns Σ log det(I + diag(s)Gₜ).
func (p *taskPass) sumWeights(sum *linalg.Square) float64 {
	for i, s := range p.s {
		for lane := range lanes {
			p.shift[i*lanes+lane] = 1 / s
		}
	}
	p.weightSum.reset(len(p.columns), p.varying)
	p.removed.reset(p.others.columns, p.others.columns)
	logDet := newLogSum()
	for b := range p.grams.batches() {
		p.load(b)
		for i, s := range p.s {
			logDet.addLanes(lanesAt(p.pivots, i*lanes), -s)
		}
		kernel.Axpy(p.weightSum.data, 1, p.weigh(b).data)
		p.removed.addProduct(0, 1, &p.others, &p.solved, true)
	}
	sum.Reset(len(p.columns))
	for i, row := range p.columns {
		for k := range min(i+1, p.varying) {
			sum.Row(k)[i] = linalg.SumLanes(p.weightSum.at(i, k)[:])
		}
		for k := p.rest; k <= i; k++ {
			sum.Row(k)[i] = p.grams.total.Row(row)[p.columns[k]] - linalg.SumLanes(p.removed.at(i-p.rest, k-p.rest)[:])
		}
	}
	sum.Mirror()
	return logDet.value()
}

// each visits every batch with its Wₜ and its scores eₜ = Wₜ(y − Xμ), of which δₜ is s times.
func (p *taskPass) each(visit func(b int, w *laneMatrix, scores []float64)) {
	for b := range p.grams.batches() {
		var w *laneMatrix
		if p.cached {
			w = &p.weights[b]
		} else {
			p.load(b)
			w = p.weigh(b)
		}
		copy(p.scores, w.row(p.target()))
		for i, mean := range p.mean {
			kernel.Axpy(p.scores, -mean, w.row(i))
		}
		visit(b, w, p.scores)
	}
}
