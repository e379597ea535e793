package features

import (
	"math"
	"slices"
)

// Holidays is a calendar that a model carries with it.
type Holidays struct {
	Names []string `json:"names"`
	// Days holds, in order, each holiday's day from 1970 and the index of its name.
	Days [][2]int `json:"days"`
	// Period is the number of days that a row covers, from its own on.
	Period int `json:"period"`
}

// holidayShifts tells, for each kind of term, in which period after a row's own it looks for a holiday.
var holidayShifts = map[TermKind]int{Holiday: 0, BeforeHoliday: 1, AfterHoliday: -1}

// Terms returns those of a time feature. A week that is dated by its last day has its holidays under AfterHoliday.
func (h *Holidays) Terms(feature int) (terms Terms) {
	for _, kind := range []TermKind{Holiday, BeforeHoliday, AfterHoliday} {
		terms = append(terms, Term{Kind: kind, Feature: feature, Holidays: h})
	}
	return terms
}

func (h *Holidays) levels() []string { return append([]string{"none"}, h.Names...) }

func (h *Holidays) level(seconds float64, kind TermKind) int {
	first := int(math.Floor(seconds/secondsPerDay)) + holidayShifts[kind]*h.Period
	i, _ := slices.BinarySearchFunc(h.Days, first, func(holiday [2]int, day int) int { return holiday[0] - day })
	if i == len(h.Days) || h.Days[i][0] >= first+h.Period {
		return 0
	}
	return 1 + h.Days[i][1]
}

func (h *Holidays) sound(kind TermKind) bool {
	_, known := holidayShifts[kind]
	return known && !slices.ContainsFunc(h.Days, func(holiday [2]int) bool { return holiday[1] < 0 || holiday[1] >= len(h.Names) })
}
