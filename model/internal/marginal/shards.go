package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/internal/together"
)

// taskPass does the work that each task of a range needs. All but the first two methods need an evaluation.
type taskPass interface {
	// prepare takes the order of the columns, and a range of its own kind of tasks. That of large ones starts at a whole batch.
	prepare(l *Likelihood, from, to int)
	// sumWeights sets both triangles of sum to the range's share of S, and returns that of Σ log det(I + diag(s)Gₜ).
	sumWeights(sum *linalg.Square) float64
	// sumDerivatives adds to sums, and to gains unless that is nil. Like eachPosterior, it needs C.
	sumDerivatives(sums *taskSums, gains *gainSums)
	eachPosterior(visit func(t int, m *taskMoments))
	// addDeviations adds each δₜ to the coefficients.
	addDeviations(x []float64)
	// takeAbsorbed turns each diagonal entry of Gₜ, laid out as the coefficients are, into that of Wₜ if its column does not vary.
	takeAbsorbed(squares []float64)
	eachOwnPart(visit func(t int, take ownPart))
}

// shard is a range of the large tasks, or of the small ones, that one core works on.
type shard struct {
	taskPass
	from, to int
	byBatch  batchPass
	byRows   rowPass

	sum    linalg.Square
	logDet float64
	sums   taskSums
	gains  *gainSums
}

// shards covers the tasks. Their number depends on the data alone, so that every machine rounds alike.
type shards []*shard

// leastShardWork is the number of multiplications, about a millisecond's, that is worth waking a core for.
var leastShardWork = 1 << 22

func (s *shards) prepare(l *Likelihood) {
	g, width, small := l.grams, len(l.columns), len(l.grams.small.tasks)
	kept := l.rowsToPlace(0, small, true)
	l.rotates = 3*kept < 2*l.rowsToPlace(0, small, false)
	old := *s
	*s = nil
	add := func(tasks, work int, pass func(*shard) taskPass) {
		// A shard's own sums cost as much as a batch or two.
		const mostShards, leastBatches = 8, 6
		batches, count := linalg.RoundUp(tasks, lanes)/lanes, min(tasks, 1)
		for count > 0 && count < mostShards && work/leastShardWork >= 2*count && batches >= 2*count*leastBatches {
			count *= 2
		}
		for i := range count {
			own := &shard{}
			if len(*s) < len(old) {
				own = old[len(*s)]
			}
			own.taskPass, own.from, own.to = pass(own), i*batches/count*lanes, min(tasks, (i+1)*batches/count*lanes)
			*s = append(*s, own)
		}
	}
	add(len(g.large), len(g.large)*width*width*l.varying, func(own *shard) taskPass { return &own.byBatch })
	add(small, kept*width*width, func(own *shard) taskPass { return &own.byRows })
	s.each(func(own *shard) { own.prepare(l, own.from, own.to) })
}

func (s shards) each(work func(own *shard)) {
	together.Each(len(s), func(i int) { work(s[i]) })
}

// sumWeights sets sum to S, and returns Σ log det(I + diag(s)Gₜ).
func (s shards) sumWeights(sum *linalg.Square) (logDet float64) {
	if len(s) == 1 {
		return s[0].sumWeights(sum)
	}
	s.each(func(own *shard) { own.logDet = own.sumWeights(&own.sum) })
	sum.Reset(s[0].sum.Order)
	for _, own := range s {
		sum.AsMatrix().Add(own.sum.AsMatrix())
		logDet += own.logDet
	}
	return logDet
}

// sumDerivatives returns the sums, and the varying components' gains if they are asked for.
func (s shards) sumDerivatives(l *Likelihood, withGains bool) (sums *taskSums, gains []float64) {
	s.each(func(own *shard) {
		own.sums.reset(l.target(), l.varying)
		own.gains = nil
		if withGains {
			own.gains = newGainSums(l)
		}
		own.sumDerivatives(&own.sums, own.gains)
	})
	sums = &s[0].sums
	for _, own := range s[1:] {
		kernel.Axpy(sums.squares, 1, own.sums.squares)
		kernel.Axpy(sums.shared, 1, own.sums.shared)
		sums.outer.AsMatrix().Add(own.sums.outer.AsMatrix())
		sums.cross.Add(&own.sums.cross)
	}
	if withGains {
		gains = make([]float64, len(l.Components))
		for _, own := range s {
			kernel.Axpy(gains, 1, own.gains.values())
		}
	}
	return sums, gains
}
