package engine

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// offeredBends returns a broken line for each of the most important numbers in use, and the product of each pair.
// Within the tasks they may be of no use, where the tasks' own levels and slopes stand for them.
func (f *Fitted) offeredBends(rows *data.Batch) (bends []model.Bend) {
	encoding := f.Problem.encoding()
	var numbers []int
	var sizes []float64
	for i, j := range f.Columns {
		feature, level := encoding.Feature(j)
		if own := encoding.Features[feature]; level < 0 && own.Term == "" && !own.Time && !f.Problem.hasSign(feature) {
			size := f.MeanSlopes[i] * f.Problem.deviationOf(j)
			numbers, sizes = append(numbers, feature), append(sizes, size*size)
		}
	}
	var whole []model.Ramp
	some := someRows(rows.Len(), policy.KnotRows)
	values := make([]float64, len(some))
	for _, i := range slices.Sorted(slices.Values(largest(sizes, policy.UnseenNumbers))) {
		for k, row := range some {
			values[k] = rows.Features[numbers[i]][row]
		}
		slices.Sort(values)
		var knots []float64
		for _, share := range policy.UnseenKnots {
			knots = append(knots, stat.Quantile(share, stat.Empirical, values, nil))
		}
		knots = slices.Compact(knots)
		if len(knots) < 2 {
			continue
		}
		for k := 1; len(knots) > 2 && k < len(knots); k++ {
			bends = append(bends, model.Bend{Ramps: []model.Ramp{{Feature: numbers[i], Low: knots[k-1], High: knots[k]}}, Slope: 1})
		}
		whole = append(whole, model.Ramp{Feature: numbers[i], Low: knots[0], High: knots[len(knots)-1]})
		for _, other := range whole {
			bends = append(bends, model.Bend{Ramps: []model.Ramp{other, whole[len(whole)-1]}, Slope: 1})
		}
	}
	return bends
}
