package features

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mscra/mscra/internal/kernel"
)

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
)

var calendarLevels = map[TermKind][]string{
	Hour:     strings.Fields("0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23"),
	Weekday:  strings.Fields("Mon Tue Wed Thu Fri Sat Sun"),
	Month:    strings.Fields("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
	MonthDay: strings.Fields("1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 last"),
}

// TimeOf returns the time that a time feature's value stands for.
func TimeOf(seconds float64) time.Time { return time.Unix(int64(math.Floor(seconds)), 0).UTC() }

// levels returns nil for a term of numbers.
func (t *Term) levels() []string {
	if t.Holidays != nil {
		return t.Holidays.levels()
	}
	return calendarLevels[t.Kind]
}

// calendarLevel gives a missing time no level.
func (t *Term) calendarLevel(dst, times []float64) {
	for row, seconds := range times {
		switch {
		case math.IsNaN(seconds):
			dst[row] = -1
		case t.Holidays != nil:
			dst[row] = float64(t.Holidays.level(seconds, t.Kind))
		case t.Kind == MonthDay && TimeOf(seconds+secondsPerDay).Day() == 1:
			dst[row] = 30
		case t.Kind == MonthDay:
			dst[row] = float64(TimeOf(seconds).Day() - 1)
		case t.Kind == Hour:
			dst[row] = float64(hourOfWeek(seconds) % 24)
		case t.Kind == Weekday:
			dst[row] = float64(hourOfWeek(seconds) / 24)
		default:
			dst[row] = float64(TimeOf(seconds).Month() - 1)
		}
	}
}

// CalendarTerms returns the terms that the span and resolution of some times of a feature allow.
func CalendarTerms(feature int, times []float64) (terms Terms) {
	type yearMonth struct {
		year  int
		month time.Month
	}
	days, months, hours := map[float64]bool{}, map[yearMonth]bool{}, map[int]bool{}
	weekdays, monthsOfYear := map[time.Weekday]bool{}, map[time.Month]bool{}
	for i, seconds := range times {
		if math.IsNaN(seconds) || i > 0 && seconds == times[i-1] {
			continue
		}
		at := TimeOf(seconds)
		days[math.Floor(seconds/secondsPerDay)], months[yearMonth{at.Year(), at.Month()}], hours[at.Hour()] = true, true, true
		weekdays[at.Weekday()], monthsOfYear[at.Month()] = true, true
	}
	first, last, _ := kernel.Range(times)
	spanDays := (last - first) / secondsPerDay
	timeOfDay, monthly := first >= 0 && last < secondsPerDay, len(days) == len(months)
	if len(hours) > 1 && (spanDays >= 2 || timeOfDay) {
		terms = append(terms, Term{Kind: Hour, Feature: feature})
	}
	if len(weekdays) > 1 && spanDays >= 13 && !monthly {
		terms = append(terms, Term{Kind: Weekday, Feature: feature})
	}
	// A season cannot be told from the trend until a year's last period has been seen.
	wholeYear := spanDays*float64(len(days)) >= 363*float64(len(days)-1)
	switch {
	case !wholeYear || len(monthsOfYear) < 2:
	case monthly:
		terms = append(terms, Term{Kind: Month, Feature: feature})
	default:
		season, ok := newSeason(feature, slices.Collect(maps.Keys(days)))
		if ok {
			terms = append(terms, season)
		}
	}
	return terms
}
