package model

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

// MeasureImportance sets each active group's Importance from the training rows, which have all of the model's columns.
func (m *Model) MeasureImportance(train features.Sample) {
	// A sample only tells squared errors. Those of a function that dwarfs the target are its own squares.
	const magnified = 0x1p100
	taskCount, _ := train.Shape()
	_, weight := features.Total(train)
	for g := range m.Groups {
		var part features.Linear
		var places []int
		for _, j := range m.Groups[g].Columns {
			place, used := slices.BinarySearch(m.Coefficients.Columns, j)
			if used {
				mean, _ := features.Spread(train, j)
				places, part.Columns, part.Centre = append(places, place), append(part.Columns, j), append(part.Centre, mean)
			}
		}
		part.Slopes = make([]float64, len(places))
		squares := 0.0
		for t := 0; places != nil && t < taskCount; t++ {
			f, _ := m.Coefficients.Of(t)
			for i, place := range places {
				part.Slopes[i] = magnified * f.Slopes[place]
			}
			squares += train.SquaredError(t, part)
		}
		importance := math.Sqrt(squares/weight) / magnified
		if importance <= math.MaxFloat64 {
			m.Groups[g].Importance = importance
		}
	}
}
