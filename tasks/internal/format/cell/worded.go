package cell

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// monthNames has English, German, French, Spanish, Italian, Portuguese and Dutch.
var monthNames = [...]string{
	"january januar jänner janvier enero gennaio janeiro januari",
	"february februar février febrero febbraio fevereiro februari",
	"march märz mrz mars marzo março maart mrt",
	"april avril abril aprile",
	"may mai mayo maggio maio mei",
	"june juni juin junio giugno junho",
	"july juli juillet julio luglio julho",
	"august août agosto augustus",
	"september septembre septiembre settembre setembro",
	"october oktober octobre octubre ottobre outubro",
	"november novembre noviembre novembro",
	"december dezember décembre diciembre dicembre dezembro",
}

// months maps names and their abbreviations to 1 to 12, or to 0 where two months share one.
var months = func() map[string]int {
	months := map[string]int{}
	for i, names := range monthNames {
		for name := range strings.FieldsSeq(names) {
			for letters := []rune(name); len(letters) >= 3; letters = letters[:len(letters)-1] {
				other, taken := months[string(letters)]
				months[string(letters)] = i + 1
				if taken && other != i+1 {
					months[string(letters)] = 0
				}
			}
		}
	}
	return months
}()

// fillers are the words of a date that add nothing to its numbers.
var fillers = strings.Fields("st nd rd th er of de at t " +
	"mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday")

// Outside these years, a month's name with a number is more likely a code.
const firstWordedYear, lastWordedYear = 1600, 2400

var eastAsianMarks = strings.NewReplacer("年", "-", "月", "-", "日", "")

// dateBeforeColon matches the date of SAS's 31JAN2024:09:30:00 and of a web server's 31/Jan/2024:09:30:00.
var dateBeforeColon = regexp.MustCompile(`^\d\d?[-/]?\pL{3}[-/]?\d\d(\d\d)?:\d\d?:`)

// parseWordedDate reads 31 Jan 2024, 31-Jan-24, January 31st, 2024, Jan 2024 and 2024年1月31日.
func parseWordedDate(text string) (Time, bool) {
	if strings.Contains(text, "年") {
		t, ok := parseNumericDate(strings.TrimSuffix(eastAsianMarks.Replace(text), "-"))
		return t, ok && t.Class == Date
	}
	t := Time{Class: Date}
	if dateBeforeColon.MatchString(text) {
		text = strings.Replace(text, ":", " ", 1)
	}
	colon := strings.IndexByte(text, ':')
	if colon >= 0 {
		date := strings.TrimRight(text[:colon], "0123456789")
		clock, ok := parseClock(text[len(date):])
		if !ok {
			return t, false
		}
		text, t.clock = date, clock
	}
	month, numbers, ok := splitWordedDate(text)
	if !ok {
		return t, false
	}
	day, year := numeral{1, 1}, numbers[0]
	switch {
	case len(numbers) == 1:
	case year.isYear():
		day = numbers[1]
	case numbers[1].digits == 2:
		day, year = numbers[0], numeral{fullYear(numbers[1].value), 4}
	default:
		day, year = numbers[0], numbers[1]
	}
	t.Numbers = [3]int{year.value, month, day.value}
	likelyYear := year.isYear() && year.value >= firstWordedYear && year.value <= lastWordedYear
	return t, likelyYear && day.isShort()
}

// splitWordedDate finds one month and one or two numbers, with nothing but fillers between them.
func splitWordedDate(text string) (month int, numbers []numeral, ok bool) {
	s := scanner{text}
	for !s.done() {
		if s.oneOf(" -/.,") != 0 {
			continue
		}
		if isDigit(s.rest[0]) {
			numbers = append(numbers, s.number())
			continue
		}
		after := strings.TrimLeftFunc(s.rest, unicode.IsLetter)
		word := strings.ToLower(s.rest[:len(s.rest)-len(after)])
		s.rest = after
		if month == 0 && months[word] != 0 {
			month = months[word]
		} else if !slices.Contains(fillers, word) {
			return 0, nil, false
		}
	}
	return month, numbers, month != 0 && (len(numbers) == 1 || len(numbers) == 2)
}
