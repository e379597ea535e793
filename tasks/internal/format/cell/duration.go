package cell

import "strings"

// Duration reads trimmed text as a number of seconds: 1500ms, 36:00:00, 1 days 12:00:00 or P1DT12H.
func Duration(text string) (float64, bool) {
	// A negative duration gets an apostrophe in CSV output.
	s := scanner{strings.TrimPrefix(text, "'")}
	sign := 1.0
	if s.oneOf("-") != 0 {
		sign = -1
	}
	if s.oneOf("P") != 0 {
		seconds, ok := s.isoDuration()
		return sign * seconds, ok
	}
	amount, ok := s.amount()
	switch {
	case !ok:
		return 0, false
	case s.word(" days", " day"):
		// In Python's -1 days +23:00:00 the sign belongs to the days alone.
		s.oneOf(",")
		s.oneOf(" ")
		s.oneOf("+")
		if s.done() {
			return sign * amount * 86400, true
		}
		hours, hasHours := s.amount()
		seconds, ok := s.afterHours(hours)
		return sign*amount*86400 + seconds, hasHours && ok
	case strings.HasPrefix(s.rest, ":"):
		seconds, ok := s.afterHours(amount)
		return sign * seconds, ok
	}
	perSecond, ok := ticksPerSecond[s.rest]
	return sign * amount / perSecond, ok
}

var ticksPerSecond = map[string]float64{"s": 1, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}

// amount takes digits, with or without decimals.
func (s *scanner) amount() (float64, bool) {
	start := s.rest
	if s.number().digits == 0 {
		return 0, false
	}
	if s.oneOf(".") != 0 {
		s.number()
	}
	return Number(start[:len(start)-len(s.rest)], Point)
}

// afterHours reads the :30 or :30:15.5 that ends a text.
func (s *scanner) afterHours(hours float64) (float64, bool) {
	if s.oneOf(":") == 0 {
		return 0, false
	}
	minutes, seconds, ok := s.number(), 0.0, true
	if s.oneOf(":") != 0 {
		seconds, ok = s.amount()
	}
	valid := ok && minutes.digits == 2 && minutes.value < 60 && seconds < 60
	return 3600*hours + 60*float64(minutes.value) + seconds, valid && s.done()
}

// isoDuration reads what follows the P. Months have no length, so there must be none.
func (s *scanner) isoDuration() (seconds float64, ok bool) {
	s.word("0M")
	for _, part := range [...]struct {
		letter  string
		seconds float64
	}{{"D", 86400}, {"H", 3600}, {"M", 60}, {"S", 1}} {
		if part.letter == "H" && s.oneOf("T") == 0 {
			break
		}
		ahead := *s
		amount, found := ahead.amount()
		if found && ahead.oneOf(part.letter) != 0 {
			*s, seconds, ok = ahead, seconds+amount*part.seconds, true
		}
	}
	return seconds, ok && s.done()
}
