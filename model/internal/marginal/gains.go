package marginal

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/internal/pressure"
)

// A component's gain is mᵀV⁻¹m/σ² + log det(V/variance), for the posterior mean m and
// covariance σ²V of its coefficients: V is its block of C, or of each Pₜ.

// sharedGain needs C. A flat component is never given up, so its gain is infinite.
func (l *Likelihood) sharedGain(c Component) float64 {
	if c.flat() {
		return math.Inf(1)
	}
	if c.Variance == 0 {
		return 0
	}
	var block linalg.Cholesky
	block.Reset(len(c.Columns))
	mean := make([]float64, len(c.Columns))
	for a, j := range c.Columns {
		mean[a] = l.mean[l.places[j]]
		for b, k := range c.Columns {
			block.Row(a)[b] = l.covariance.Row(l.places[j])[l.places[k]] / c.Variance
		}
	}
	solved := slices.Clone(mean)
	block.Factor(nil)
	block.Solve(solved)
	logDet, _ := block.LogDet()
	return kernel.Dot(mean, solved)/(c.Variance*l.Noise) + logDet
}

// gainSums adds up the gains of the varying components over the tasks. Their V/s is I − sWₜ.
type gainSums struct {
	*Likelihood
	quadratic []float64
	logDets   []logSum
}

func newGainSums(l *Likelihood) *gainSums {
	return &gainSums{l, make([]float64, len(l.Components)), slices.Repeat([]logSum{newLogSum()}, len(l.Components))}
}

// leastPrior keeps V definite where a task's rows leave next to nothing of the prior.
const leastPrior = 1e-10

// gainBlocks adds the gains of a batch of tasks.
type gainBlocks struct {
	*gainSums
	block, inverse, work, shift, solved []float64
}

func newGainBlocks(sums *gainSums) *gainBlocks {
	widest := 0
	for _, c := range sums.Components {
		if c.Varying {
			widest = max(widest, len(c.Columns))
		}
	}
	size := kernel.BatchSize(widest + 2)
	return &gainBlocks{
		gainSums: sums, shift: slices.Repeat([]float64{1 + leastPrior}, widest*lanes),
		block: make([]float64, size), inverse: make([]float64, size), work: make([]float64, size), solved: make([]float64, size),
	}
}

func (g *gainBlocks) add(w *laneMatrix, scores []float64) {
	for a, c := range g.Components {
		if !c.Varying || c.Variance == 0 {
			continue
		}
		// The columns of a varying component have consecutive places.
		first, order := g.places[c.Columns[0]], len(c.Columns)
		for i := range order {
			kernel.Scale(g.block[entry(i, 0):][:(i+1)*lanes], -c.Variance, w.row(first + i)[first*lanes:])
		}
		kernel.BatchInvert(g.inverse, g.block, kernel.Vectors{Data: g.shift, Stride: lanes}, g.work, order, 0)
		own, solved := scores[first*lanes:][:order*lanes], g.solved[:order*lanes]
		clear(solved)
		kernel.BatchMulAdd(solved, g.inverse, kernel.Vectors{Data: own, Stride: lanes}, order)
		g.quadratic[a] += c.Variance * kernel.Dot(own, solved)
		for i := range order {
			g.logDets[a].addLanes(lanesAt(g.work, i*lanes), -1)
		}
	}
}

func (g *gainSums) values() []float64 {
	gains := make([]float64, len(g.Components))
	for a := range gains {
		gains[a] = g.quadratic[a]/g.Noise + g.logDets[a].value()
		if math.IsNaN(gains[a]) {
			// Rounding has swallowed the prior, so the data hold the coefficients all but exactly.
			gains[a] = math.Inf(1)
		}
	}
	return gains
}

// Promises estimates what each of some varying components would gain, which the last evaluation had only as shared ones, and sets it to the
// variance that does so. It takes the coefficients one by one, and costs less than another evaluation.
func (l *Likelihood) Promises(absent []Component) []float64 {
	count, gains := l.grams.Tasks, make([]float64, len(absent))
	leans, squares := l.grams.leans(l.Coefficients())
	l.tasks.each(func(own *shard) { own.takeAbsorbed(squares) })
	var precisions, deviates []float64
	for a, c := range absent {
		precisions, deviates = precisions[:0], deviates[:0]
		for _, j := range c.Columns {
			all, least := l.sum.Row(l.places[j])[l.places[j]], 1e-12*l.grams.total.Row(j)[j]/float64(count)
			for t, own := range squares[j*count:][:count] {
				// The shared part has taken its share of what the task says.
				if precision := own * (1 - own/(all+1/l.r[l.places[j]])); precision > least {
					precisions, deviates = append(precisions, precision), append(deviates, leans[j*count+t]*leans[j*count+t]/(precision*l.Noise))
				}
			}
		}
		if len(precisions) > 0 {
			gains[a], absent[a].Variance = pressure.BestVariance(precisions, deviates, 0)
		}
	}
	return gains
}
