package tasks

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"regexp"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Even between 19000101 and 20991231 only one number in 27 is a date, so this many are no chance.
const fewestNumberedDates = 4

var dateName = regexp.MustCompile(`(?i:(^|\PL)(date|datum|fecha))(\PL|$)|\p{Ll}Date(\P{Ll}|$)`)

// numberedDates follows whether all numbers of a column are dates such as 20240131.
type numberedDates struct {
	*field
	// dates holds the first few distinct ones, and stray the first number that is none.
	dates      []float64
	stray      example
	strayValue float64
}

func (c *numberedDates) isRefuted() bool { return c.stray.text != "" }

func (c *numberedDates) add(p *piece, values []float64) {
	for row := 0; row < len(values) && !c.isRefuted(); row++ {
		value := values[row]
		_, isDate := cell.NumberedDate(value)
		switch {
		case math.IsNaN(value):
		case !isDate:
			c.stray, c.strayValue = p.example(row, column.FormatFloat(value, 64)), value
		case len(c.dates) < fewestNumberedDates && !slices.Contains(c.dates, value):
			c.dates = append(c.dates, value)
		}
	}
}

// findNumberedDates turns the features that hold nothing but such dates into times.
func (d *dataset) findNumberedDates(ctx context.Context, features []*field) error {
	var all []*numberedDates
	for _, f := range features {
		if d.options.Automatic && f.form == asNumbers && !f.unusable {
			all = append(all, &numberedDates{field: f})
		}
	}
	// The first rows clear nearly all columns, so that only the others are read further.
	suspects := slices.Clone(all)
	for _, firstPieceOnly := range [...]bool{true, false} {
		var err error
		suspects, err = unrefuted(ctx, d, suspects, firstPieceOnly)
		if err != nil {
			return err
		}
	}
	for _, c := range all {
		d.judgeNumberedDates(c)
	}
	return nil
}

func (d *dataset) judgeNumberedDates(c *numberedDates) {
	named := dateName.MatchString(c.name)
	likely := len(c.dates) == fewestNumberedDates || named && len(c.dates) > 0
	// A spreadsheet counts these days from 1954 to 2064.
	sheetDay := c.strayValue >= 20000 && c.strayValue < 60000 && c.strayValue == math.Trunc(c.strayValue)
	switch {
	case likely && c.isRefuted():
		d.note("%s: column %q has %s among dates such as %.0f, so it was read as numbers; if they are dates, correct it or add it to {missing_values}",
			c.stray.place, c.name, c.stray.text, c.dates[0])
	case likely:
		c.form = asWallTimes
		if !named {
			d.note("column %q has only numbers such as %.0f, which were read as dates; if they are codes, list it under {categorical}", c.name, c.dates[0])
		}
	case named && (sheetDay || len(c.stray.text) == len("20240131")):
		d.note("column %q has values such as %s, which were read as numbers; if they are dates, write them as in 2024-01-31", c.name, c.stray.text)
	}
}

// codeEvidence is what the cells of a column of whole numbers show of being codes, such as postal ones.
type codeEvidence struct {
	// width is that of the first cell. uneven tells that another differs, and signed that one is more than digits.
	width          int
	uneven, signed bool
	padded         distinctCounter
	// notClock tells that some cell is no time such as 0730. Until then, hours and minutes mark those that occur.
	notClock       bool
	hours, minutes uint64
}

func (e *codeEvidence) add(class cell.Class, text string) {
	if e.width == 0 {
		e.width = len(text)
	}
	e.uneven = e.uneven || len(text) != e.width
	e.signed = e.signed || text[0] < '0' || text[0] > '9'
	if class == cell.Padded {
		e.padded.add(text)
	}
	if !e.notClock {
		number, _ := cell.Number(text, cell.Point)
		_, isClock := cell.ClockHours(number)
		e.notClock = !isClock || len(text) != len("0730")
		e.hours, e.minutes = e.hours|1<<(uint(number)/100), e.minutes|1<<(uint(number)%100)
	}
}

// holdsClockDigits reports whether a column holds times such as 0730. Codes seldom all pass for
// times, and those that do count up from 01, whereas minutes are round or fill the hour.
func (p *profile) holdsClockDigits() bool {
	const (
		fewestHours = 3
		everyFifth  = (1<<60 - 1) / (1<<5 - 1)
		lastQuarter = 45
	)
	e := &p.codes
	padded := p.counts[cell.Padded] > 0 && p.total(cell.Padded, cell.Plain) == p.total(numberClasses...) && !p.kinds[column.Number]
	likeMinutes := e.minutes&^everyFifth == 0 || e.minutes>>lastQuarter != 0
	return padded && !e.signed && !e.notClock && bits.OnesCount64(e.hours) >= fewestHours && likeMinutes
}

func (d *dataset) noteClockDigits(f *field) {
	if f.clock {
		d.note("column %q has values such as %q, which were read as times of day, in hours; if they are codes, list it under {categorical}", f.name, f.profile.example(cell.Padded).text)
	}
}

// toClockHours converts the numbers in the buffer.
func (d *decoder) toClockHours(p *piece) error {
	for row, number := range d.buffer {
		hours, ok := cell.ClockHours(number)
		switch {
		case ok:
			d.buffer[row] = hours
		case d.mixed || math.IsNaN(number):
			d.buffer[row] = math.NaN()
		default:
			return fmt.Errorf("%s: column %q should hold times of day such as 0730, but has %v", p.place(row), d.name, number)
		}
	}
	return nil
}

// holdsCodes reports whether leading zeros are the column's habit, not a slip. Padded
// numbers that hardly repeat are amounts or row numbers, and would be useless as levels.
func (p *profile) holdsCodes() bool {
	e, padded := &p.codes, p.counts[cell.Padded]
	onlyDigits := padded+p.counts[cell.Plain] == p.total(numberClasses...) && !e.signed
	habit := padded > 0 && (!e.uneven || padded > p.counts[cell.Plain])
	return onlyDigits && habit && !e.padded.hardlyRepeats()
}

func (c *numberedDates) about() *field { return c.field }
