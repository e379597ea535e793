package tasks

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// durationEvidence is what the text cells of a column show of being durations.
type durationEvidence struct {
	// cells counts those that can be read so, and proven tells that one is nothing else.
	cells  int
	proven bool
	first  string
}

// decade matches an age group or a period, such as 30s and 1990s.
var decade = regexp.MustCompile(`^(\d|19\d|20\d)0s$`)

func (e *durationEvidence) add(class cell.Class, text string) {
	if class <= cell.Padded {
		return
	}
	if _, ok := cell.Duration(text); !ok {
		return
	}
	if e.cells++; e.cells == 1 {
		e.first = strings.Clone(text)
	}
	// 25:30 may be a mistyped time of day, or minutes and seconds.
	e.proven = e.proven || class != cell.TimeOfDay && strings.Count(text, ":") != 1 && !decade.MatchString(text)
}

// storedUnit names what a file's numbers count in a column of durations, and is empty for any other.
func (m *member) storedUnit(c int) string {
	original := m.originalOf(c)
	if original == nil {
		return ""
	}
	return original.Unit
}

func isDuration(kind arrow.DataType) bool { return column.ValueType(kind).ID() == arrow.DURATION }

// holdsDurations takes a file's word for it, and in automatic reading that of the cells.
func (d *dataset) holdsDurations(f *field) bool {
	declared := slices.ContainsFunc(d.members, func(m *member) bool {
		return isDuration(m.typeOf(f.column)) || m.restored[f.column] && m.storedUnit(f.column) != ""
	})
	spelled := f.profile.durations.proven && f.profile.durations.cells == f.profile.cells() && d.options.Automatic
	return (f.role == featureRole || f.role == keyRole) && (declared || spelled)
}

// checkDurations refuses a type whose values have no length, or no unit.
func (d *dataset) checkDurations(f *field) error {
	for _, m := range d.members {
		kind := column.ValueType(m.typeOf(f.column))
		switch kind.ID() {
		case arrow.NULL, arrow.DURATION, arrow.TIME32, arrow.TIME64, arrow.INTERVAL_DAY_TIME, arrow.INTERVAL_MONTH_DAY_NANO:
		default:
			if column.KindOf(kind) != column.Text {
				return fmt.Errorf("%s: column %q should hold durations such as 90s or 01:30:00, but has the type %s", m.name, f.name, kind)
			}
		}
	}
	return nil
}

// checkOneUnit refuses durations that are read as plain numbers, if those count different things.
func (d *dataset) checkOneUnit(f *field) error {
	var first *member
	for _, m := range d.members {
		switch {
		case m.storedUnit(f.column) == "":
		case first == nil:
			first = m
		case m.storedUnit(f.column) != first.storedUnit(f.column):
			return fmt.Errorf("the %s %q counts %s in %s, but %s in %s; store it in one unit",
				f.role, f.name, first.storedUnit(f.column), first.name, m.storedUnit(f.column), m.name)
		}
	}
	return nil
}

// noteStoredUnit points out durations that a model takes for plain numbers.
func (d *dataset) noteStoredUnit(f *field) {
	at := slices.IndexFunc(d.members, func(m *member) bool { return m.storedUnit(f.column) != "" })
	if at >= 0 {
		d.note("column %q holds durations, but the model knows no unit for it, so they were read as numbers of %s", f.name, d.members[at].storedUnit(f.column))
	}
}

func (d *decoder) decodeDurations(p *piece, values arrow.Array) ([]float64, error) {
	if column.KindOf(values.DataType()) == column.Time {
		return column.Floats(values, &d.buffer), nil
	}
	d.buffer = format.Resize(d.buffer, p.rows)
	textAt := column.Texts(values)
	for row := range d.buffer {
		text, _ := textAt(row)
		text = cell.Trim(text)
		seconds, ok := cell.Duration(text)
		if d.missing.AmongNumbers(text) || !ok && d.mixed {
			seconds = math.NaN()
		} else if !ok {
			return nil, fmt.Errorf("%s: column %q should hold durations such as 90s or 01:30:00, but has %.60q", p.place(row), d.name, text)
		}
		d.buffer[row] = seconds
	}
	return d.buffer, nil
}
