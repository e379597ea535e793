package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// batchPass is the taskPass that works in each task's Gram matrix, for eight tasks at once.
type batchPass struct {
	*Likelihood
	// first and end bound its batches.
	first, end int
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

	// These are the sums behind the derivatives, lane by lane.
	cross, product                 laneMatrix
	squares, shared, packed, outer []float64
}

func (p *batchPass) prepare(l *Likelihood, from, to int) {
	p.Likelihood, p.first, p.end = l, from/lanes, linalg.RoundUp(to, lanes)/lanes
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
	if p.cached && len(p.weights) < p.end-p.first {
		p.weights = make([]laneMatrix, p.end-p.first)
	} else if !p.cached {
		p.weights = make([]laneMatrix, 1)
	}
}

// load gathers batch b's rows of the varying columns. It leaves Pₜ in full, and Pₜ times the other columns of Gₜ in solved.
func (p *batchPass) load(b int) {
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
	p.full.unpack(p.inverse)
	p.solved.reset(p.varying, p.others.columns)
	p.solved.addProduct(0, 1, &p.full, &p.others, false)
}

// weigh returns the varying columns of the loaded batch's Wₜ, as GₜPₜ diag(1/s), which has no cancellation.
func (p *batchPass) weigh(b int) *laneMatrix {
	w := &p.weights[0]
	if p.cached {
		w = &p.weights[b-p.first]
	}
	p.own.unpack(p.leading)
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

func (p *batchPass) sumWeights(sum *linalg.Square) float64 {
	for i, s := range p.s {
		for lane := range lanes {
			p.shift[i*lanes+lane] = 1 / s
		}
	}
	p.weightSum.reset(len(p.columns), p.varying)
	p.removed.reset(p.others.columns, p.others.columns)
	logDet := newLogSum()
	for b := p.first; b < p.end; b++ {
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
			sum.Row(k)[i] = -linalg.SumLanes(p.removed.at(i-p.rest, k-p.rest)[:])
			// The first range brings in ΣGₜ for all.
			if p.first == 0 {
				sum.Row(k)[i] += p.grams.largeTotal.Row(row)[p.columns[k]]
			}
		}
	}
	sum.Mirror()
	return logDet.value()
}

// each visits every batch with its Wₜ and its scores eₜ = Wₜ(y − Xμ), of which δₜ is s times.
func (p *batchPass) each(visit func(b int, w *laneMatrix, scores []float64)) {
	for b := p.first; b < p.end; b++ {
		var w *laneMatrix
		if p.cached {
			w = &p.weights[b-p.first]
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

// spread sets product to CWₜ. C is the same for all lanes, so its product with the batch is an ordinary one.
func (p *batchPass) spread(w *laneMatrix) {
	p.product.reset(p.target(), p.varying)
	p.covariance.AddTimes(p.product.data, w.data, w.stride*lanes)
}

func (p *batchPass) sumDerivatives(sums *taskSums, gains *gainSums) {
	q, target := p.varying, p.target()
	p.squares, p.shared = linalg.Zeros(p.squares, q*lanes), linalg.Zeros(p.shared, q*lanes)
	p.packed, p.outer = linalg.Zeros(p.packed, kernel.BatchSize(q)), linalg.Zeros(p.outer, kernel.BatchSize(q))
	p.cross.reset(target, q)
	var blocks *gainBlocks
	if gains != nil {
		blocks = newGainBlocks(gains)
	}
	p.each(func(_ int, w *laneMatrix, scores []float64) {
		kernel.MulAdd(p.squares, scores, scores)
		p.spread(w)
		for i := range target {
			kernel.MulAdd(p.shared, p.product.row(i), w.row(i))
			kernel.MulAdd(p.cross.row(i), scores, w.row(i))
		}
		for i := range q {
			copy(p.packed[entry(i, 0):][:(i+1)*lanes], w.row(i))
		}
		vectors := kernel.Vectors{Data: scores, Stride: lanes}
		kernel.BatchScaleAdd(p.outer, p.packed, vectors, vectors, q)
		if blocks != nil {
			blocks.add(w, scores)
		}
	})
	for k := range q {
		sums.squares[k], sums.shared[k] = linalg.SumLanes(p.squares[k*lanes:]), linalg.SumLanes(p.shared[k*lanes:])
		for i := k; i < q; i++ {
			sums.outer.Row(k)[i] = linalg.SumLanes(p.outer[entry(i, k):])
		}
		for i := range target {
			sums.cross.Row(i)[k] = linalg.SumLanes(p.cross.row(i)[k*lanes:])
		}
	}
}

func (p *batchPass) addDeviations(x []float64) {
	p.each(func(b int, _ *laneMatrix, scores []float64) {
		for place, s := range p.s {
			for lane, t := range p.grams.tasksOf(b) {
				if s > tiny {
					x[p.columns[place]*p.grams.Tasks+t] += s * scores[place*lanes+lane]
				}
			}
		}
	})
}

func (p *batchPass) eachPosterior(visit func(t int, m *taskMoments)) {
	m, through := newTaskMoments(p.Likelihood), make([]float64, p.varying*lanes)
	p.each(func(b int, w *laneMatrix, _ []float64) {
		p.spread(w)
		clear(through)
		for i := range p.target() {
			kernel.MulAdd(through, p.product.row(i), w.row(i))
		}
		for lane, t := range p.grams.tasksOf(b) {
			for i := range p.varying {
				m.own[i], m.spread[i], m.through[i] = w.at(i, i)[lane], p.product.at(i, i)[lane], through[i*lanes+lane]
			}
			m.subtract = func(from, v []float64) {
				for i := range from {
					row := w.row(i)
					for k, value := range v {
						from[i] -= row[k*lanes+lane] * value
					}
				}
			}
			visit(t, m)
		}
	})
}

func (p *batchPass) takeAbsorbed(squares []float64) {
	absorbed := make([]float64, (p.target()-p.rest)*lanes)
	for b := p.first; b < p.end; b++ {
		p.load(b)
		clear(absorbed)
		for i := range p.varying {
			kernel.MulAdd(absorbed, p.others.row(i), p.solved.row(i))
		}
		for k, j := range p.columns[p.rest:p.target()] {
			for lane, t := range p.grams.tasksOf(b) {
				squares[j*p.grams.Tasks+t] -= absorbed[k*lanes+lane]
			}
		}
	}
}

// eachOwnPart works from Pₜ itself. Going by Wₜ would lose the digits that tell a leverage near 1 from 1.
func (p *batchPass) eachOwnPart(visit func(t int, take ownPart)) {
	var factors, product linalg.Matrix
	q, target := p.varying, p.target()
	take := func(x *linalg.Matrix, from, to int, variances []float64) {
		product.Reset(target, to-from)
		product.AddProduct(1, &factors, x.Part(q, from, to))
		for i, s := range p.s {
			kernel.MulAdd(variances[from:to], product.Row(i), x.Row(i)[from:])
			kernel.Scale(x.Row(i)[from:to], 1/s, product.Row(i))
		}
		for i := p.rest; i < target; i++ {
			kernel.Axpy(x.Row(i)[from:to], -1, product.Row(i))
		}
	}
	factors.Reset(q, target)
	for b := p.first; b < p.end; b++ {
		p.load(b)
		for lane, t := range p.grams.tasksOf(b) {
			for i := range q {
				copyLane(factors.Row(i)[:q], p.full.row(i)[lane:])
				copyLane(factors.Row(i)[p.rest:], p.solved.row(i)[lane:])
			}
			visit(t, take)
		}
	}
}
