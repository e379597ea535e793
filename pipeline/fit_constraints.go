package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

func (o *FitOptions) checkRange() error {
	switch {
	case o.Range == nil:
	case len(o.Range) != 2:
		return &OptionError{"range", "give the least and the greatest possible target, as in [0, 100] or [0, null]"}
	case !(o.targetRange().Low < o.targetRange().High):
		return &OptionError{"range", "the first number must be below the second"}
	}
	return nil
}

// targetRange returns nil if the options have none.
func (o *FitOptions) targetRange() *model.Range {
	if o.Range == nil {
		return nil
	}
	const open = math.MaxFloat64
	return &model.Range{Low: max(*cmp.Or(o.Range[0], new(-open)), -open), High: min(*cmp.Or(o.Range[1], new(open)), open)}
}

// checkInRange names the first row whose target lies outside a range, which may be nil.
func (in *input) checkInRange(ctx context.Context, t target, within *model.Range) error {
	if within == nil || !in.dataset.HasRows() {
		return nil
	}
	return data.Numbered(t.recoded(in.dataset.Source)).Scan(ctx, func(b *tasks.Batch) error {
		row := slices.IndexFunc(b.Target, func(y float64) bool { return y < within.Low || y > within.High })
		if row < 0 {
			return nil
		}
		return in.errorf("data row %d: the target %q is %v, which is outside fit.range", b.Row[row]+1, in.schema().Target, b.Target[row])
	})
}

// signs finds the features that are to increase or decrease, and refuses those that have no such direction.
func (o *FitOptions) signs(schema *tasks.Schema, exposure string) (signs []eval.Sign, err error) {
	var names []string
	for _, feature := range schema.Features {
		names = append(names, feature.Name)
	}
	encoding := features.NewEncoding(schema.Features)
	for i, name := range slices.Concat(o.Increasing, o.Decreasing) {
		key, sign := "increasing", eval.Sign{Feature: suggest.Index(name, names), Decreasing: i >= len(o.Increasing)}
		if sign.Decreasing {
			key = "decreasing"
		}
		if sign.Feature < 0 {
			return nil, &OptionError{key, fmt.Sprintf("there is no feature %q%s", name, suggest.Hint(name, names))}
		}
		sign.Column, _ = encoding.Span(sign.Feature)
		switch feature := schema.Features[sign.Feature]; {
		case len(feature.Levels) > 0:
			return nil, &OptionError{key, fmt.Sprintf("%q is a category, whose levels have no order; write them as numbers", name)}
		case feature.Name == exposure:
			return nil, &OptionError{key, fmt.Sprintf("%q is the exposure, which the prediction is proportional to", name)}
		case feature.Time || feature.Aside || feature.Term != "":
			return nil, &OptionError{key, fmt.Sprintf("%q is a time or a derived column; only a plain number can be given a direction", name)}
		case hasSign(signs, sign.Feature):
			return nil, &OptionError{key, fmt.Sprintf("%q is given a direction twice", name)}
		}
		signs = append(signs, sign)
	}
	return signs, nil
}

func hasSign(signs []eval.Sign, feature int) bool {
	return slices.ContainsFunc(signs, func(s eval.Sign) bool { return s.Feature == feature })
}

// isSigned reports whether the fit stage gives a feature a direction.
func (s *State) isSigned(feature int) bool {
	options, _ := s.setting.fitOptions()
	if options == nil {
		return false
	}
	// The fit stage reports any error.
	signs, _ := options.signs(s.Schema, s.setting.target.Exposure)
	return hasSign(signs, feature)
}

// recordHeld keeps, and warns of, the features that their signs hold at zero.
func (s *State) recordHeld(signs []eval.Sign, tuned *eval.Tuned) {
	for i, count := range tuned.HeldAtZero {
		if count == 0 {
			continue
		}
		held := model.HeldFeature{Name: s.Schema.Features[signs[i].Feature].Name, Tasks: count}
		s.heldAtZero = append(s.heldAtZero, held)
		say := s.note
		if count == len(tuned.Tasks) {
			say = s.Warn
		}
		say("the data goes against the direction given to %q, which holds its effect at zero in %d of %d tasks", held.Name, count, len(tuned.Tasks))
	}
}
