package pipeline

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/pipeline/internal/holidays"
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
	// Values lets the fit give an effect to each value of a number that acts as a label does. Unless it is set, it is as for Interactions.
	Values *bool `yaml:"values,omitempty"`
	// TaskMeans lets the fit give a number's mean in each task an effect of its own. Unless it is set, the fit does so if its own keys leave room for that.
	TaskMeans *bool `yaml:"task_means,omitempty"`
	// Interactions lets the fit look for tables over two or three features. Unless it is set, the fit does so
	// if its own keys leave room for them and Curves is not false. Pairs names some to include in any case;
	// it is a pointer so that the options can be compared.
	Interactions *bool       `yaml:"interactions,omitempty"`
	Pairs        *[][]string `yaml:"pairs,omitempty"`
	// Holidays, if set, is the code of the country whose public holidays each time feature gets, such as US or DE-BY.
	Holidays string `yaml:"holidays,omitempty"`
	// MaxLevels is the most levels that get a column each. A feature with more gets shrunk effects.
	MaxLevels int `yaml:"max_levels,omitempty" min:"1" max:"10000"`
}

type encodeStage EncodeOptions

func init() {
	Register(encodeName, phaseEncode, EncodeOptions{}, func(o *EncodeOptions) (Stage, error) {
		o.Dates, o.Gaps = cmp.Or(o.Dates, new(true)), cmp.Or(o.Gaps, new(true))
		if o.Holidays != "" {
			code, err := holidays.Code(o.Holidays)
			if err != nil {
				return nil, &OptionError{"holidays", err.Error()}
			}
			o.Holidays = code
		}
		return encodeStage(*o), nil
	})
	yield(encodeName)
}

func (s encodeStage) Needs() Needs { return Needs{automatic: true, noCycle: !*s.Dates} }

func (s encodeStage) pairs() [][]string {
	if s.Pairs == nil {
		return nil
	}
	return *s.Pairs
}

func (s encodeStage) Run(ctx context.Context, state *State) error {
	if !state.Data.Data.HasRows() || state.indicatorsEdited() {
		return nil
	}
	open := new(!state.setting.needs.plain)
	curves := *cmp.Or(s.Curves, open)
	state.offers = eval.Plan{
		Curves: curves, Values: *cmp.Or(s.Values, new(*open && curves)), Interactions: *cmp.Or(s.Interactions, new(*open && curves)), Tables: s.pairs(),
		MonthDays: *s.Dates && *open, Guarded: *open, TaskMeans: *cmp.Or(s.TaskMeans, open),
	}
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
