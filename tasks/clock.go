package tasks

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/zone"
)

const (
	secondsPerDay = 24 * 60 * 60
	// These stand in for the offset of a time that has none, and of a date without a time of day.
	noOffset = math.MinInt32
	noClock  = noOffset + 1
)

// clockReader is the part of a decoder that puts the times of a feature on one clock.
type clockReader struct {
	// offsets holds the seconds east of UTC with which each row at hand was written.
	offsets []int
	// zonesAt, if set, gives the zones of a row's task.
	zonesAt func(row int) zone.Set
	seen    clockFindings
}

// clockFindings sums up the times that were read.
type clockFindings struct {
	// first is the first time, if there is any. varied tells that another differs from it.
	first       float64
	any, varied bool
	// clocks tells that a time of day was written, and hours that one is not midnight.
	clocks, hours bool
	// unzoned marks a time of day without a zone where one is known, and unplaced the reverse.
	unzoned, unplaced bool
	// doubtful counts the instants at which the zones disagree. used and rival are two of them.
	doubtful    int
	used, rival *time.Location
}

// decodeWallTimes gives what the clock of the field's zone showed or, without one, the times as written.
func (d *decoder) decodeWallTimes(p *piece, values arrow.Array) ([]float64, error) {
	if err := d.readAsWritten(p, values); err != nil {
		return nil, err
	}
	for row, wall := range d.buffer {
		if math.IsNaN(wall) {
			continue
		}
		zones := d.zones
		if d.zonesAt != nil {
			zones = d.zonesAt(row)
		}
		d.buffer[row] = d.seen.place(wall, d.offsets[row], zones)
	}
	return d.buffer, nil
}

// place moves a time to the first of the zones.
func (s *clockFindings) place(wall float64, offset int, zones zone.Set) float64 {
	switch {
	case offset == noClock:
	case offset == noOffset:
		s.unzoned = s.unzoned || len(zones) > 0 && zones[0] != time.UTC
	case len(zones) == 0:
		s.unplaced = true
	default:
		instant := wall - float64(offset)
		local := zone.Offset(zones[0], instant)
		wall += float64(local - offset)
		rival := slices.IndexFunc(zones[1:], func(other *time.Location) bool {
			// Times in UTC are seldom British winter times, unless a summer time shows it.
			theirs := zone.Offset(other, instant)
			return theirs != local && (zones[0] != time.UTC || theirs == offset)
		})
		if rival >= 0 {
			s.doubtful, s.used, s.rival = s.doubtful+1, zones[0], zones[1+rival]
		}
	}
	if !s.any {
		s.any, s.first = true, wall
	}
	s.varied, s.clocks = s.varied || wall != s.first, s.clocks || offset != noClock
	s.hours = s.hours || hasHours(wall)
	return wall
}

// onlyDates also holds for several midnights, which is how pandas stores dates.
func (s *clockFindings) onlyDates() bool { return s.any && !s.hours && (!s.clocks || s.varied) }

// readAsWritten fills the buffer with what each time's own clock showed, and the offsets with where that was.
func (d *decoder) readAsWritten(p *piece, values arrow.Array) error {
	d.buffer, d.offsets = format.Resize(d.buffer, p.rows), format.Resize(d.offsets, p.rows)
	kind := values.DataType()
	if column.KindOf(kind) != column.Time {
		return d.parseAsWritten(p, values)
	}
	copy(d.buffer, column.Floats(values, &d.buffer))
	place, err := zoneOf(kind)
	if err != nil {
		return fmt.Errorf("%s: column %q: %w", p.member.name, d.name, err)
	}
	lacking := noOffset
	if isDate(kind) {
		lacking = noClock
	}
	for row, instant := range d.buffer {
		d.offsets[row] = lacking
		if place != nil && !math.IsNaN(instant) {
			d.offsets[row] = zone.Offset(place, instant)
			d.buffer[row] += float64(d.offsets[row])
		}
	}
	return nil
}

// parseAsWritten reads text, and numbers by way of their text.
func (d *decoder) parseAsWritten(p *piece, values arrow.Array) error {
	textAt := column.Texts(values)
	for row := range d.buffer {
		text, _ := textAt(row)
		text = cell.Trim(text)
		written, ok := d.writtenTime(text)
		if d.isGap(text) || !ok && d.mixed {
			d.buffer[row] = math.NaN()
			continue
		}
		wall, exists := written.WallSeconds(d.order)
		if !ok || !exists {
			return d.errNotDate(p.example(row, text))
		}
		offset, zoned := written.Offset()
		if !written.HasClock() {
			offset = noClock
		} else if !zoned {
			offset = noOffset
		}
		d.buffer[row], d.offsets[row] = wall, offset
	}
	return nil
}

func (f *field) writtenTime(text string) (cell.Time, bool) {
	if f.mixed {
		written, _, ok := f.mixedTime(text)
		return written, ok
	}
	written, ok := cell.ParseTime(text)
	if ok {
		return written, true
	}
	number, _ := cell.Number(text, f.mark)
	return cell.NumberedDate(number)
}

// zoneOf is nil for a type without a zone.
func zoneOf(kind arrow.DataType) (*time.Location, error) {
	name := column.ZoneName(kind)
	if name == "" {
		return nil, nil
	}
	return zone.Load(name)
}

func isDate(kind arrow.DataType) bool {
	id := column.ValueType(kind).ID()
	return id == arrow.DATE32 || id == arrow.DATE64
}
