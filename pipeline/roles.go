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
		if feature.Time {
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
			source = features.SetAside(source, []int{f})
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
