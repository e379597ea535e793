// Package holidays lists a country's public holidays, from github.com/rickar/cal.
package holidays

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mscra/mscra/features"
)

// Code returns the code of a country as Between takes it.
func Code(typed string) (string, error) {
	code := strings.ToUpper(strings.TrimSpace(typed))
	if calendars[code] != nil {
		return code, nil
	}
	codes := slices.Sorted(maps.Keys(calendars))
	parts := slices.DeleteFunc(slices.Clone(codes), func(c string) bool { return len(code) < 2 || !strings.HasPrefix(c, code[:2]) })
	if len(parts) > 0 {
		codes = parts
	}
	return "", fmt.Errorf("there is no calendar for %q; choose one of %s", typed, strings.Join(codes, ", "))
}

// Between returns the holidays of some years. One that is moved off a weekend counts on both days.
func Between(code string, firstYear, lastYear int) *features.Holidays {
	const secondsPerDay = 86400
	h, named := &features.Holidays{}, map[int]int{}
	for _, holiday := range calendars[code] {
		if !slices.Contains(h.Names, holiday.Name) {
			h.Names = append(h.Names, holiday.Name)
		}
		for year := firstYear; year <= lastYear; year++ {
			actual, observed := holiday.Calc(year)
			for _, date := range []time.Time{observed, actual} {
				if !date.IsZero() {
					day := time.Date(date.Year(), date.Month(), date.Day(), 0, 0, 0, 0, time.UTC).Unix() / secondsPerDay
					named[int(day)] = slices.Index(h.Names, holiday.Name)
				}
			}
		}
	}
	for _, day := range slices.Sorted(maps.Keys(named)) {
		h.Days = append(h.Days, [2]int{day, named[day]})
	}
	return h
}
