package pipeline

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

const (
	encodeName = "encode"
	// phaseEncode comes before all that measures the columns.
	phaseEncode = PhasePrepare - 1
	// Each level of a dense feature costs a column of every task's moments.
	defaultMaxLevels = 50
	// plainMaxLevels is the most that text may have without this stage.
	plainMaxLevels = 100
)

// EncodeOptions are the keys of the encode stage, which has a raw table read as it stands and derives terms from it.
type EncodeOptions struct {
	// Dates, true unless set, gives a time its hour, weekday and season.
	Dates *bool `yaml:"dates,omitempty"`
	// Gaps, true unless set, gives a feature with gaps an indicator of them.
	Gaps *bool `yaml:"gaps,omitempty"`
	// Curves lets the fit offer curves. Unless it is set, the fit does so if its own keys leave room for them.
	Curves *bool `yaml:"curves,omitempty"`
	// MaxLevels is the most levels that get a column each. A feature with more gets shrunk effects.
	MaxLevels int `yaml:"max_levels,omitempty" min:"1" max:"10000"`
}

type encodeStage EncodeOptions

func init() {
	Register(encodeName, phaseEncode, EncodeOptions{}, func(o *EncodeOptions) (Stage, error) {
		o.Dates, o.Gaps = cmp.Or(o.Dates, new(true)), cmp.Or(o.Gaps, new(true))
		return encodeStage(*o), nil
	})
	yield(encodeName)
}

func (encodeStage) Needs() Needs { return Needs{automatic: true} }

func (s encodeStage) Run(ctx context.Context, state *State) error {
	if !state.Data.Data.HasRows() || state.indicatorsEdited() {
		return nil
	}
	state.offerCurves = *cmp.Or(s.Curves, new(!state.setting.needs.plain))
	extent, err := state.Data.Data.Extent(ctx)
	if err != nil {
		return err
	}
	aside := s.setAside(state)
	terms, err := s.calendarTerms(ctx, state)
	if err != nil {
		return err
	}
	var fill features.Fill
	if slices.Contains(extent.Gaps, true) {
		var gaps features.Terms
		fill, gaps, err = s.fillGaps(ctx, state, aside)
		state.Fill, state.fillUnasked, terms = fill, true, append(terms, gaps...)
	}
	if err == nil {
		state.taskFills, err = scanTaskFills(ctx, state, extent.Gaps)
	}
	state.mayFill = true
	if err != nil || aside == nil && terms == nil && fill == nil {
		return err
	}
	fills := state.taskFills
	state.Data = state.Data.Through(func(source tasks.Source) tasks.Source {
		return fills.Apply(features.SetAside(source, aside), fill, terms)
	})
	state.terms = terms
	state.describeFeatures()
	state.Groups = features.ByFeature(state.Encoding)
	return nil
}

// setAside lists the features with too many levels for a column each.
func (s encodeStage) setAside(state *State) (aside []int) {
	needs, limit := state.setting.needs, cmp.Or(s.MaxLevels, defaultMaxLevels)
	dense := needs.named
	if needs.plain && s.MaxLevels == 0 {
		dense, limit = slices.Concat(dense, state.categorical), plainMaxLevels
	}
	for f, feature := range state.Schema.Features {
		named := slices.ContainsFunc(dense, func(name string) bool { return strings.EqualFold(name, feature.Name) })
		// The truth is laid out by the columns as they were read.
		if len(feature.Levels) > limit && !named && state.Truth == nil {
			aside = append(aside, f)
			state.note("column %q has %d levels, more than encode.max_levels, so they get shrunk effects that the tasks share, if the data supports any", feature.Name, len(feature.Levels))
		}
	}
	return aside
}

func (s encodeStage) calendarTerms(ctx context.Context, state *State) (terms features.Terms, err error) {
	for f, feature := range state.Schema.Features {
		if !feature.Time || !*s.Dates {
			continue
		}
		sample, err := state.Data.TrainRows().Sampled(ctx)
		if err != nil {
			return nil, err
		}
		own, kinds := features.CalendarTerms(f, sample.Features[f]), []string{"trend"}
		for _, term := range own {
			kinds = append(kinds, string(term.Kind))
		}
		state.note("column %q holds times, and offers: %s; encode.dates=false leaves the trend alone", feature.Name, strings.Join(kinds, ", "))
		terms = append(terms, own...)
	}
	return terms, nil
}

// possibleTerms returns the schema with every term that the stage could give it, for checking the names in a config.
func possibleTerms(schema *tasks.Schema) *tasks.Schema {
	var terms features.Terms
	for f, feature := range schema.Features {
		terms = append(terms, features.Term{Kind: features.Gap, Feature: f})
		for _, kind := range []features.TermKind{features.Hour, features.Weekday, features.Month, features.Season} {
			if feature.Time {
				terms = append(terms, features.Term{Kind: kind, Feature: f, Harmonics: 1})
			}
		}
	}
	extended := *schema
	extended.Features = terms.Extend(schema.Features)
	return &extended
}
