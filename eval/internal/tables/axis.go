// Package tables finds the interactions that an additive model has left in its residuals.
//
// A table has a value for each combination of the bins of up to three features. It is (B₁ ⊗ B₂ ⊗ B₃)u with u ~ N(0, v·I), where B
// is the identity for levels and a cosine basis for ordered bins, whose finer waves are smaller. So a table is one more group with one variance.
// Rows enter only through histograms of their scores, weights and squared scores.
package tables

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/internal/radix"
)

// variable is a feature, or a part of one, in the bins that it has in a table of one, two and three axes.
type variable [3]*axis

// axis is a features.Axis with each row's bin, and the prior's basis.
type axis struct {
	features.Axis
	bins []uint8
	// basis has a row for each bin, and transposed one for each wave. The squared ones hold the squares. All are nil for levels.
	basis, transposed, squaredBasis, squaredTransposed *linalg.Matrix
}

// newVariable returns nil if the rows have but one bin. counts tells how many rows each stands for.
func newVariable(source features.Axis, hasLevels bool, values, counts []float64) *variable {
	if hasLevels {
		source.Levels = commonLevels(values, counts)
		if source.Levels == nil {
			return nil
		}
		a := newAxis(source, values)
		return &variable{a, a, a}
	}
	distinct, below := cumulate(values, counts)
	if len(distinct) < 2 {
		return nil
	}
	var v variable
	for order, bins := range policy.TableBins {
		source.Edges = edges(distinct, below, bins)
		if order > 0 && len(source.Edges) == len(v[order-1].Edges) {
			v[order] = v[order-1]
		} else {
			v[order] = newAxis(source, values)
		}
	}
	return &v
}

// commonLevels returns nil unless the rows have two levels.
func commonLevels(values, counts []float64) (levels []int) {
	totals := make([]float64, 1+int(max(0, floats.Max(values))))
	for row, level := range values {
		if level >= 0 {
			totals[int(level)] += counts[row]
		}
	}
	for level, total := range totals {
		if total >= policy.TableLevelRows {
			levels = append(levels, level)
		}
	}
	if len(levels) == 0 || totals[levels[0]] > floats.Sum(counts)-1e-9 {
		return nil
	}
	slices.SortStableFunc(levels, func(a, b int) int { return cmp.Compare(math.Round(totals[b]), math.Round(totals[a])) })
	return slices.Sorted(slices.Values(levels[:min(len(levels), policy.TableLevels)]))
}

// cumulate returns the distinct values in order, each with the count of the rows up to it.
func cumulate(values, counts []float64) (distinct, below []float64) {
	sorted, total := slices.Clone(values), 0.0
	radix.Sort(sorted)
	distinct = slices.Compact(slices.Clone(sorted))
	below = make([]float64, len(distinct))
	if !slices.ContainsFunc(counts, func(count float64) bool { return count != 1 }) {
		place := 0
		for row, value := range sorted {
			if value != distinct[place] {
				place++
			}
			below[place] = float64(row + 1)
		}
		return distinct, below
	}
	for row, value := range values {
		place, _ := slices.BinarySearch(distinct, value)
		below[place] += counts[row]
	}
	for place, count := range below {
		total += count
		below[place] = total
	}
	return distinct, below
}

// edges cuts at quantiles, halfway between two values. A heap of equal values, such as many zeros, ends a bin.
func edges(distinct, below []float64, bins int) (cuts []float64) {
	total, next := below[len(below)-1], 1.0
	for i := range len(distinct) - 1 {
		reached := float64(bins)*below[i]/total + 1e-9
		heapFollows := below[i+1]-below[i] >= 2*total/float64(bins)
		if len(distinct) <= bins || reached >= next || heapFollows {
			cuts, next = append(cuts, distinct[i]/2+distinct[i+1]/2), math.Floor(reached)+1
		}
	}
	return cuts
}

func newAxis(source features.Axis, values []float64) *axis {
	a := &axis{Axis: source, bins: make([]uint8, len(values))}
	for row, value := range values {
		a.bins[row] = uint8(a.Bin(value))
	}
	if a.Levels != nil {
		return a
	}
	n := a.Bins()
	a.basis, a.transposed, a.squaredBasis, a.squaredTransposed = new(linalg.Matrix), new(linalg.Matrix), new(linalg.Matrix), new(linalg.Matrix)
	a.basis.Reset(n, n)
	a.squaredBasis.Reset(n, n)
	cosines := make([]float64, 4*n)
	for i := range cosines {
		cosines[i] = math.Cos(math.Pi * float64(i) / float64(2*n))
	}
	for k := range n {
		size := 1.0
		if k > 0 {
			size = math.Sqrt2 / math.Pow(float64(k), policy.TableSmoothness)
		}
		for bin := range n {
			value := size * cosines[(2*bin+1)*k%(4*n)]
			a.basis.Row(bin)[k], a.squaredBasis.Row(bin)[k] = value, value*value
		}
	}
	a.transposed.Transpose(a.basis)
	a.squaredTransposed.Transpose(a.squaredBasis)
	return a
}

// The matrices that an array can be multiplied by along each axis.
func toWaves(a *axis) *linalg.Matrix        { return a.basis }
func toBins(a *axis) *linalg.Matrix         { return a.transposed }
func squaresToWaves(a *axis) *linalg.Matrix { return a.squaredBasis }
func squaresToBins(a *axis) *linalg.Matrix  { return a.squaredTransposed }

// transformer multiplies arrays along their axes. It reuses its memory.
type transformer struct{ from, to linalg.Matrix }

// along multiplies an array, in place, along each axis in turn. Each turn moves the first axis to the end.
func (t *transformer) along(values []float64, axes []*axis, matrix func(*axis) *linalg.Matrix) {
	if !slices.ContainsFunc(axes, func(a *axis) bool { return a.basis != nil }) {
		return
	}
	for _, a := range axes {
		n := a.Bins()
		t.from.Load(n, len(values)/n, values)
		if a.basis == nil {
			t.to.Transpose(&t.from)
		} else {
			t.to.Reset(len(values)/n, n)
			t.to.AddProduct(1, &t.from, matrix(a))
		}
		for row := range t.to.Rows {
			copy(values[row*n:], t.to.Row(row))
		}
	}
}
