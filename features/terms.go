package features

import (
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// TermKind tells how a term is derived.
type TermKind string

// The kinds of terms.
const (
	// Gap is 1 where the feature is missing.
	Gap TermKind = "missing"
	// These read a time. Season is a smooth wave through the year.
	Hour    TermKind = "hour"
	Weekday TermKind = "weekday"
	Month   TermKind = "month"
	Season  TermKind = "season"
	// MonthDay has a level for each day of the month, and one for its last.
	MonthDay TermKind = "day of month"
	// These have a level for each holiday that falls in a row's period, in the next, and in the one before.
	Holiday       TermKind = "holiday"
	BeforeHoliday TermKind = "before holiday"
	AfterHoliday  TermKind = "after holiday"
	// Trend is the feature itself, which is set aside.
	Trend TermKind = "trend"
	// Curve is a natural cubic spline, less its straight part.
	Curve TermKind = "curve"
	// Effects looks up a number for each level. An unseen level has zero.
	Effects TermKind = "effects"
	// ByValue is Effects for a number that acts as a label does. A value that Values lacks has zero.
	ByValue TermKind = "by value"
	// TaskMean is the mean of the feature in the row's task. Effects has it for each task, and Values the one for any other.
	TaskMean TermKind = "task mean"
	// Table looks up a number for each combination of the bins of up to three features. Feature is the first of them.
	Table TermKind = "table"
)

// Term is a group of columns that are derived from one feature.
type Term struct {
	Kind    TermKind `json:"kind"`
	Feature int      `json:"feature"`
	// A season has Harmonics or, if training lacks parts of the year, a Spline and those Gaps, in years from New Year.
	Harmonics int          `json:"harmonics,omitempty"`
	Spline    *Spline      `json:"spline,omitempty"`
	Gaps      [][2]float64 `json:"gaps,omitempty"`
	Effects   []float64    `json:"effects,omitempty"`
	Grid      *Grid        `json:"grid,omitempty"`
	Holidays  *Holidays    `json:"holidays,omitempty"`
	// Values has the one that each of Effects belongs to, ascending. If a value means another thing in each task, Tasks has their tasks, and comes first in the order.
	Values []float64 `json:"values,omitempty"`
	Tasks  []int32   `json:"tasks,omitempty"`
}

// Name returns the name of the term's group, given that of its feature.
func (t *Term) Name(feature string) string {
	switch t.Kind {
	case Effects:
		return feature
	case Table:
		return t.Grid.Name
	}
	if t.Tasks != nil {
		return fmt.Sprintf("%s (by task and value)", feature)
	}
	return fmt.Sprintf("%s (%s)", feature, t.Kind)
}

// Reads lists the features that the term is derived from.
func (t *Term) Reads() (read []int) {
	if t.Kind != Table {
		return []int{t.Feature}
	}
	for _, a := range t.Grid.Axes {
		if a.Feature != TaskAxis {
			read = append(read, a.Feature)
		}
	}
	return read
}

// Width counts the features that the term adds.
func (t *Term) Width() int {
	switch {
	case t.Kind == Season && t.Spline != nil:
		return len(t.Spline.Values[0]) + 1
	case t.Kind == Season:
		return 2 * t.Harmonics
	case t.Kind == Curve:
		return len(t.Spline.Values[0])
	}
	return 1
}

func (t *Term) describe(feature string) []data.Column {
	name := t.Name(feature)
	if t.Kind != Season && t.Kind != Curve {
		return []data.Column{{Name: name, Term: name, Levels: t.levels()}}
	}
	columns := make([]data.Column, t.Width())
	for k := range columns {
		columns[k] = data.Column{Name: fmt.Sprintf("%s (%s %d)", feature, t.Kind, k+1), Term: name}
	}
	return columns
}

// Compute fills Width columns from the feature's values. A Table has [Grid.AddTo] instead.
func (t *Term) Compute(dst [][]float64, values []float64) {
	switch t.Kind {
	case Gap:
		for row, v := range values {
			dst[0][row] = 0
			if math.IsNaN(v) {
				dst[0][row] = 1
			}
		}
	case Effects, ByValue:
		t.lookUp(dst[0], nil, values)
	case TaskMean:
		t.meanOfTask(dst[0], nil)
	case Trend:
		copy(dst[0], values)
	case Curve:
		t.Spline.evaluate(dst, values)
	case Season:
		if t.Spline != nil {
			t.seasonSpline(dst, values)
		} else {
			seasonWaves(dst, values)
		}
	default:
		t.calendarLevel(dst[0], values)
	}
}

// Validate refuses a term that does not fit the features, as one from a damaged file may not.
func (t *Term) Validate(features []data.Column) error {
	var sound bool
	switch {
	case t.Feature < 0 || t.Feature >= len(features):
	case t.Kind == Table:
		sound = t.Grid != nil && t.Grid.sound(features)
	case t.Holidays != nil:
		sound = t.Holidays.sound(t.Kind)
	case t.Kind == Season && t.Spline == nil:
		sound = t.Harmonics >= 1 && t.Harmonics <= mostHarmonics
	case t.Kind == Curve || t.Kind == Season:
		sound = t.Spline != nil && t.Spline.sound()
	case t.Kind == Effects:
		sound = len(t.Effects) == len(features[t.Feature].Levels)
	case t.Kind == TaskMean:
		sound = len(t.Values) == 1 && t.Tasks == nil
	case t.Kind == ByValue:
		sound = len(t.Effects) == len(t.Values) && (t.Tasks == nil && slices.IsSorted(t.Values) || len(t.Tasks) == len(t.Values) && slices.IsSorted(t.Tasks))
	default:
		sound = t.Kind == Gap || t.Kind == Trend || calendarLevels[t.Kind] != nil
	}
	if !sound {
		return fmt.Errorf("a term of the kind %q is incomplete, or names a feature that there is not", t.Kind)
	}
	return nil
}

// Terms is a list of terms, whose columns follow the features in that order.
type Terms []Term

// Width counts the features that the terms add.
func (terms Terms) Width() (width int) {
	for _, t := range terms {
		width += t.Width()
	}
	return width
}

// Extend returns the features and then the terms' columns.
func (terms Terms) Extend(features []data.Column) []data.Column {
	extended := slices.Clip(features)
	for _, t := range terms {
		extended = append(extended, t.describe(features[t.Feature].Name)...)
	}
	return extended
}

// Append returns the cleaned features and then the terms' columns, which live in *buffer.
// A curve, a trend, effects by value or a table reads the cleaned values; every other term reads the raw ones, with their gaps.
func (terms Terms) Append(raw, cleaned [][]float64, buffer *[]float64) [][]float64 {
	return terms.AppendFor(nil, raw, cleaned, buffer)
}

// AppendFor is Append for rows whose tasks are known, as a table by task needs.
func (terms Terms) AppendFor(taskOf []int32, raw, cleaned [][]float64, buffer *[]float64) [][]float64 {
	if len(terms) == 0 {
		return cleaned
	}
	rows, width := len(raw[0]), terms.Width()
	*buffer = slices.Grow((*buffer)[:0], width*rows)[:width*rows]
	columns := slices.Grow(slices.Clip(cleaned), width)
	for k := range width {
		columns = append(columns, (*buffer)[k*rows:][:rows:rows])
	}
	free := columns[len(cleaned):]
	for _, t := range terms {
		switch t.Kind {
		case Table:
			clear(free[0])
			t.Grid.AddTo(free[0], cleaned, taskOf)
		case ByValue:
			t.lookUp(free[0], taskOf, cleaned[t.Feature])
		case TaskMean:
			t.meanOfTask(free[0], taskOf)
		case Curve, Trend:
			t.Compute(free[:t.Width()], cleaned[t.Feature])
		default:
			t.Compute(free[:t.Width()], raw[t.Feature])
		}
		free = free[t.Width():]
	}
	return columns
}

// Apply returns source with the terms' columns added.
func (terms Terms) Apply(source data.Source) data.Source { return terms.ApplyFilled(source, nil) }

// ApplyFilled is Apply for a source with gaps, which it fills.
func (terms Terms) ApplyFilled(source data.Source, fill Fill) data.Source {
	return TaskFills{}.Apply(source, fill, terms)
}

// Apply returns source with the terms' columns added, and its gaps filled by task or else by fill.
func (fills TaskFills) Apply(source data.Source, fill Fill, terms Terms) data.Source {
	schema := *source.Schema()
	schema.Features = terms.Extend(schema.Features)
	return data.Mapped(source, &schema, func() func(*data.Batch) {
		var buffer []float64
		return func(b *data.Batch) {
			b.Features = terms.AppendFor(b.Task, b.Features, fill.Columns(fills.Columns(b.Features, b.Task)), &buffer)
		}
	})
}
