package pipeline

import (
	"context"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/pipeline/internal/holidays"
	"github.com/mscra/mscra/tasks"
)

// holidayYears is how far beyond the training rows a model knows the holidays.
const holidayYears = 30

// calendarTerms returns the terms of the time features. Those of a time that is set aside are only for a fit with noise in time.
func (s encodeStage) calendarTerms(ctx context.Context, state *State) (terms features.Terms, err error) {
	for f, feature := range state.Schema.Features {
		if !feature.Time {
			continue
		}
		sample, err := state.Data.TrainRows().Sampled(ctx)
		if err != nil {
			return nil, err
		}
		var own features.Terms
		if *s.Dates {
			own = features.CalendarTerms(f, sample.Features[f])
		}
		if feature.Aside {
			state.offers.TimeTerms = append(state.offers.TimeTerms, own...)
		} else if *s.Dates {
			kinds := []string{"trend"}
			for _, term := range own {
				kinds = append(kinds, string(term.Kind))
			}
			state.note("column %q holds times, and offers: %s; encode.dates=false leaves the trend alone", feature.Name, strings.Join(kinds, ", "))
			terms = append(terms, own...)
		}
		terms = append(terms, s.holidayTerms(state, f, sample.Features[f])...)
	}
	return terms, nil
}

func (s encodeStage) holidayTerms(state *State, feature int, times []float64) features.Terms {
	const day, week = 86400, 7
	first, last, _ := kernel.Range(times)
	if s.Holidays == "" || !(first <= last) {
		return nil
	}
	clock := features.Clock{Step: day}
	if rolling := state.setting.rolling; rolling != nil && rolling.Feature == feature {
		clock = rolling.Clock
	}
	if clock.Months || clock.Step > week*day {
		state.Warn("encode.holidays has no effect on %q, whose rows are %s apart; it needs weeks or less", state.Schema.Features[feature].Name, clock.Describe(1))
		return nil
	}
	// A placeholder such as 1900-01-01 or 9999-12-31 must not fill the model with holidays.
	lastYear := features.TimeOf(last).Year()
	calendar := holidays.Between(s.Holidays, max(features.TimeOf(first).Year()-1, 1900), min(lastYear, 2200)+holidayYears)
	calendar.Period = max(1, int(clock.Step/day))
	return calendar.Terms(feature)
}

func (s encodeStage) Check(schema *tasks.Schema) error {
	if err := eval.CheckTables(s.pairs(), schema); err != nil {
		return &OptionError{"pairs", err.Error()}
	}
	if s.Holidays != "" && !slices.ContainsFunc(schema.Features, func(c tasks.Column) bool { return c.Time }) {
		return &OptionError{"holidays", "the data has no column of dates, or only its moments"}
	}
	return nil
}

// possibleTerms returns the schema with every term that the stage could give it, for checking the names in a config.
func possibleTerms(schema *tasks.Schema) *tasks.Schema {
	var terms features.Terms
	for f, feature := range schema.Features {
		terms = append(terms, features.Term{Kind: features.Gap, Feature: f})
		if !feature.Time {
			continue
		}
		for _, kind := range []features.TermKind{features.Hour, features.Weekday, features.Month, features.Season} {
			terms = append(terms, features.Term{Kind: kind, Feature: f, Harmonics: 1})
		}
		terms = append(terms, new(features.Holidays).Terms(f)...)
	}
	extended := *schema
	extended.Features = terms.Extend(schema.Features)
	return &extended
}
