package model

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// addGapVariance adds, for each value that was filled in, the variance of what its feature and that one's terms add to η.
// A feature that had gaps in training too has them in its noise already.
func (m *Model) addGapVariance(forecasts []Forecast, taskOf []int32, raw [][]float64) {
	u := m.Uncertainty
	for _, fill := range m.TaskFills {
		marked := slices.ContainsFunc(m.Terms, func(t features.Term) bool { return t.Kind == features.Gap && t.Feature == fill.Feature })
		if marked || !kernel.HasNaN(raw[fill.Feature]) {
			continue
		}
		own, _ := m.encoding.Span(fill.Feature)
		places := m.placesOf(fill.Feature)
		for row, value := range raw[fill.Feature] {
			if !math.IsNaN(value) {
				continue
			}
			f, seen := m.Coefficients.Of(int(taskOf[row]))
			for _, i := range places {
				variance := u.Deviations[i] * u.Deviations[i]
				if seen && u.Columns[i] == own {
					variance = fill.Variance
				}
				forecasts[row].Variance += math.Pow(slopeOf(f, u.Columns[i]), 2) * variance
			}
		}
	}
}

// placesOf lists the places in Uncertainty.Columns of a feature's column, and of those of its terms.
func (m *Model) placesOf(feature int) (places []int) {
	sources := m.sources()
	for i, j := range m.Uncertainty.Columns {
		f, _ := m.encoding.Feature(j)
		if slices.Contains(sources[f], feature) {
			places = append(places, i)
		}
	}
	return places
}
