package tasks

import (
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/wording"
	"github.com/mscra/mscra/tasks/internal/zone"
)

// form is the way in which a column's values become numbers.
type form uint8

const (
	asNumbers form = iota
	// asInstants gives seconds since 1970.
	asInstants
	// asWallTimes gives seconds since 1970 on the clock of the field's zone.
	asWallTimes
	// asDurations gives seconds.
	asDurations
	// asLabels gives indices into a vocabulary.
	asLabels
	// asHashes gives equal text equal numbers, without a vocabulary.
	asHashes
)

// field is a column in a role.
type field struct {
	column int
	name   string
	role   role
	style  wording.Style
	// named is set if an option lists it, declared if data.categorical does, and
	// fixed if a model dictates its form.
	named, declared, fixed bool
	// groups is set for a key whose values need only be told apart.
	groups bool
	// aside is set for the feature that one of Options.TimeKeys became.
	aside bool
	// manyLevels gives a feature the same limit on levels as a key.
	manyLevels bool

	profile  profile
	unusable bool
	form     form
	mark     cell.Mark
	labels   vocabulary
	// trained, if set, returns the task ids of a model, whose spelling those of the same time take. Few calls need it, and it may be large.
	trained func() *vocabulary
	// order is that of dates such as 01/02/2024. It is moot if day and month are equal in all of them.
	order       cell.Order
	orderIsMoot bool
	// mixed, clock and unit are what a Column tells of cells in other forms.
	mixed, clock bool
	unit         string
	// hasWords is set if another field holds the levels of this one's words, and wordsOf leads back from that.
	// The gaps of the column are then that field's, since a NaN in this one may be a word.
	hasWords bool
	wordsOf  *field
	// These are what a Column tells of times.
	hours     bool
	zones     zone.Set
	taskZones map[string]string
}

func (d *dataset) newField(c int, name string, use role) *field {
	return &field{column: c, name: name, role: use, style: d.style, manyLevels: d.options.Automatic}
}

func (f *field) holdsTimes() bool { return f.form == asInstants || f.form == asWallTimes }

func columnsOf(fields []*field) []int {
	columns := make([]int, len(fields))
	for i, f := range fields {
		columns[i] = f.column
	}
	return columns
}

// describe gives the field as a column of a schema.
func (f *field) describe() Column {
	described := Column{Name: f.name, Levels: f.labels.labels, Time: f.form == asWallTimes, Duration: f.form == asDurations, Aside: f.aside}
	described.Hours, described.Zone, described.TaskZones = f.hours, f.zones.String(), f.taskZones
	described.Mixed, described.Clock, described.Unit = f.mixed, f.clock, f.unit
	if f.wordsOf != nil {
		described.WordsOf = f.wordsOf.name
	}
	if described.Time && !f.orderIsMoot {
		described.DateOrder = string(f.order)
	}
	return described
}
