package cell

import (
	"math"
	"strings"
)

// Outside these years, eight digits are more likely a number than a date.
const firstNumberedYear, lastNumberedYear = 1900, 2099

// NumberedDate reads a number such as 20240131 as a date.
func NumberedDate(number float64) (Time, bool) {
	if number != math.Trunc(number) || number < firstNumberedYear*1e4 || number >= (lastNumberedYear+1)*1e4 {
		return Time{}, false
	}
	t := basicDate(int(number))
	return t, t.exists()
}

// Year reads a number such as 1987, which stands among dates, as the first day of that year.
func Year(number float64) (Time, bool) {
	if number != math.Trunc(number) || number < 1000 || number > lastNumberedYear {
		return Time{}, false
	}
	return Time{Class: Date, Numbers: [3]int{int(number), 1, 1}}, true
}

// ClockHours reads a number such as 730, which was written 0730, as the 7.5 hours since midnight.
func ClockHours(number float64) (float64, bool) {
	if number != math.Trunc(number) || number < 0 || number > 2400 {
		return 0, false
	}
	hours, minutes := int(number)/100, int(number)%100
	return float64(hours) + float64(minutes)/60, minutes < 60
}

func basicDate(digits int) Time {
	return Time{Class: Date, Numbers: [3]int{digits / 10000, digits / 100 % 100, digits % 100}}
}

// parseBasicTime reads ISO 8601 without separators, as in 20240131T093000Z, and 20240131 09:30.
func parseBasicTime(text string) (Time, bool) {
	s := scanner{text}
	date := s.number()
	separator := s.oneOf("T ")
	if date.digits != 8 || separator == 0 {
		return Time{}, false
	}
	clock := s.rest
	digits := s.number().digits
	switch {
	case strings.HasPrefix(s.rest, ":"):
	case digits == 6:
		clock = clock[:2] + ":" + clock[2:4] + ":" + clock[4:]
	case digits == 4 && separator == 'T':
		clock = clock[:2] + ":" + clock[2:]
	}
	t := basicDate(date.value)
	var ok bool
	t.clock, ok = parseClock(clock)
	return t, ok
}
