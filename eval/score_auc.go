package eval

import (
	"maps"
	"math"
	"slices"
)

// mostRanks bounds the distinct predictions that the AUC tells apart. Beyond it, their last digits are dropped.
const mostRanks = 1 << 17

// aucTally gives the chance that a row with the target 1 has a higher prediction than one with 0. Ties count half.
type aucTally struct {
	// weights holds the weight of either class at each prediction.
	weights map[float64][2]float64
	dropped uint64
}

func newAUC() Tally { return &aucTally{weights: map[float64][2]float64{}} }

func (a *aucTally) Add(target, prediction, weight float64) {
	a.add(prediction, [2]float64{weight * (1 - target), weight * target})
	for len(a.weights) > mostRanks {
		finer := a.weights
		a.weights, a.dropped = map[float64][2]float64{}, a.dropped<<1|(1<<32-1)
		for _, prediction := range slices.Sorted(maps.Keys(finer)) {
			a.add(prediction, finer[prediction])
		}
	}
}

func (a *aucTally) add(prediction float64, weights [2]float64) {
	key := math.Float64frombits(math.Float64bits(prediction) &^ a.dropped)
	before := a.weights[key]
	a.weights[key] = [2]float64{before[0] + weights[0], before[1] + weights[1]}
}

func (a *aucTally) Value() float64 {
	var others, events, pairs float64
	for _, prediction := range slices.Sorted(maps.Keys(a.weights)) {
		here := a.weights[prediction]
		pairs += here[1] * (others + here[0]/2)
		others, events = others+here[0], events+here[1]
	}
	return pairs / (others * events)
}
