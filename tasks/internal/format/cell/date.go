package cell

import (
	"regexp"
	"strings"
	"time"
)

var (
	isoDate   = regexp.MustCompile(`^(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?)?$`)
	month     = `(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?`
	otherDate = regexp.MustCompile(`(?i)^(?:\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{4})|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?/\d{4}|` +
		`\d\d?\.?[- ]?` + month + `[- ,]*\d{2,4}|` + month + `[- ](?:\d\d?,? )?\d{2,4}|\d\d?:\d\d(?::\d\d)?)(?:[T ,].*)?$`)
)

// Instant parses a date that starts with its year, such as 2024-01-31 or
// 2024-01-31T12:00:00+01:00, as seconds since 1970. Without a zone it is in UTC.
func Instant(text string) (float64, bool) {
	if len(text) < len("2006-01") || (text[4] != '-' && text[4] != '/') {
		return 0, false
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return Seconds(day), true
	}
	part := isoDate.FindStringSubmatch(text)
	if part == nil {
		return 0, false
	}
	for i, absent := range []string{3: "1", 4: "00:00", 5: ":00"} {
		if part[i] == "" {
			part[i] = absent
		}
	}
	zone := "+0000"
	if offset := part[6]; offset != "" && offset != "Z" && offset != "UTC" {
		zone = (strings.Replace(offset, ":", "", 1) + "00")[:5]
	}
	moment, err := time.Parse("2006 1 2 15:04:05 -0700", strings.Join(part[1:5], " ")+part[5]+" "+zone)
	return Seconds(moment), err == nil
}

// Seconds counts the seconds from 1970 to a moment.
func Seconds(moment time.Time) float64 {
	return float64(moment.Unix()) + float64(moment.Nanosecond())/1e9
}
