package cell

import "strings"

// clock is a time of day. Its zone, if it has one, lies offset seconds east of UTC.
type clock struct {
	seconds, nanoseconds, offset int
	written, zoned               bool
}

// parseClock reads 9:30, 09:30:15.25, 9:30 PM, 09:30+01:00 and the 24:00 that ends a day.
func parseClock(text string) (clock, bool) {
	s := scanner{text}
	hour := s.number()
	if !hour.isShort() || s.oneOf(":") == 0 {
		return clock{}, false
	}
	c := clock{written: true}
	minute, second := s.number(), numeral{digits: 2}
	if s.oneOf(":") != 0 {
		second = s.number()
		if s.oneOf(".,") != 0 {
			fraction := s.number()
			c.nanoseconds = fraction.value * int(powersOfTen[max(9-fraction.digits, 0)])
		}
	}
	hours, validHour := s.hourOfDay(hour.value)
	c.zoned = strings.TrimSpace(s.rest) != ""
	offset, validZone := s.zone()
	c.seconds, c.offset = 3600*hours+60*minute.value+second.value, offset
	validMinute := minute.digits == 2 && minute.value < 60
	validSecond := second.digits == 2 && second.value < 60
	valid := validHour && validMinute && validSecond && (hours < 24 || c.seconds == 24*3600 && c.nanoseconds == 0)
	return c, valid && validZone && s.done()
}

// hourOfDay applies the AM or PM that may come next.
func (s *scanner) hourOfDay(hour int) (int, bool) {
	s.word(" ", "\u202f", "\u00a0")
	switch {
	case s.word("am", "a.m."):
		return hour % 12, hour <= 12
	case s.word("pm", "p.m."):
		return hour%12 + 12, hour <= 12
	}
	return hour, hour <= 24
}

func (s *scanner) zone() (offset int, valid bool) {
	s.word(" ")
	s.word("Z", "UTC", "GMT")
	sign := s.oneOf("+-")
	if sign == 0 {
		return 0, true
	}
	hours, minutes := s.number(), numeral{digits: 2}
	if hours.digits == 4 {
		hours, minutes = numeral{hours.value / 100, 2}, numeral{hours.value % 100, 2}
	} else if s.oneOf(":") != 0 {
		minutes = s.number()
	}
	offset = 3600*hours.value + 60*minutes.value
	if sign == '-' {
		offset = -offset
	}
	validHours := hours.digits == 2 && hours.value <= 24
	return offset, validHours && minutes.digits == 2 && minutes.value < 60
}
