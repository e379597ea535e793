package tasks_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks"
)

// trainedOn returns the last feature of a table in automatic reading, and the notes.
func trainedOn(t *testing.T, path string, options tasks.Options) (tasks.Column, string) {
	t.Helper()
	options.Path, options.Task, options.Target, options.Automatic = path, "t", "y", true
	schema, _, err := load(options)
	must(t, err)
	return schema.Features[len(schema.Features)-1], strings.Join(schema.Notes, "\n")
}

// readBy returns the values that a model with the feature gets from a column beside the task column t, and the notes.
func readBy(t *testing.T, feature tasks.Column, in tasks.Options, columns ...typed) (values []float64, notes string) {
	t.Helper()
	want := tasks.Wanted{Features: []tasks.Column{feature}}
	if len(columns) > 1 {
		want.Task = "t"
	}
	stats, err := tasks.ScanRecords(t.Context(), readerOf(t, recordOf(t, columns...)), in, want, func(rows *tasks.Unlabelled) error {
		values = append(values, rows.Features[0]...)
		return nil
	})
	must(t, err)
	return values, strings.Join(stats.Notes, "\n")
}

func requireNote(t *testing.T, notes, part string) {
	t.Helper()
	if part == "" {
		equal(t, "notes", notes, "")
	}
	mentions(t, notes, part)
}

func TestOffsetsShowTheZone(t *testing.T) {
	for _, c := range []struct {
		name, option, later string
		training            []string
		hour                float64
		note                string
	}{
		{"a change of clocks", "", "2025-12-01T17:00Z", []string{"2024-03-10T01:00-05:00", "2024-03-10T03:00-04:00"}, 12, ""},
		{"in the south", "", "2025-12-01T01:00Z", []string{"2024-01-10T09:00+11:00", "2024-07-10T09:00+10:00"}, 12, ""},
		{"clocks that never change", "", "2025-12-01T06:30Z", []string{"2024-07-10T09:00+05:30"}, 12, ""},
		{"one winter, then another", "", "2025-12-01T17:00Z", []string{"2024-01-10T09:00-05:00"}, 12, ""},
		{"one summer, then a winter", "", "2025-12-01T17:00Z", []string{"2024-07-10T09:00-04:00"}, 13, "1 time at which the clocks of -04:00 and America/New_York differ"},
		{"settled by the option", "America/New_York", "2025-12-01T17:00Z", []string{"2024-07-10T13:00Z"}, 12, ""},
		{"UTC", "", "2025-12-01T21:00+09:00", []string{"2024-07-10T13:00Z"}, 12, ""},
		{"no zone in training", "", "2025-12-01T21:00+09:00", []string{"2024-07-10T13:00"}, 21, "the model knows none"},
		{"no zone later", "", "2025-12-01T12:00", []string{"2024-07-10T09:00+05:30"}, 12, "without a zone"},
		{"a plain date", "", "2025-12-01", []string{"2024-07-10T09:00"}, 0, "only dates"},
		{"a plain date after midnights", "", "2025-12-01", []string{"2024-07-10T00:00+05:30"}, 0, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			feature, notes := trainedOn(t, fileOf(t, "in.csv", withColumn(c.training...)), tasks.Options{TimeZone: c.option})
			requireNote(t, notes, "")
			values, notes := readBy(t, feature, tasks.Options{}, typed{"k", texts, `["` + c.later + `"]`})
			equal(t, "hour", (values[0]-day(2025, 12, 1))/3600, c.hour)
			requireNote(t, notes, c.note)
		})
	}
}

func TestOffsetsOfNoOneZoneAreMovedToTheFirst(t *testing.T) {
	one := day(2024, 1, 31) + 3600
	checkReadings(t, []reading{
		{name: "mixed", content: withColumn("2024-01-31T01:00+09:00", "2024-01-30 16:00Z"), options: automatic, rows: endingIn("", one, one), note: "those of +09:00"},
		{name: "unknown zone", content: withColumn("2024-01-31"), options: tasks.Options{TimeZone: "Paris"}, refusal: []string{"data.time_zone", `"Paris"`}},
	})
}

func TestTasksKeepTheirOwnZones(t *testing.T) {
	zoned := func(task, zone string) arrow.Record {
		return recordOf(t, typed{"t", texts, `["` + task + `"]`}, typed{"y", float64s, `[1]`}, typed{"k", &arrow.TimestampType{TimeZone: zone}, `[1720000000]`})
	}
	folder := t.TempDir()
	store(t, folder+"/1.parquet", zoned("east", "Asia/Kolkata"))
	store(t, folder+"/2.arrow", zoned("west", "America/New_York"))
	text := fileOf(t, "in.csv", "t,y,k\neast,1,2024-03-10T01:00+05:30\nwest,1,2024-03-10T01:00-05:00\nwest,1,2024-03-10T03:00-04:00\n")
	for _, path := range []string{folder, text} {
		feature, _ := trainedOn(t, path, tasks.Options{})
		noon := day(2025, 7, 1) + 12*3600
		values, notes := readBy(t, feature, tasks.Options{}, typed{"t", texts, `["west","east"]`}, typed{"k", texts, `["2025-07-01T16:00Z","2025-07-01T06:30Z"]`})
		equal(t, "local times", values, []float64{noon, noon})
		requireNote(t, notes, "")
		values, notes = readBy(t, feature, tasks.Options{}, typed{"t", texts, `["new"]`}, typed{"k", texts, `["2025-07-01T12:00+09:00"]`})
		equal(t, "a new task's", values, []float64{noon})
		requireNote(t, notes, "as written")
	}
}

func TestTheOptionOverrulesTheZoneOfAModel(t *testing.T) {
	feature, instant := tasks.Column{Name: "k", Time: true, Zone: "-04:00 America/New_York"}, typed{"k", texts, `["1970-01-02T05:00Z"]`}
	values, notes := readBy(t, feature, tasks.Options{TimeZone: "America/New_York"}, instant)
	equal(t, "local time", values, []float64{86400})
	requireNote(t, notes, "")
	feature.Zone = "Atlantis"
	_, _, err := scanned(t, tasks.Options{}, tasks.Wanted{Features: []tasks.Column{feature}}, recordOf(t, instant))
	refused(t, err, `"k"`, "Atlantis")
}

func TestADateAndItsMidnightAreOneTask(t *testing.T) {
	reading{rows: "2024-01-31 1 2; 2024-01-31 3 4; 2024-01-31 00:01 5 6"}.check(t, fileOf(t, "in.csv", "t,y,x\n2024-01-31,1,2\n2024-01-31T00:00:00,3,4\n2024-01-31 00:01,5,6\n"))
	const date, midnight = "1970-01-02", "1970-01-02 00:00:00"
	ids := typed{"t", texts, `["` + midnight + `","` + date + `"]`}
	for _, c := range []struct {
		trained []string
		column  typed
		want    []string
	}{
		{[]string{date}, typed{"t", &arrow.TimestampType{}, `[86400,86401]`}, []string{date, "1970-01-02 00:00:01"}},
		{[]string{midnight}, typed{"t", arrow.FixedWidthTypes.Date32, `[1,1]`}, []string{midnight, midnight}},
		{[]string{date, midnight}, ids, []string{midnight, date}},
		{nil, ids, []string{midnight, date}},
	} {
		visits, _, err := scanned(t, tasks.Options{}, tasks.Wanted{Task: "t", Tasks: c.trained}, recordOf(t, c.column))
		must(t, err)
		mentions(t, visits[0], fmt.Sprint(c.want))
	}
}
