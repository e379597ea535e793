package pipeline

import (
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// assignRoles makes the dataset, in which the exposure has no column and the only date can order a split.
func (in *input) assignRoles(config Data) error {
	source, schema := in.source, in.source.Schema()
	in.dataset = &eval.Dataset{Source: source, EqualTasks: config.EqualTaskWeights}
	var names []string
	var dates []int
	for f, feature := range schema.Features {
		names = append(names, feature.Name)
		if feature.Time && !feature.Aside {
			dates = append(dates, f)
		}
	}
	if config.Exposure != "" {
		f := suggest.Index(config.Exposure, names)
		if f < 0 || len(schema.Features[f].Levels) > 0 || schema.Features[f].Time {
			return &ConfigError{fmt.Errorf("data.exposure: %q must be a column of numbers that has no other role%s", config.Exposure, suggest.Hint(config.Exposure, names))}
		}
		in.exposure = names[f]
		if in.dataset.HasRows() {
			source = exposed(features.SetAside(source, []int{f}), f)
		}
	}
	if len(dates) == 1 && in.dataset.HasRows() {
		in.date = names[dates[0]]
		source = withKey(source, dates[0])
	}
	in.dataset.Source, in.described = source, new(*source.Schema())
	return nil
}

// withKey makes a feature a key too. A missing value comes before all others.
func withKey(source tasks.Source, feature int) tasks.Source {
	schema := *source.Schema()
	schema.Keys = append(slices.Clip(schema.Keys), schema.Features[feature])
	earliest := features.Fill{math.Inf(-1)}
	return data.Mapped(source, &schema, func() func(*tasks.Batch) {
		return func(b *tasks.Batch) {
			b.Keys = append(slices.Clip(b.Keys), earliest.Columns(b.Features[feature:feature+1])...)
		}
	})
}

// isAttribute reports whether a date describes its rows, as a birth date does, and is not when they happened. Such
// dates span longer than records are usually kept, follow no order within the tasks, and lie on no grid of periods.
func isAttribute(schema *tasks.Schema, sample *tasks.Batch, feature int) bool {
	const leastSpan = 15 * 365.25 * 86400
	last, distinct := map[int32]float64{}, []float64{}
	var rises, falls float64
	for row, time := range sample.Features[feature] {
		if math.IsNaN(time) {
			continue
		}
		before, met := last[sample.Task[row]]
		if met && time > before {
			rises++
		} else if met && time < before {
			falls++
		}
		last[sample.Task[row]], distinct = time, append(distinct, time)
	}
	slices.Sort(distinct)
	distinct = slices.Compact(distinct)
	if len(distinct) < 3 || min(rises, falls) < (rises+falls)/4 {
		return false
	}
	span, step := distinct[len(distinct)-1]-distinct[0], math.Inf(1)
	for i, time := range distinct[1:] {
		step = min(step, time-distinct[i])
	}
	// Periods of four weeks or more are a grid. So are shorter ones that the tasks have about one row for.
	rowsPerPeriod := float64(slices.Max(schema.Rows)) / (span / step)
	return span > leastSpan && step < 28*86400 && !(rowsPerPeriod > 0.5 && rowsPerPeriod < 1.1)
}
