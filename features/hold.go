package features

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/radix"
	"github.com/mscra/mscra/tasks/data"
)

// A feature may go beyond its training range by holdWidths of the range of its middle rows, which leaves out holdTail on either side.
// So an even one goes on for several ranges, and one whose range is set by a few extreme rows hardly at all.
const holdWidths, holdTail = 3, 0.05

// Hold keeps a numeric feature's values within [Low, High].
type Hold struct {
	Feature int     `json:"feature"`
	Low     float64 `json:"low"`
	High    float64 `json:"high"`
}

// Holds has a Hold for some of the features.
type Holds []Hold

// Columns returns the features with their values held, and whether that changes any. It copies the columns that it changes.
func (holds Holds) Columns(columns [][]float64) (held [][]float64, changed bool) {
	held = slices.Clone(columns)
	for _, h := range holds {
		low, high, _ := kernel.Range(held[h.Feature])
		if low < h.Low || high > h.High {
			held[h.Feature], changed = slices.Clone(held[h.Feature]), true
			for row, value := range held[h.Feature] {
				held[h.Feature][row] = min(max(value, h.Low), h.High)
			}
		}
	}
	return held, changed
}

// Apply returns source with its values held.
func (holds Holds) Apply(source data.Source) data.Source {
	return withFeatures(source, source.Schema(), func(columns [][]float64) [][]float64 {
		held, _ := holds.Columns(columns)
		return held
	})
}

// NewHolds holds each numeric feature near its training range, from lows to highs, by the spread of a
// sample of those rows. A time is not held, since its trend is meant to go on.
func NewHolds(schema *data.Schema, sample *data.Batch, lows, highs []float64) (holds Holds) {
	var values []float64
	for f, feature := range schema.Features {
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" || feature.Time {
			continue
		}
		values = values[:0]
		for row, value := range sample.Features[f] {
			if sample.WeightOf(row) > 0 && !math.IsNaN(value) {
				values = append(values, value)
			}
		}
		if len(values) == 0 {
			continue
		}
		radix.Sort(values)
		last := len(values) - 1
		low, high, tail := lows[f], highs[f], int(holdTail*float64(last))
		margin := holdWidths * (values[last-tail] - values[tail])
		if finite(low-margin) && finite(high+margin) {
			holds = append(holds, Hold{f, low - margin, high + margin})
		}
	}
	return holds
}
