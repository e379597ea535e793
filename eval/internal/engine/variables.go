package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/eval/internal/tables"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Variables lists all that tables can have: the task, each feature, and the parts of each time.
func Variables(schema *data.Schema, exposure string) (all []tables.Variable) {
	if len(schema.Tasks) > 1 {
		all = append(all, tables.Variable{Axis: features.Axis{Feature: features.TaskAxis}, HasLevels: true})
	}
	for f, feature := range schema.Features {
		if feature.Term != "" || feature.Name == exposure {
			continue
		}
		if !feature.Aside || len(feature.Levels) > 0 {
			all = append(all, tables.Variable{Axis: features.Axis{Feature: f}, HasLevels: len(feature.Levels) > 0})
		}
		for _, part := range []features.TermKind{features.Hour, features.Weekday, features.Season} {
			if feature.Time && (feature.Hours || part != features.Hour) {
				all = append(all, tables.Variable{Axis: features.Axis{Feature: f, Part: part}, HasLevels: part == features.Weekday})
			}
		}
	}
	return all
}

// tableVariables returns those that a search may use, the most important in the additive model first, and counts all there were.
func (f *Fitted) tableVariables(sample *data.Batch) (chosen []tables.Variable, pool int) {
	p, schema := f.Problem, f.Problem.Table.Schema()
	importances, encoding := p.importances(f.Fit), p.encoding()
	var ranks []float64
	all := slices.DeleteFunc(Variables(schema, p.Exposure), func(v tables.Variable) bool {
		return v.Part != "" && !p.hasCalendar(v.Feature, v.Part) || p.Forward && !p.staysInRange(v, sample)
	})
	for _, v := range all {
		rank := math.Inf(1)
		if v.Feature != features.TaskAxis && v.Part == "" && !schema.Features[v.Feature].Aside {
			rank = importances[p.groupOf(encoding, v.Feature)]
			for curve, feature := range p.Curves {
				if feature == p.groupOf(encoding, v.Feature) {
					rank += importances[curve]
				}
			}
		}
		ranks = append(ranks, rank)
	}
	for _, i := range largest(ranks, policy.TableVariables) {
		v := all[i]
		if setting, ok := f.Spec.Setting.(Variances); ok && v.Feature != features.TaskAxis && !schema.Features[v.Feature].Aside {
			g, roles := p.groupOf(encoding, v.Feature), setting.Options.Roles
			v.Shared = g < len(roles) && roles[g] == model.Shared
		}
		chosen = append(chosen, v)
	}
	return chosen, len(all)
}

// hasCalendar reports whether the additive model was offered that part of a time, which the rows' span and resolution decide.
func (p Problem) hasCalendar(feature int, part features.TermKind) bool {
	schema := p.Table.Schema()
	return slices.ContainsFunc(schema.Features, func(c data.Column) bool {
		named := func(kind features.TermKind) bool {
			return c.Term == (&features.Term{Kind: kind}).Name(schema.Features[feature].Name)
		}
		return named(part) || part == features.Season && named(features.Month)
	})
}

// staysInRange reports whether later rows are likely to fall in the bins of earlier ones, and for the same reasons.
// A table of anything that drifts would stand for the running time, whose last bin is no forecast.
func (p Problem) staysInRange(v tables.Variable, sample *data.Batch) bool {
	l := p.Timeline
	times := sample.Features[l.Time]
	first, last, _ := kernel.Range(times)
	const twoYears = 2 * 363 * secondsPerDay
	switch {
	case v.Part == features.Season:
		return v.Feature == l.Time && last-first >= twoYears
	case v.Part != "" || v.HasLevels:
		return true
	case v.Feature == l.Time:
		return false
	}
	// A feature may drift in each task about a level of its own.
	values, centred := slices.Clone(sample.Features[v.Feature]), slices.Clone(times)
	sums := make([][3]float64, len(p.Table.Schema().Tasks))
	for row, t := range sample.Task {
		sums[t] = [3]float64{sums[t][0] + 1, sums[t][1] + values[row], sums[t][2] + times[row]}
	}
	for row, t := range sample.Task {
		values[row], centred[row] = values[row]-sums[t][1]/sums[t][0], centred[row]-sums[t][2]/sums[t][0]
	}
	return !(math.Abs(stat.Correlation(values, centred, nil)) > policy.DriftCorrelation)
}
