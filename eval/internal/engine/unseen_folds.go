package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// pooledFolds holds the Gram matrices of each fold and of all. So many straight columns come first, then the bends, and the working target last.
type pooledFolds struct {
	grams    []linalg.Square
	total    linalg.Square
	straight int
	factor   linalg.Cholesky
}

// ridges are shares of the rows' weight, and spare the level. An infinite one for the bends leaves them out.
type ridges struct{ straight, bends float64 }

// solve returns the change without a fold, which may be −1.
func (p *pooledFolds) solve(without int, ridge ridges) []float64 {
	last := p.total.Order - 1
	change, width := make([]float64, last), last
	if math.IsInf(ridge.bends, 1) {
		width = p.straight
	}
	p.factor.Reset(width)
	for i := range width {
		row := p.factor.Row(i)
		copy(row, p.total.Row(i))
		change[i] = p.total.Row(i)[last]
		if without >= 0 {
			kernel.Axpy(row, -1, p.grams[without].Row(i))
			change[i] -= p.grams[without].Row(i)[last]
		}
		if i >= p.straight {
			row[i] += ridge.bends * p.total.Row(0)[0]
		} else if i > 0 {
			row[i] += ridge.straight * p.total.Row(0)[0]
		}
	}
	p.factor.Factor(nil)
	p.factor.Solve(change[:width])
	return change
}

// cost is the squared error of the folds, each predicted from the others.
func (p *pooledFolds) cost(ridge ridges) (cost float64) {
	for k := range p.grams {
		errs, product := append(p.solve(k, ridge), -1), make([]float64, p.total.Order)
		p.grams[k].MulAdd(product, errs)
		cost += kernel.Dot(product, errs)
	}
	return cost
}

// bestRidges chooses one and then the other: the strongest that no other clearly beats. It also tells whether the mean as it stands does as well.
func (p *pooledFolds) bestRidges() (best ridges, meanStands bool) {
	var near float64
	choose := func(ridge *float64, among []float64) {
		costs := make([]float64, len(among))
		for i := range among {
			*ridge = among[i]
			costs[i] = p.cost(best)
		}
		near = (1 + policy.ClearGain) * max(0, floats.Min(costs))
		*ridge = among[max(0, slices.IndexFunc(costs, func(cost float64) bool { return cost <= near }))]
	}
	last := p.total.Order - 1
	best.bends = math.Inf(1)
	choose(&best.straight, policy.UnseenRidges)
	if last > p.straight {
		choose(&best.bends, append([]float64{best.bends}, policy.UnseenRidges[2:]...))
	}
	return best, p.total.Row(last)[last] <= near
}
