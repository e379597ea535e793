package tasks_test

import (
	"errors"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks"
)

func TestDurationsInText(t *testing.T) {
	checkReadings(t, []reading{
		{name: "with units", content: withColumn("1500ms", "'-30s", ""), options: automatic, rows: endingIn("", 1.5, -30, "NaN")},
		{name: "beyond a day", content: withColumn("00:30:00", "36:00:00"), options: automatic, rows: endingIn("", 1800, 129600)},
		{name: "no times of day", content: withColumn("09:30", "25:30"), options: automatic, rows: endingIn("", 34200, 91800), note: "as durations"},
		{name: "decades", content: withColumn("30s", "1990s"), options: automatic, rows: endingIn("", "30s", "1990s")},
		{name: "among words", content: withColumn("5s", "mini"), options: automatic, rows: endingIn("", "5s", "mini")},
		{name: "not automatic", content: withColumn("5s"), rows: endingIn("", "5s")},
	})
}

func TestFilesOfDifferentUnits(t *testing.T) {
	folder, fixed := t.TempDir(), arrow.FixedWidthTypes
	store(t, folder+"/1.parquet", beside(t, typed{"wait", fixed.Duration_ms, `[1500,2000]`}))
	store(t, folder+"/2.parquet", beside(t, typed{"wait", fixed.Duration_s, `[3,4]`}))
	reading{rows: "a 1 1.5; b 2 2; a 1 3; b 2 4"}.check(t, folder)
	reading{options: tasks.Options{Task: "t", Target: "wait"}, refusal: []string{`"wait" counts ms`, "2.parquet"}}.check(t, folder)
}

func TestAModelOfDurationsNeedsAUnit(t *testing.T) {
	feature := tasks.Column{Name: "k", Duration: true}
	values, _ := readBy(t, feature, automatic, typed{"k", arrow.FixedWidthTypes.MonthDayNanoInterval, `[{"days":1,"nanoseconds":500000000}]`})
	equal(t, "an interval", values, []float64{86400.5})
	for _, column := range []typed{{"k", int64s, `[90]`}, {"k", texts, `["90"]`}, {"k", arrow.FixedWidthTypes.Date32, `[1]`}} {
		_, _, err := scanned(t, automatic, tasks.Wanted{Features: []tasks.Column{feature}}, recordOf(t, column))
		refused(t, err, `"k" should hold durations`)
	}
}

func TestOnlyBracketsMeanElapsedTime(t *testing.T) {
	for _, c := range []struct {
		style   excelize.Style
		elapsed bool
	}{
		{excelize.Style{NumFmt: 45}, false}, {excelize.Style{NumFmt: 47}, false}, {excelize.Style{CustomNumFmt: new("mm:ss.0")}, false},
		{excelize.Style{NumFmt: 46}, true}, {excelize.Style{CustomNumFmt: new("[mm]:ss.0")}, true},
	} {
		path := edited(t, cells{{"t", "y", "k"}, {"a", 1, 45292.5}}, func(book *excelize.File) error {
			style, err := book.NewStyle(&c.style)
			return errors.Join(err, book.SetCellStyle("S1", "C2", "C2", style))
		})
		feature, _ := trainedOn(t, path, tasks.Options{})
		equal(t, "feature", feature, tasks.Column{Name: "k", Time: !c.elapsed, Hours: !c.elapsed, Duration: c.elapsed})
		out, _, err := annotated(t, tasks.Options{Path: path}, tasks.Wanted{Features: []tasks.Column{{Name: "k"}}, Keep: []string{}})
		must(t, err)
		equal(t, "for a model of numbers", out, "prediction\n45292.5\n")
	}
}
