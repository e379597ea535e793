package cell

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func wallText(text string, order Order) string {
	written, parsed := ParseTime(text)
	seconds, exists := written.WallSeconds(order)
	if !parsed || !exists {
		return "no time"
	}
	return time.UnixMilli(int64(seconds * 1000)).UTC().Format("2006-01-02 15:04:05.999")
}

func TestSpellingsOfATime(t *testing.T) {
	for want, texts := range map[string][]string{
		"2024-01-31 00:00:00": {
			"2024-01-31", "2024/1/31", "2024.01.31", "31.01.2024", "31/1/24", "31 Jan 2024", "31-JAN-24", "31JAN2024", "Jan. 31, 2024",
			"Wednesday, January 31st, 2024", "31. Januar 2024", "31 de enero de 2024", "2024-Jan-31", "2024年1月31日", "2024-W05-3", "2024W053",
			"31/01/2024 12:00 AM", "2024-01-30 24:00", "20240130T240000",
		},
		"2024-04-01 00:00:00": {"2024Q2", "2024-Q2", "2024 q2", "Q2 2024", "2024-04", "04/2024", "2024M04", "April 2024", "2024-W14", "2024W14", "2024年4月"},
		"2024-01-31 21:30:00": {
			"2024-01-31T21:30", "2024-01-31T21:30:00-08:00", "31/01/2024, 9:30 PM", "Jan 31, 2024 at 9:30pm", "Wed, 31 Jan 2024 21:30:00 GMT",
			"20240131T213000", "20240131T2130Z", "20240131T213000.0+0100", "20240131 21:30", "31JAN2024:21:30:00", "31jan24:21:30", "31/Jan/2024:21:30:00 -0500",
		},
		"1970-01-01 09:30:15.25": {"9:30:15.25", "09:30:15,250"},
		"2019-12-30 00:00:00":    {"2020-W01"},
		"2021-01-03 00:00:00":    {"2020-W53-7"},
		"no time": {
			"2024Q5", "2024Q0", "2024Q", "2023-W53", "2024-W00", "2024-W01-8", "2024-W01-0", "2023-24", "2024.01", "30/02/2024", "01/31/2024", "1-2/2024",
			"2024-01-31 24:01", "24:00:00.5", "20240230T100000", "20240131T1", "20240131 2130", "20240131", "2024-01-31 9:5", "13:00 PM", "2024-01-31 09:30 CET", "jui 2024", "MAR-1001", "Promo 3 Jan 2024", "Jan Feb 2024", "1.2.3", "March",
		},
	} {
		for _, text := range texts {
			got := wallText(text, DayFirst)
			if got != want {
				t.Errorf("%q gives %s, want %s", text, got, want)
			}
		}
	}
}

func TestOrdersOfAnOpenDate(t *testing.T) {
	for order, want := range map[Order]string{DayFirst: "2003-02-01 00:00:00", MonthFirst: "2003-01-02 00:00:00", YearFirst: "2001-02-03 00:00:00", "": "no time"} {
		got := wallText("01/02/03", order)
		if got != want {
			t.Errorf("%q gives %s, want %s", order, got, want)
		}
	}
}

func TestInstant(t *testing.T) {
	for text, want := range map[string]float64{
		"1970-02": 31 * 86400, "1969/12/31": -86400, "1970-01-01 00:01": 60, "1970-01-01T00:00:01.5Z": 1.5,
		"1970-01-01T05:30:00+05:30": 0, "1970-01-01 00:00:00-0100": 3600, "1970-01-01 01:00:00+01": 0,
	} {
		written, parsed := ParseTime(text)
		got, exists := written.Instant("")
		if !parsed || !exists || got != want {
			t.Errorf("%q gives %v, want %v", text, got, want)
		}
	}
}

func TestTimesAgreeWithTheStandardLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		moment := time.Unix(rapid.Int64Range(-2e9, 4e9).Draw(t, "seconds"), 0).UTC()
		year, week := moment.ISOWeek()
		weekDate := fmt.Sprintf("%d-W%02d-%d", year, week, (moment.Weekday()+6)%7+1)
		want := moment.Format(time.DateTime)
		for _, layout := range []string{time.RFC3339, time.RFC1123Z, "1/2/2006 3:04:05 PM", "January 2, 2006 15:04:05"} {
			got := wallText(moment.Format(layout), MonthFirst)
			if got != want {
				t.Fatalf("%q gives %s", moment.Format(layout), got)
			}
		}
		if wallText(weekDate, "")[:10] != want[:10] {
			t.Fatalf("%s is %s, not %s", weekDate, want, wallText(weekDate, ""))
		}
	})
}

func TestSpellingsOfADuration(t *testing.T) {
	for want, texts := range map[float64][]string{
		129600: {"129600s", "129600000ms", "129600000000us", "129600000000000ns", "36:00:00", "36:00", "1 days 12:00:00", "1 day, 12:00:00", "P1DT12H", "PT2160M", "P0M1DT43200S"},
		-1.5:   {"-1500ms", "'-1500ms", "-00:00:01.5", "-1 days +23:59:58.5", "-PT1.5S"},
	} {
		for _, text := range texts {
			got, ok := Duration(text)
			if !ok || got != want {
				t.Errorf("%q gives %v, %v; want %v", text, got, ok, want)
			}
		}
	}
	for _, text := range []string{"", "5", "5m", "s", "P", "PT", "P1M", "P1M0DT0S", "1:60", "1:00:60", "1 days later", "2024-01-31"} {
		got, ok := Duration(text)
		if ok {
			t.Errorf("%q gives %v", text, got)
		}
	}
}
