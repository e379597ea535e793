package tasks

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
)

const (
	// fewestToJudge is the number of values below which ids cannot be told from data.
	fewestToJudge = 10
	// Text almost never repeats if its distinct values are at least this share of all.
	idShare = 0.9
)

// selectFeatures takes out the default features that can tell a model nothing.
// It comes before the survey, so that a gap in such a column drops no row.
func (d *dataset) selectFeatures(ctx context.Context, p *plan) error {
	if err := d.dropSplitMarkers(ctx, p); err != nil {
		return err
	}
	if d.options.Automatic {
		d.dropUnrepeatedText(p)
		if err := d.dropIdleNumbers(ctx, p); err != nil {
			return err
		}
	}
	p.features = slices.DeleteFunc(p.features, func(f *field) bool { return f.role == ignoredRole })
	return nil
}

// isDefaultFeature reports whether a field is a feature although no option asks for that.
func (f *field) isDefaultFeature() bool {
	askedFor := f.named || f.declared
	return f.role == featureRole && !askedFor && !f.unusable
}

func (d *dataset) leaveOut(f *field, reason string) {
	f.role = ignoredRole
	d.note("column %q %s, so it is not a feature unless listed in {features}", f.name, reason)
}

func marksSplit(label string) bool {
	return strings.EqualFold(label, "train") || strings.EqualFold(label, "test")
}

func (d *dataset) dropSplitMarkers(ctx context.Context, p *plan) error {
	var suspects, probes []*field
	for _, f := range p.features {
		if f.isDefaultFeature() && f.form == asLabels && marksSplit(f.profile.example(textClasses...).text) {
			suspects, probes = append(suspects, f), append(probes, f.labelProbe())
		}
	}
	err := d.decodeFields(ctx, probes, func(*piece, int, []float64) error { return nil })
	if err != nil {
		return err
	}
	for i, probe := range probes {
		if !slices.ContainsFunc(probe.labels.labels, func(label string) bool { return !marksSplit(label) }) {
			d.leaveOut(suspects[i], "holds only train and test")
		}
	}
	return nil
}

// labelProbe returns a field that gathers the labels of f's column without touching f's own.
func (f *field) labelProbe() *field {
	return &field{column: f.column, name: f.name, role: f.role, style: f.style, form: asLabels}
}

func (d *dataset) dropUnrepeatedText(p *plan) {
	for _, f := range p.features {
		if !f.isDefaultFeature() || f.form != asLabels {
			continue
		}
		if f.profile.holdsOnlyGaps() {
			d.leaveOut(f, "has no value")
		} else if f.profile.words.hardlyRepeats() && 2*f.profile.words.texts >= f.profile.cells() {
			d.leaveOut(f, "holds text that never or hardly repeats, like an id or free text")
		}
	}
}

// idleness follows whether a column of numbers or times is empty, or only counts the rows.
type idleness struct {
	*field
	hasRows, hasValue, notCounter bool
	// last is the latest value, and step what each of steps rows added to the one before.
	last, step float64
	steps      int
}

func (c *idleness) isRefuted() bool { return c.hasValue && c.notCounter }

// add allows any rise from one file to the next.
func (c *idleness) add(p *piece, values []float64) {
	c.hasRows = true
	for row := 0; row < len(values) && !c.isRefuted(); row++ {
		value := values[row]
		rise, isFirst := value-c.last, !c.hasValue
		c.hasValue, c.last = c.hasValue || !math.IsNaN(value), value
		switch {
		case value != math.Trunc(value):
			c.notCounter = true
		case isFirst:
		case rise <= 0:
			c.notCounter = true
		case p.before+row > 0:
			c.step = cmp.Or(c.step, rise)
			c.notCounter = c.notCounter || rise != c.step
			c.steps++
		}
	}
}

// dropIdleNumbers leaves out empty columns and row ids. In a table of one task, a row's number may be a trend.
func (d *dataset) dropIdleNumbers(ctx context.Context, p *plan) error {
	var suspects []*idleness
	for _, f := range p.features {
		if f.isDefaultFeature() && f.form != asLabels {
			suspects = append(suspects, &idleness{field: f, notCounter: len(p.task) == 0 || f.form != asNumbers})
		}
	}
	// The first rows clear nearly all columns, so that only the others are read further.
	glanced, err := unrefuted(ctx, d, suspects, true)
	if err != nil {
		return err
	}
	idle, err := unrefuted(ctx, d, restarted(glanced), false)
	if err != nil {
		return err
	}
	for _, c := range idle {
		if !c.hasRows {
			break
		}
		if !c.hasValue {
			d.leaveOut(c.field, "has no value")
			continue
		}
		several, err := d.hasSeveralLabels(ctx, p.task[0])
		if err != nil {
			return err
		}
		if several && c.steps+1 >= fewestToJudge {
			d.leaveOut(c.field, "rises evenly from row to row, like a row id")
		}
	}
	return nil
}

func restarted(suspects []*idleness) []*idleness {
	for _, c := range suspects {
		*c = idleness{field: c.field, notCounter: c.notCounter}
	}
	return suspects
}

// errSeenEnough ends a reading early.
var errSeenEnough = errors.New("seen enough")

// suspicion is a claim about a column that one row can refute.
type suspicion interface {
	about() *field
	add(p *piece, values []float64)
	isRefuted() bool
}

func (c *idleness) about() *field { return c.field }

// unrefuted returns the suspects that all rows, or just the first piece, do not refute.
func unrefuted[S suspicion](ctx context.Context, d *dataset, suspects []S, firstPieceOnly bool) ([]S, error) {
	fields := make([]*field, len(suspects))
	for i, c := range suspects {
		fields[i] = c.about()
	}
	isOpen := func(c S) bool { return !c.isRefuted() }
	err := d.decodeFields(ctx, fields, func(p *piece, i int, values []float64) error {
		suspects[i].add(p, values)
		if i == len(suspects)-1 && (firstPieceOnly || !slices.ContainsFunc(suspects, isOpen)) {
			return errSeenEnough
		}
		return nil
	})
	if err != nil && !errors.Is(err, errSeenEnough) {
		return nil, err
	}
	return slices.DeleteFunc(suspects, S.isRefuted), nil
}

func (d *dataset) hasSeveralLabels(ctx context.Context, f *field) (bool, error) {
	probe := f.labelProbe()
	err := d.decodeFields(ctx, []*field{probe}, func(*piece, int, []float64) error {
		if len(probe.labels.labels) > 1 {
			return errSeenEnough
		}
		return nil
	})
	if errors.Is(err, errSeenEnough) {
		return true, nil
	}
	return false, err
}
