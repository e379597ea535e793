package tasks

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/mscra/mscra/internal/farout"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Range holds the least and the greatest finite value of a column.
type Range struct {
	// Min and Max count seconds since 1970 in a column of dates.
	Min float64 `json:"min"`
	Max float64 `json:"max"`
	// Earliest and Latest spell them in such a column, and are otherwise empty.
	Earliest string `json:"earliest,omitempty"`
	Latest   string `json:"latest,omitempty"`
}

// String gives the range as in "-1.5 to 20".
func (r Range) String() string {
	if r.Earliest != "" {
		return r.Earliest + " to " + r.Latest
	}
	return shortNumber(r.Min) + " to " + shortNumber(r.Max)
}

// shortNumber keeps every digit of a whole number, which may be a code, and six of any other.
func shortNumber(value float64) string {
	if value == math.Trunc(value) && math.Abs(value) < 1e15 {
		return column.FormatFloat(value, 64)
	}
	return strconv.FormatFloat(value, 'g', 6, 64)
}

// spellTime leaves out the time of a whole day, and the day of a mere time.
func spellTime(seconds float64, timeOfDay bool) string {
	moment := time.Unix(int64(math.Floor(seconds)), 0).UTC()
	if timeOfDay {
		return moment.Format(time.TimeOnly)
	}
	return strings.TrimSuffix(moment.Format(time.DateTime), " 00:00:00")
}

// extent follows the finite values of a column, and keeps an even sample of them.
type extent struct {
	low, high float64
	seen      int
	sample    []float64
	// sampleSize is 0 for a column whose far-out values do not matter.
	sampleSize int
	// random has a fixed seed, so the same data gives the same sample.
	random rand.PCG
}

// sampleSizeFor shares a fixed amount of memory among the columns.
func sampleSizeFor(columns int) int { return min(max((1<<23)/columns, 128), 1<<15) }

func (e *extent) add(values ...float64) {
	for _, value := range values {
		if math.IsNaN(value) || isInfinite(value) {
			continue
		}
		if e.seen == 0 {
			e.low, e.high = value, value
		}
		e.low, e.high = min(e.low, value), max(e.high, value)
		e.seen++
		if len(e.sample) < e.sampleSize {
			e.sample = append(e.sample, value)
			continue
		}
		slot := e.random.Uint64() % uint64(e.seen)
		if slot < uint64(e.sampleSize) {
			e.sample[slot] = value
		}
	}
}

// rangeOf is nil for a column without a finite value.
func (e *extent) rangeOf(f *field) *Range {
	if e.seen == 0 {
		return nil
	}
	r := &Range{Min: e.low, Max: e.high}
	if f.holdsTimes() {
		timeOfDay := e.low >= 0 && e.high > 0 && e.high < secondsPerDay
		r.Earliest, r.Latest = spellTime(e.low, timeOfDay), spellTime(e.high, timeOfDay)
	}
	return r
}

// farOutCells counts the cells of a column that lie outside its fence.
type farOutCells struct {
	fence    farout.Fence
	count    int
	first    example
	ordinary extent
}

func (c *farOutCells) add(p *piece, f *field, values []float64) {
	for row, value := range values {
		if !c.fence.Excludes(value) || isInfinite(value) {
			c.ordinary.add(value)
			continue
		}
		c.count++
		if c.count > 1 {
			continue
		}
		c.first = example{p.place(row), shortNumber(value)}
		if f.holdsTimes() {
			c.first.text = spellTime(value, false)
		}
	}
}

// noteFarOutCells reads again those columns whose range reaches beyond the fence of their sample.
func (in *inspector) noteFarOutCells(ctx context.Context) error {
	var fields []*field
	var found []farOutCells
	for c, f := range in.fields {
		values := &in.findings[c].extent
		fence := farout.Find(values.sample)
		if fence.Excludes(values.low) || fence.Excludes(values.high) {
			fields, found = append(fields, f), append(found, farOutCells{fence: fence})
		}
	}
	err := in.decodeFields(ctx, fields, func(p *piece, i int, values []float64) error {
		found[i].add(p, fields[i], values)
		return nil
	})
	if err != nil {
		return err
	}
	for i, f := range fields {
		cells := &found[i]
		in.note("%s: %s column %q has %s, far from its other values (%v); it has %s. If that stands for no value, list it under {missing_values}",
			cells.first.place, f.role, f.name, cells.first.text, cells.ordinary.rangeOf(f), count(cells.count, "far-out cell"))
	}
	return nil
}
