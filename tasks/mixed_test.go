package tasks_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/tasks"
)

func automaticReading(name string, cells []string, note string, values ...any) reading {
	return reading{name: name, content: withColumn(cells...), options: automatic, rows: endingIn("", values...), note: note}
}

func split(text string) []string { return strings.Split(text, "|") }

func TestNumbersAmongWords(t *testing.T) {
	below := withColumn("1", "2", "<BLQ", "")
	checkReadings(t, []reading{
		automaticReading("a level for each word", split("0.5|<0.3|7 or more|2-10|3|4|NA"), `line 3: column "k" has "<0.3" among numbers`,
			"0.5 a number", "NaN <0.3", "NaN 7 or more", "NaN 2-10", "3 a number", "4 a number", "NaN NaN"),
		automaticReading("mostly words", split("1|2|car|bus|car"), "read as levels", 1, 2, "car", "bus", "car"),
		automaticReading("ranked words", split("1. White|2. Black"), "", "1. White", "2. Black"),
		automaticReading("codes", split("04919|10115|K1A 0B1"), "read as levels", "04919", "10115", "K1A 0B1"),
		automaticReading("booleans", split("0|5|TRUE"), "among numbers", "0 a number", "5 a number", "1 true"),
		automaticReading("a date", split("1|2|2024-01-31"), "among numbers", "1 a number", "2 a number", "NaN 2024-01-31"),
		automaticReading("decimal commas", split("1,5|2,5|some"), "", "1.5 a number", "2.5 a number", "NaN some"),
		automaticReading("both decimal marks", split("1,5|2.5"), "its own decimal mark", 1.5, 2.5),
		automaticReading("one unit", split("$1,200.50|-$3"), "without their unit", 1200.5, -3),
		automaticReading("a unit or none", split("5%|6 %|7|some"), "", "5 #%", "6 #%", "7 a number", "NaN some"),
		automaticReading("several units", split("5 kg|500 g"), "", "5 kg", "500 g"),
		automaticReading("durations", split("00:30:00|36:00:00|DNF"), "as durations", "1800 a duration", "129600 a duration", "NaN DNF"),
		{name: "a word is no gap to drop", content: below, options: tasks.Options{Automatic: true, Missing: "drop"}, rows: endingIn("", "1 a number", "2 a number", "NaN <BLQ")},
		{name: "nor to refuse", content: below, options: tasks.Options{Automatic: true}, refusal: []string{"line 5", `"k" has no value`}},
		{name: "a sentinel", content: withColumn("1", "-9.0", "some"), options: automaticWith(func(o *tasks.Options) { o.MissingValues = []string{"-9"} }), rows: endingIn("", "1 a number", "NaN NaN", "NaN some")},
		{name: "marks in doubt", content: withColumn("1,5", "2.5", "1,234"), options: automatic, refusal: []string{"mixes decimal marks"}},
		{name: "thousands in doubt", content: withColumn("1,234", "2", "some"), options: automatic, refusal: []string{"data.decimal"}},
		{name: "unmixed", content: below, options: automaticWith(func(o *tasks.Options) { o.Unmixed = []string{"K"} }), refusal: []string{"line 4", "<BLQ"}},
		{name: "a weight", content: below, options: automaticWith(func(o *tasks.Options) { o.Weight = "k" }), refusal: []string{"line 4", "<BLQ"}},
		{name: "a repeated header", content: "t,y,x\na,1,2\nt,y,x\na,3,4\n", options: automatic, refusal: []string{"line 3", `"y"`}},
	})
}

func TestDatesAmongOtherForms(t *testing.T) {
	dated := func(value float64) string { return fmt.Sprint(value, " a date or time") }
	january31 := dated(day(2024, 1, 31))
	checkReadings(t, []reading{
		automaticReading("years", split("2024-01-31|1987|1990"), `"1987" among dates`, january31, fmt.Sprint(day(1987, 1, 1), " a year"), fmt.Sprint(day(1990, 1, 1), " a year")),
		automaticReading("digits", split("2024-01-31|20240131"), "", january31, january31),
		automaticReading("no such day", split("2024-01-31|2024-02-30"), "2024-02-30", january31, "NaN 2024-02-30"),
		automaticReading("a time of day", split("2024-01-31|09:30"), "09:30", january31, "NaN 09:30"),
		automaticReading("among times of day", split("09:30|10:00|2024-01-31"), "among times of day", dated(34200), dated(36000), "NaN 2024-01-31"),
		automaticReading("one in doubt", split("2024-01-31|31 Jan 2024|01/02/2024"), "01/02/2024", january31, january31, "NaN 01/02/2024"),
		automaticReading("no one order", split("31/01/2024|01/31/2024"), "read as levels", "31/01/2024", "01/31/2024"),
		automaticReading("a slip in the order", append(slices.Repeat([]string{"31/01/2024"}, 10), "01/31/2024"), "01/31/2024",
			append(slices.Repeat([]any{january31}, 10), "NaN 01/31/2024")...),
		{name: "all in doubt", content: withColumn("01/02/2024", "03/04/2024", "soon"), options: automatic, refusal: []string{"data.date_order"}},
	})
}

func TestClockTimesWithoutAColon(t *testing.T) {
	checkReadings(t, []reading{
		automaticReading("times", split("0700|0730|0915|2400"), "times of day", 7, 7.5, 9.25, 24),
		automaticReading("among words", split("0700|0830|1200|late"), "times of day", "7 a number", "8.5 a number", "12 a number", "NaN late"),
		automaticReading("postal codes", split("0150|0870|2000"), "as levels", "0150", "0870", "2000"),
		automaticReading("codes that count up", split("0101|0102|0201|0301"), "as levels", "0101", "0102", "0201", "0301"),
	})
}

func TestTheShareOfWordsDecides(t *testing.T) {
	for name, c := range map[string]struct {
		cell func(row int) any
		want []string
	}{
		"most below a limit": {func(row int) any { return []any{row, "<BLQ", "<BLQ"}[row%3] }, []string{"x", "k", "k (words)"}},
		"unrepeated words":   {func(row int) any { return fmt.Sprint(row, []string{"b", "", ""}[row%3]) }, []string{"x", "k"}},
		"ids":                {func(row int) any { return fmt.Sprint(row, []string{"b", "c", ""}[row%3]) }, []string{"x"}},
	} {
		options := automaticWith(func(o *tasks.Options) { o.Path, o.Task, o.Target = tableWith(t, 90, 2, c.cell), "t", "y" })
		equal(t, name, namesOf(open(t, options).Schema().Features), c.want)
		report, _ := inspected(t, options)
		equal(t, name+": problems", report.Problems, []string(nil))
	}
}

func TestPredictionReadsMixedColumnsAsTrainingDid(t *testing.T) {
	for _, c := range []struct {
		trained string
		later   typed
		want    string
	}{
		{"1|2|some", typed{"k", texts, `["3","some","other",null]`}, "[[3 NaN NaN NaN] [0 1 -1 NaN]]"},
		{"1|2|some", typed{"k", int64s, `[3,null]`}, "[[3 NaN] [0 NaN]]"},
		{"1 kg|2 kg", typed{"k", texts, `["3,5 kg","4","5 lb"]`}, "[[3.5 4 NaN]]"},
		{"0700|0830|1200", typed{"k", int64s, `[930]`}, "[[9.5]]"},
		{"13/01/1970|1970|soon", typed{"k", texts, `["02/01/1970","1970","never"]`}, "[[86400 0 NaN] [0 1 -1]]"},
	} {
		training := automaticWith(func(o *tasks.Options) {
			o.Path, o.Task, o.Target = fileOf(t, "in.csv", withColumn(split(c.trained)...)), "t", "y"
		})
		want := tasks.Wanted{Features: open(t, training).Schema().Features[1:], KeepMissing: true}
		visits, _, err := scanned(t, tasks.Options{}, want, recordOf(t, c.later))
		must(t, err)
		mentions(t, visits[0], c.want)
	}
	for part, feature := range map[string]tasks.Column{"0730": {Name: "k", Clock: true}, "no mixed feature": {Name: "k (words)", WordsOf: "k"}} {
		_, _, err := scanned(t, tasks.Options{}, tasks.Wanted{Features: []tasks.Column{feature}}, recordOf(t, typed{"k", int64s, `[790]`}))
		refused(t, err, part)
	}
}
