package features

import (
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// withFeatures returns the rows of source with other values of the features. change must leave its argument as it is.
func withFeatures(source data.Source, schema *data.Schema, change func(features [][]float64) [][]float64) data.Source {
	return data.Mapped(source, schema, func() func(*data.Batch) {
		return func(b *data.Batch) { b.Features = change(b.Features) }
	})
}

// SetAside returns source with the listed features marked as having no column.
func SetAside(source data.Source, aside []int) data.Source {
	schema := *source.Schema()
	schema.Features = slices.Clone(schema.Features)
	for _, f := range aside {
		schema.Features[f].Aside = true
	}
	return withFeatures(source, &schema, func(features [][]float64) [][]float64 { return features })
}

// replaced returns values with the unwanted ones replaced, in a copy if there are any.
func replaced(values []float64, unwanted func(float64) bool, by float64) []float64 {
	first := slices.IndexFunc(values, unwanted)
	if first < 0 {
		return values
	}
	values = slices.Clone(values)
	for row := first; row < len(values); row++ {
		if unwanted(values[row]) {
			values[row] = by
		}
	}
	return values
}
