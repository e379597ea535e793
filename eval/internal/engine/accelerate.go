package engine

import (
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// accelerator is Anderson's method for backfitting, which crawls where the effects of levels and the rest of the
// model can stand in for each other. It goes on from the blend of the last turns' results whose moves cancel best.
type accelerator struct {
	results []*linearization
	// moves holds how far each of those turns moved each effect, times the root of its level's weight.
	moves [][]float64
}

// effectsOf returns the effects of all levels in one list, and their weights.
func effectsOf(l *linearization) (effects, weights []float64) {
	for _, o := range l.offsets {
		if e, ofLevels := o.(*levelEffects); ofLevels {
			effects, weights = append(effects, e.term.Effects...), append(weights, e.weights...)
		}
	}
	return effects, weights
}

// after returns where to go on after a turn that led from one linearization to another.
func (a *accelerator) after(from, to *linearization) *linearization {
	before, _ := effectsOf(from)
	plain, weights := effectsOf(to)
	if len(plain) == 0 {
		return to
	}
	move := make([]float64, len(plain))
	for i, weight := range weights {
		move[i] = (plain[i] - before[i]) * math.Sqrt(weight)
	}
	keep := min(len(a.moves), policy.BlendedTurns-1)
	if keep > 0 && !(kernel.Dot(move, move) < policy.RestartGrowth*kernel.Dot(a.moves[len(a.moves)-1], a.moves[len(a.moves)-1])) {
		keep = 0
	}
	a.results, a.moves = append(a.results[len(a.moves)-keep:], to), append(a.moves[len(a.moves)-keep:], move)
	if keep == 0 {
		return to
	}
	shares, blend := cancellingShares(a.moves), make([]float64, len(plain))
	var coefficients []*model.Coefficients
	for i, result := range a.results {
		effects, _ := effectsOf(result)
		kernel.Axpy(blend, shares[i], effects)
		coefficients = append(coefficients, result.coefficients)
	}
	for i, effect := range blend {
		if step := math.Abs(effect - plain[i]); math.IsNaN(step) || !to.Additive() && step > policy.LongestStep {
			return to
		}
	}
	next := to.movedTo(model.Blend(coefficients, shares))
	next.offsets = slices.Clone(to.offsets)
	for i, o := range to.offsets {
		if e, ofLevels := o.(*levelEffects); ofLevels {
			blended := *e
			blended.term.Effects, blend = blend[:len(e.weights)], blend[len(e.weights):]
			next.offsets[i] = &blended
		}
	}
	return next
}

// cancellingShares returns the shares, which sum to 1, of the shortest blend of some vectors.
func cancellingShares(vectors [][]float64) []float64 {
	last := len(vectors) - 1
	differences, shares := make([][]float64, last), make([]float64, last+1)
	var normal linalg.Cholesky
	normal.Reset(last)
	for i := range differences {
		differences[i] = slices.Clone(vectors[last])
		kernel.Axpy(differences[i], -1, vectors[i])
		shares[i] = kernel.Dot(differences[i], vectors[last])
		for k := range i + 1 {
			normal.Row(k)[i] = kernel.Dot(differences[k], differences[i])
		}
	}
	normal.Factor(nil)
	normal.Solve(shares)
	shares[last] = 1
	for _, share := range shares[:last] {
		shares[last] -= share
	}
	return shares
}
