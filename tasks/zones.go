package tasks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/zone"
)

// settleTimes finds the dates among the numeric features, and the clock of each time feature.
func (d *dataset) settleTimes(ctx context.Context, p *plan) error {
	for _, f := range p.features {
		if f.form != asWallTimes || f.unusable {
			continue
		}
		if err := d.findZones(ctx, f, p.task); err != nil {
			return err
		}
		if err := d.findHours(ctx, f); err != nil {
			return err
		}
	}
	return d.findNumberedDates(ctx, p.features)
}

// findHours learns whether any time is not a midnight.
func (d *dataset) findHours(ctx context.Context, f *field) error {
	if !f.profile.clocks && !f.profile.kinds[column.Time] {
		return nil
	}
	err := d.decodeFields(ctx, []*field{f}, func(_ *piece, _ int, values []float64) error {
		f.hours = slices.ContainsFunc(values, hasHours)
		if f.hours {
			return errSeenEnough
		}
		return nil
	})
	if errors.Is(err, errSeenEnough) {
		return nil
	}
	return err
}

// hasHours reports whether a time is known, and no midnight.
func hasHours(wall float64) bool { return wall > secondsPerDay*math.Floor(wall/secondsPerDay) }

// zoneEvidence holds the zones that agree with all offsets so far.
type zoneEvidence struct {
	// first is the zone or the offset of the first instant, and nil before that.
	first *time.Location
	zones zone.Set
}

func (e *zoneEvidence) add(instant float64, offset int, declared *time.Location) {
	switch {
	case e.first != nil:
		e.zones = e.zones.Agreeing(instant, offset)
	case declared != nil:
		e.first, e.zones = declared, zone.Set{declared}
	default:
		e.zones = slices.Clone(zone.Candidates(offset).Agreeing(instant, offset))
		e.first = e.zones[0]
	}
}

func (e *zoneEvidence) isRefuted() bool { return e.first != nil && len(e.zones) == 0 }

// findZones prefers the option, then the one zone that the files declare, then what the offsets show.
func (d *dataset) findZones(ctx context.Context, f *field, task []*field) (err error) {
	var declared []string
	for _, m := range d.members {
		name := column.ZoneName(m.typeOf(f.column))
		if name != "" && !slices.Contains(declared, name) {
			declared = append(declared, name)
		}
	}
	switch {
	case d.options.TimeZone != "":
		f.zones, err = zone.Parse(d.options.TimeZone)
	case f.profile.offsets || len(declared) > 1:
		return d.fitZones(ctx, f, task)
	case len(declared) == 1:
		f.zones, err = zone.Parse(declared[0])
	}
	if err != nil {
		return d.style.Errorf("%s: column %q: %w", d.name, f.name, err)
	}
	return nil
}

// fitZones looks for the zones that agree with the whole column, or else with each task's rows.
func (d *dataset) fitZones(ctx context.Context, f *field, task []*field) error {
	fields := []*field{f}
	if len(task) > 0 && !task[0].unusable {
		fields = append(fields, task[0].labelProbe())
	}
	decoders := d.newDecoders(fields)
	var whole zoneEvidence
	var byTask []zoneEvidence
	err := d.read(ctx, columnsOf(fields), func(p *piece) error {
		times := decoders[0]
		if err := times.readAsWritten(p, p.arrays[0]); err != nil {
			return err
		}
		declared, _ := zoneOf(p.arrays[0].DataType()) // Reading has checked it.
		var tasks []float64
		if len(fields) > 1 && !fields[1].overflows() {
			tasks = decoders[1].decodeLabels(p, 1)
			byTask = append(byTask, make([]zoneEvidence, len(fields[1].labels.labels)-len(byTask))...)
		}
		for row, wall := range times.buffer {
			offset := times.offsets[row]
			if math.IsNaN(wall) || offset == noOffset || offset == noClock {
				continue
			}
			whole.add(wall-float64(offset), offset, declared)
			if tasks != nil && !math.IsNaN(tasks[row]) {
				byTask[int(tasks[row])].add(wall-float64(offset), offset, declared)
			}
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case !whole.isRefuted():
		f.zones = whole.zones
	case len(byTask) > 0 && !slices.ContainsFunc(byTask, func(e zoneEvidence) bool { return e.isRefuted() }):
		// Each task's times are then written on its own clock already.
		f.taskZones = map[string]string{}
		for code, e := range byTask {
			if e.first != nil {
				f.taskZones[fields[1].labels.labels[code]] = e.zones.String()
			}
		}
	default:
		f.zones = zone.Set{whole.first}
		d.note("the offsets in column %q fit no one time zone, so its hours and days are those of %s, like its first time; {time_zone} names another", f.name, whole.first)
	}
	return nil
}

// adoptZones has a decoder read times on the clock of the model's column, unless the option names another.
func (r *wantedReader) adoptZones(d *decoder, wanted Column) (err error) {
	d.zones, err = zone.Parse(cmp.Or(r.options.TimeZone, wanted.Zone))
	byTask := map[string]zone.Set{}
	for task, names := range wanted.TaskZones {
		if err == nil {
			byTask[task], err = zone.Parse(names)
		}
	}
	if err != nil {
		return fmt.Errorf("column %q of the model: %w", wanted.Name, err)
	}
	last := len(r.fields) - 1
	if len(d.zones) > 0 || len(byTask) == 0 || r.fields[last].role != taskRole {
		return nil
	}
	var byCode []zone.Set
	d.zonesAt = func(row int) zone.Set {
		for _, label := range r.fields[last].labels.labels[len(byCode):] {
			// One program writes the id 7 where another writes 7.0.
			spellings := []string{label, canonicalLevel(label), label + ".0"}
			known := slices.IndexFunc(spellings, func(id string) bool { return byTask[id] != nil })
			byCode = append(byCode, byTask[spellings[max(known, 0)]])
		}
		code := r.values[last][row]
		if math.IsNaN(code) {
			return nil
		}
		return byCode[int(code)]
	}
	return nil
}

// noteClocks tells what was assumed of times that were not written like the model's.
func (r *wantedReader) noteClocks() {
	for i, wanted := range r.want.Features {
		seen, settled := &r.decoders[i].seen, r.options.TimeZone != ""
		switch {
		case wanted.Hours && seen.onlyDates():
			r.note("column %q has only dates, which were taken as midnight, but the model was trained on times of day", wanted.Name)
		case seen.unzoned && seen.hours && !settled:
			r.note("column %q has times without a zone, which were taken as local times where the model was trained", wanted.Name)
		}
		if seen.unplaced {
			r.note("column %q has times with a zone, but the model knows none for them, so their hours were taken as written; {time_zone} names the zone of training", wanted.Name)
		}
		if seen.doubtful > 0 {
			r.note("column %q has %s at which the clocks of %s and %s differ; the offsets in training fit both, and the first was used; {time_zone} settles it",
				wanted.Name, count(seen.doubtful, "time"), seen.used, seen.rival)
		}
	}
}
