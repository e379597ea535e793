package cell

import (
	"regexp"
	"strings"
	"time"
)

// Order tells which number comes first in a date such as 01/02/03.
type Order string

// The orders of dates.
const (
	DayFirst   Order = "day_first"
	MonthFirst Order = "month_first"
	YearFirst  Order = "year_first"
)

// Orders lists them all.
var Orders = [...]Order{DayFirst, MonthFirst, YearFirst}

// dateLike matches what is meant as a date or time, whether or not it is a valid one.
var dateLike = regexp.MustCompile(`(?i)^(?:\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{4})|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?/\d{4}|` +
	`\d\d?\.?[- ]?` + englishMonth + `[- ,]*\d{2,4}|` + englishMonth + `[- ](?:\d\d?,? )?\d{2,4}|\d\d?:\d\d(?::\d\d)?)(?:[T ,].*)?$`)

const englishMonth = `(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?`

// Time is a date, a time of day or both, as written.
type Time struct {
	// Class is Date, OpenDate, TimeOfDay or NamedTime.
	Class Class
	// Numbers holds the year, month and day or, for an OpenDate, the numbers in their written order.
	Numbers [3]int
	// ShortYear marks an OpenDate that ends in two digits, so that it may start with its year.
	ShortYear bool
	clock     clock
}

// ParseTime reads trimmed text. A quarter, month or week stands for its first
// day, and a time of day falls on 1 January 1970.
func ParseTime(text string) (Time, bool) {
	if len(text) < len("9:30") || len(text) > maxTimeBytes || allDigits(text) {
		return Time{}, false
	}
	t, ok := parseNumericDate(text)
	if ok {
		return t, t.exists()
	}
	for _, parse := range [...]func(string) (Time, bool){parseTimeOfDay, parseBasicTime, parsePeriod, parseWordedDate} {
		t, ok = parse(text)
		if !ok {
			continue
		}
		if !dateLike.MatchString(text) {
			t.Class = NamedTime
		}
		return t, t.exists()
	}
	return Time{}, false
}

const maxTimeBytes = 80

func (t Time) exists() bool {
	for _, order := range Orders {
		_, ok := t.midnight(order)
		if ok {
			return true
		}
	}
	return false
}

// WallSeconds counts the seconds from 1970 to what the clock showed, whatever
// its zone. It reports false if the date does not exist in that order.
func (t Time) WallSeconds(order Order) (float64, bool) {
	midnight, ok := t.midnight(order)
	return float64(midnight+int64(t.clock.seconds)) + float64(t.clock.nanoseconds)/1e9, ok
}

// Instant is like WallSeconds, but in UTC if the text gave its zone.
func (t Time) Instant(order Order) (float64, bool) {
	t.clock.seconds -= t.clock.offset
	return t.WallSeconds(order)
}

// HasClock reports whether a time of day was written.
func (t Time) HasClock() bool { return t.clock.written }

// Offset returns the seconds east of UTC that were written. Without a date they make no instant, and do not count.
func (t Time) Offset() (int, bool) { return t.clock.offset, t.clock.zoned && t.Class != TimeOfDay }

// InstantKey is the same for all spellings of an instant that start like 2024-01-31,
// taking those without a zone as UTC. It is empty for any other text.
func InstantKey(text string) string {
	if len(text) < len(time.DateOnly) || text[4] != '-' || text[7] != '-' {
		return ""
	}
	t, ok := parseNumericDate(text)
	midnight, exists := t.midnight("")
	if !ok || !exists {
		return ""
	}
	return time.Unix(midnight+int64(t.clock.seconds-t.clock.offset), int64(t.clock.nanoseconds)).UTC().Format(time.RFC3339Nano)
}

func (t Time) midnight(order Order) (int64, bool) {
	year, month, day := t.Numbers[0], t.Numbers[1], t.Numbers[2]
	if t.Class == OpenDate {
		switch {
		case order == DayFirst:
			day, year = year, day
		case order == MonthFirst:
			month, day, year = year, month, day
		case order != YearFirst || !t.ShortYear:
			return 0, false
		}
		if t.ShortYear {
			year = fullYear(year)
		}
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	exists := month >= 1 && month <= 12 && date.Day() == day
	return date.Unix(), exists
}

// fullYear follows POSIX: 69 is 1969, and 68 is 2068.
func fullYear(short int) int {
	if short >= 69 {
		return 1900 + short
	}
	return 2000 + short
}

// parseNumericDate reads 2024-01-31, 2024-01, 01/2024 and 31.01.2024, the full dates also with a time.
func parseNumericDate(text string) (Time, bool) {
	s := scanner{text}
	first := s.number()
	separator := s.oneOf("-/.")
	second := s.number()
	if separator == 0 {
		return Time{}, false
	}
	if s.done() {
		if separator == '/' && first.isShort() && second.isYear() {
			first, second = second, first
		}
		isMonth := separator != '.' && first.isYear() && second.isShort()
		return Time{Class: Date, Numbers: [3]int{first.value, second.value, 1}}, isMonth
	}
	if s.oneOf("-/.") != separator || !second.isShort() {
		return Time{}, false
	}
	third := s.number()
	t := Time{Numbers: [3]int{first.value, second.value, third.value}}
	switch {
	case first.isYear() && third.isShort():
		t.Class = Date
	case first.isShort() && (third.isYear() || third.digits == 2):
		t.Class, t.ShortYear = OpenDate, third.digits == 2
	default:
		return Time{}, false
	}
	if s.done() {
		return t, true
	}
	if s.oneOf("T ,") == 0 {
		return Time{}, false
	}
	var ok bool
	t.clock, ok = parseClock(strings.TrimLeft(s.rest, " "))
	return t, ok
}

func parseTimeOfDay(text string) (Time, bool) {
	clock, ok := parseClock(text)
	return Time{Class: TimeOfDay, Numbers: [3]int{1970, 1, 1}, clock: clock}, ok
}
