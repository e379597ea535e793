package features

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
)

const secondsPerWeek = 7 * secondsPerDay

// Clock counts the times of a table in periods, and places each in the cycle that such periods have.
type Clock struct {
	// Step is the length of a period: in months if Months is set, in seconds for other dates, and otherwise in the column's own unit.
	Step   float64 `json:"step"`
	Dated  bool    `json:"dated,omitempty"`
	Months bool    `json:"months,omitempty"`
	// Cycle counts the slots: the hours or days of a week, or the weeks, months or quarters of a year. It is zero without a cycle.
	Cycle int `json:"cycle,omitempty"`
	// Closed lists the slots of a week that never had a row, such as weekends.
	Closed []int `json:"closed,omitempty"`
}

// NewClock finds the period in the distinct times of some tasks, each ascending. It reports false if no task has two.
func NewClock(times [][]float64, dated bool) (c Clock, ok bool) {
	var gaps []float64
	span := 0.0
	for _, own := range times {
		for i := 1; i < len(own); i++ {
			gaps, span = append(gaps, own[i]-own[i-1]), max(span, own[i]-own[0])
		}
	}
	if gaps == nil {
		return c, false
	}
	slices.Sort(gaps)
	// Rows on a grid may lack most of its points, and a few may stray from it.
	c = Clock{Step: gaps[len(gaps)/10], Dated: dated}
	if dated && c.Step > secondsPerDay-secondsPerHour-1 {
		// Clocks change by an hour.
		c.Step = secondsPerDay * math.Round(c.Step/secondsPerDay)
	}
	// The last digit of a measurement is a grid too, but nearly all of it is empty.
	const sparsest = 200
	regular := onGrid(gaps, c.Step) && typicalGap(gaps) < sparsest*c.Step
	if !regular {
		c.Step = typicalGap(gaps)
	}
	if dated {
		c.followCalendar(regular && math.Mod(c.Step, secondsPerWeek) == 0 && c.Step < 90*secondsPerDay && gaps[len(gaps)/2] == c.Step, regular)
		c.findClosed(times, span)
	}
	return c, true
}

// typicalGap returns the one of some ascending gaps that half of the time passes in. Bursts of rows hardly move it.
func typicalGap(gaps []float64) float64 {
	elapsed := floats.CumSum(make([]float64, len(gaps)), gaps)
	i, _ := slices.BinarySearch(elapsed, elapsed[len(gaps)-1]/2)
	// Nor must one long pause decide it.
	return gaps[min(i, len(gaps)-1-len(gaps)/20)]
}

// onGrid reports whether nine tenths of the gaps are whole multiples of the step.
func onGrid(gaps []float64, step float64) bool {
	strays := 0
	for _, gap := range gaps {
		if math.Abs(math.Remainder(gap, step)) > step/20 {
			strays++
		}
	}
	return 10*strays <= len(gaps)
}

// followCalendar counts a long step in months, unless it is one of whole weeks, and rounds an irregular one down to a usual one.
func (c *Clock) followCalendar(inWeeks, regular bool) {
	if c.Step >= 28*secondsPerDay && !inWeeks {
		c.Step, c.Months = math.Round(12*c.Step/secondsPerYear), true
		if math.Mod(12, c.Step) == 0 && c.Step < 12 {
			c.Cycle = int(12 / c.Step)
		}
		return
	}
	for _, usual := range []float64{secondsPerWeek, secondsPerDay, secondsPerHour, 60} {
		if !regular && c.Step >= usual {
			c.Step = usual
			break
		}
	}
	switch {
	case c.Step < secondsPerDay:
		c.Cycle = 7 * 24
	case c.Step < secondsPerWeek:
		c.Cycle = 7
	default:
		c.Cycle = 52 / int(math.Round(c.Step/secondsPerWeek))
	}
}

func (c *Clock) findClosed(times [][]float64, span float64) {
	if c.Months || c.Step >= secondsPerWeek || span < 2*secondsPerWeek {
		return
	}
	open := make([]bool, c.Cycle)
	for _, t := range slices.Concat(times...) {
		open[c.Slot(t)] = true
	}
	for slot := range open {
		if !open[slot] {
			c.Closed = append(c.Closed, slot)
		}
	}
}

// Valid reports whether the clock can count, as one from a damaged file may not.
func (c *Clock) Valid() bool {
	whole := !c.Months || c.Step == math.Round(c.Step) && c.Step <= 12000
	return c.Step > 0 && c.Step <= math.MaxFloat64 && whole && c.Cycle >= 0 && c.Cycle <= 7*24
}

// Periods counts the periods from the column's zero to a time.
func (c *Clock) Periods(t float64) float64 {
	if !c.Months {
		return t / c.Step
	}
	// Half a day on, a midnight is in its own month in every zone.
	year, month, _ := TimeOf(t + secondsPerDay/2).Date()
	return float64(12*year+int(month)) / c.Step
}

// Slot returns a time's place in the cycle, or zero if there is none.
func (c *Clock) Slot(t float64) int {
	switch {
	case c.Cycle == 0:
		return 0
	case c.Months:
		return int(TimeOf(t).Month()-1) * c.Cycle / 12
	case c.Step >= secondsPerWeek:
		return weekOfYear(t) * c.Cycle / 52
	}
	return hourOfWeek(t) * c.Cycle / (7 * 24)
}

// weekOfYear counts ISO weeks from 0, and joins a 53rd to the one before.
func weekOfYear(seconds float64) int {
	_, week := TimeOf(seconds).ISOWeek()
	return min(week, 52) - 1
}

// hourOfWeek counts from Monday's midnight. 1970 began on a Thursday.
func hourOfWeek(seconds float64) int {
	const hours = 7 * 24
	return (int(math.Floor(seconds/secondsPerHour)+3*24)%hours + hours) % hours
}

// CycleSeconds returns the length of the cycle.
func (c *Clock) CycleSeconds() float64 {
	if c.Months || c.Step >= secondsPerWeek {
		return secondsPerYear
	}
	return secondsPerWeek
}

// SlotName returns what a slot is called.
func (c *Clock) SlotName(slot int) string {
	switch {
	case c.Months && c.Cycle == 4:
		return fmt.Sprintf("Q%d", slot+1)
	case c.Months:
		return calendarLevels[Month][slot*12/c.Cycle]
	case c.Step >= secondsPerWeek:
		return fmt.Sprintf("week %d", slot*52/c.Cycle+1)
	case c.Cycle == 7:
		return calendarLevels[Weekday][slot]
	}
	return fmt.Sprintf("%s %d:00", calendarLevels[Weekday][slot/24], slot%24)
}

// Add returns the time so many periods after t. The last day of a month is followed by last days.
func (c *Clock) Add(t float64, periods int) float64 {
	if !c.Months {
		return t + float64(periods)*c.Step
	}
	from := TimeOf(t)
	lastDay := time.Date(from.Year(), from.Month()+time.Month(periods*int(c.Step))+1, 0, from.Hour(), from.Minute(), from.Second(), 0, time.UTC)
	if from.AddDate(0, 0, 1).Day() > 1 {
		lastDay = lastDay.AddDate(0, 0, min(0, from.Day()-lastDay.Day()))
	}
	return float64(lastDay.Unix())
}

// usualPeriods holds the steps that have a name, the longest first, each with how far ahead it is usually forecast.
var usualPeriods = []struct {
	name    string
	months  bool
	step    float64
	horizon float64
}{
	{"year", true, 12, 6}, {"quarter", true, 3, 8}, {"month", true, 1, 12},
	{"week", false, secondsPerWeek, 13}, {"day", false, secondsPerDay, 28}, {"hour", false, secondsPerHour, 48}, {"minute", false, 60, 60},
}

// UsualHorizon returns how many periods ahead such data is usually forecast.
func (c *Clock) UsualHorizon() int {
	for _, usual := range usualPeriods {
		if c.Dated && c.Months == usual.months && c.Step >= usual.step {
			return int(math.Ceil(usual.horizon * usual.step / c.Step))
		}
	}
	return 12
}

// Describe says how long so many periods are, as in "12 months".
func (c *Clock) Describe(periods int) string {
	count, name := float64(periods), "period"
	for _, usual := range usualPeriods {
		if c.Dated && c.Months == usual.months && math.Mod(c.Step, usual.step) == 0 {
			count, name = count*c.Step/usual.step, usual.name
			break
		}
	}
	if count != 1 {
		name += "s"
	}
	return fmt.Sprintf("%.0f %s", count, name)
}
