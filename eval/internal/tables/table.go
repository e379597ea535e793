package tables

import (
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/internal/pressure"
)

// key names a candidate by its variables, ascending, and padded with −1.
type key [3]int

func keyOf(variables ...int) key {
	k := key{-1, -1, -1}
	copy(k[:], slices.Sorted(slices.Values(variables)))
	return k
}

func (k key) variables() []int {
	end := slices.Index(k[:], -1)
	if end < 0 {
		return k[:]
	}
	return k[:end]
}

// table is a candidate, with its values if it is in the model.
type table struct {
	key
	axes  []*axis
	cells int
	// values is nil outside the model. ridge is the noise over the prior's variance.
	values []float64
	ridge  float64
	// gain is what the table takes off the marginal deviance at its best variance, and freedom counts its effective coefficients.
	gain, freedom float64
}

// evidence is what the rows say of a table's coefficients, taken one by one. It reuses its memory.
type evidence struct {
	transformer
	// weights is the histogram. For each coefficient, scores has its score, information that score's slope, and variances its variance.
	weights, scores, information, variances []float64
	// precisions and deviates, which are squared, hold those that any row has a part in.
	precisions, deviates []float64
	places               []int32
	sums                 [][4]float64
}

// rowScores holds for each row its score, its weight, its squared score, and a spare.
type rowScores [][4]float64

func (e *evidence) locate(t *table) {
	e.places = slices.Grow(e.places[:0], len(t.axes[0].bins))[:len(t.axes[0].bins)]
	for row, bin := range t.axes[0].bins {
		e.places[row] = int32(bin)
	}
	for _, a := range t.axes[1:] {
		bins := int32(a.Bins())
		for row, bin := range a.bins[:len(e.places)] {
			e.places[row] = e.places[row]*bins + int32(bin)
		}
	}
}

// gather fills the histograms, as if the table itself were zero.
func (e *evidence) gather(t *table, rows rowScores, noise float64) {
	e.locate(t)
	e.sums = slices.Grow(e.sums[:0], t.cells)[:t.cells]
	clear(e.sums)
	for row, place := range e.places[:len(rows)] {
		sum, own := &e.sums[place], &rows[row]
		sum[0], sum[1], sum[2] = sum[0]+own[0], sum[1]+own[1], sum[2]+own[2]
	}
	e.scores, e.weights, e.variances = linalg.Zeros(e.scores, t.cells), linalg.Zeros(e.weights, t.cells), linalg.Zeros(e.variances, t.cells)
	for cell, sum := range e.sums {
		e.scores[cell], e.weights[cell], e.variances[cell] = sum[0], sum[1], sum[2]
	}
	if t.values != nil {
		kernel.MulAdd(e.scores, e.weights, t.values)
	}
	e.information = append(e.information[:0], e.weights...)
	e.along(e.scores, t.axes, toWaves)
	e.along(e.information, t.axes, squaresToWaves)
	e.along(e.variances, t.axes, squaresToWaves)
	e.precisions, e.deviates = e.precisions[:0], e.deviates[:0]
	for j, information := range e.information {
		if information > 0 {
			// Noise of uneven size would pass for an interaction, were a score's variance not at least what its own rows show.
			inverse := 1 / max(noise*information, e.variances[j])
			e.precisions, e.deviates = append(e.precisions, information*information*inverse), append(e.deviates, e.scores[j]*e.scores[j]*inverse)
		}
	}
}

// best returns the greatest gain in marginal deviance under a share of the pressure, and the prior's variance that gives it.
func (e *evidence) best(share float64) (gain, variance float64) {
	return pressure.BestVariance(e.precisions, e.deviates, share)
}

// solve returns the posterior mean under a ridge, by conjugate gradients with the diagonal for a preconditioner.
func (e *evidence) solve(axes []*axis, ridge float64) []float64 {
	const mostSteps, tolerance = 15, 1e-5
	n := len(e.scores)
	memory := make([]float64, 4*n)
	u, direction, product, scaled, residual := make([]float64, n), memory[:n], memory[n:2*n], memory[2*n:3*n], memory[3*n:]
	copy(residual, e.scores)
	var size, first float64
	for step := range mostSteps {
		for j, r := range residual {
			scaled[j] = r / (e.information[j] + ridge)
		}
		before := size
		size = kernel.Dot(residual, scaled)
		first = max(first, size)
		if !(size > tolerance*first) {
			break
		}
		if step > 0 {
			linalg.Scale(direction, size/before)
		}
		kernel.Axpy(direction, 1, scaled)
		copy(product, direction)
		e.along(product, axes, toBins)
		kernel.Multiply(product, e.weights)
		e.along(product, axes, toWaves)
		kernel.Axpy(product, ridge, direction)
		length := size / kernel.Dot(direction, product)
		kernel.Axpy(u, length, direction)
		kernel.Axpy(residual, -length, product)
	}
	e.along(u, axes, toBins)
	return u
}

// cellVariances returns the posterior variance of each value, over the noise's.
func (e *evidence) cellVariances(axes []*axis, ridge float64) []float64 {
	variances := make([]float64, len(e.information))
	for j, information := range e.information {
		variances[j] = 1 / (information + ridge)
	}
	e.along(variances, axes, squaresToBins)
	// Taking the waves one by one overstates that of a full cell.
	for cell, weight := range e.weights {
		variances[cell] = min(variances[cell], 1/weight)
	}
	return variances
}
