package xlsxfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// meaning is what a cell's format says that its number stands for.
type meaning uint8

const (
	plainNumber meaning = iota
	pointInTime
	// These two stay numbers of days, beside an original form. minutesOfTime is a
	// point in time that shows no more than its minutes and seconds.
	minutesOfTime
	elapsedTime
)

const (
	millisPerDay = 24 * 60 * 60 * 1000
	// endOfDays is the number of 1 January 10000, from which a spreadsheet shows no date.
	endOfDays = 2_958_466
)

var (
	// literals matches the parts of a number format that are shown as they stand.
	literals     = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|general`)
	elapsedUnits = regexp.MustCompile(`\[(h+|m+|s+)\]`)
	onlyMonths   = regexp.MustCompile(`^[ ;@]*m[m ;@]*$`)
)

func meaningOf(style *excelize.Style) meaning {
	if style.CustomNumFmt != nil {
		return meaningOfCode(strings.ToLower(*style.CustomNumFmt))
	}
	within := func(first, last int) bool { return style.NumFmt >= first && style.NumFmt <= last }
	switch {
	case style.NumFmt == 46:
		return elapsedTime
	case within(45, 47):
		return minutesOfTime
	case within(14, 22), within(27, 36), within(50, 58):
		return pointInTime
	}
	return plainNumber
}

func meaningOfCode(code string) meaning {
	symbols := literals.ReplaceAllString(code, "")
	switch {
	case elapsedUnits.MatchString(code):
		return elapsedTime
	case strings.ContainsAny(symbols, "ydh") || onlyMonths.MatchString(symbols):
		return pointInTime
	case strings.Contains(symbols, "m:s"), strings.Contains(symbols, "mmss"):
		return minutesOfTime
	}
	return plainNumber
}

// spellDate writes a count of days in ISO form, to the millisecond. Less than a day is a time of day.
func spellDate(days float64, from1904 bool) (string, bool) {
	if !(days >= 0 && days < endOfDays) {
		return "", false
	}
	start := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		start = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	} else if days < 60 {
		start = start.AddDate(0, 0, 1) // Spreadsheets count a 29 February 1900.
	}
	millis := int64(math.Round(days * millisPerDay))
	moment := time.UnixMilli(start.UnixMilli() + millis).UTC()
	if millis < millisPerDay {
		return moment.Format("15:04:05.999"), true
	}
	return strings.TrimSuffix(moment.Format("2006-01-02 15:04:05.999"), " 00:00:00"), true
}

// spelledOriginal spells a column's numbers of days, and leaves its other cells alone.
func spelledOriginal(unit string, spell func(days float64) (string, bool)) *format.Original {
	return &format.Original{Type: arrow.BinaryTypes.String, Unit: unit, Restore: func(values arrow.Array) arrow.Array {
		builder, textAt := array.NewStringBuilder(memory.DefaultAllocator), column.Texts(values)
		for row := range values.Len() {
			text, _ := textAt(row)
			days, err := strconv.ParseFloat(text, 64)
			spelled, ok := spell(days)
			if err == nil && ok {
				text = spelled
			}
			builder.Append(text)
		}
		return builder.NewArray()
	}}
}

// spellElapsed writes a count of days as in 36:00:00.
func spellElapsed(days float64) (string, bool) {
	if !(math.Abs(days) < endOfDays) {
		return "", false
	}
	span, sign := time.UnixMilli(int64(math.Round(math.Abs(days)*millisPerDay))).UTC(), ""
	if days < 0 {
		sign = "-"
	}
	return fmt.Sprintf("%s%02d:%s", sign, span.Unix()/3600, span.Format("04:05.999")), true
}
