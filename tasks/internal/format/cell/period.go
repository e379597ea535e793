package cell

import "time"

// parsePeriod reads quarters (2024Q1, 2024-Q1, Q1 2024), ISO weeks (2024-W01,
// 2024W01, 2024-W01-3) and the months of statistical offices (2024M03).
func parsePeriod(text string) (Time, bool) {
	s := scanner{text}
	if s.word("Q") {
		quarter := s.number()
		s.oneOf("-/ ")
		year := s.number()
		return quarterStart(year.value, quarter), year.isYear() && s.done()
	}
	year := s.number()
	if !year.isYear() {
		return Time{}, false
	}
	s.oneOf("-/ ")
	switch {
	case s.word("Q"):
		quarter := s.number()
		return quarterStart(year.value, quarter), s.done()
	case s.word("M"):
		month := s.number()
		return Time{Class: Date, Numbers: [3]int{year.value, month.value, 1}}, month.isShort() && s.done()
	case s.word("W"):
		return s.weekDay(year.value)
	}
	return Time{}, false
}

// quarterStart gives a month that does not exist for a quarter that does not.
func quarterStart(year int, quarter numeral) Time {
	return Time{Class: Date, Numbers: [3]int{year, 3*quarter.value - 2, 1}}
}

// weekDay reads what follows the W of an ISO week. Week 1 holds 4 January, and day 1 is Monday.
func (s *scanner) weekDay(year int) (Time, bool) {
	week, day := s.number(), numeral{1, 1}
	if week.digits == 3 {
		week, day = numeral{week.value / 10, 2}, numeral{week.value % 10, 1}
	} else if s.oneOf("-") != 0 {
		day = s.number()
	}
	if !week.isShort() || day.digits != 1 || !s.done() {
		return Time{}, false
	}
	anchor := time.Date(year, time.January, 4, 0, 0, 0, 0, time.UTC)
	sinceMonday := (int(anchor.Weekday()) + 6) % 7
	date := anchor.AddDate(0, 0, 7*(week.value-1)+day.value-1-sinceMonday)
	isoYear, isoWeek := date.ISOWeek()
	t := Time{Class: Date, Numbers: [3]int{date.Year(), int(date.Month()), date.Day()}}
	return t, isoYear == year && isoWeek == week.value
}
