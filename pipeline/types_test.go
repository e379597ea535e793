package pipeline_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/rs/zerolog"
	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// visit is a row whose target follows the hour in New York and the wait.
type visit struct {
	at   time.Time
	wait time.Duration
	y    float64
}

// visitForm is one way to store visits.
type visitForm struct {
	Extension, Zone string
	Unit            arrow.TimeUnit
}

func (f visitForm) write(folder string, visits []visit) string {
	path := filepath.Join(folder, "visits"+f.Extension)
	if f.Extension == ".xlsx" {
		return f.writeSheet(path, visits)
	}
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "at", Type: &arrow.TimestampType{Unit: f.Unit, TimeZone: f.Zone}},
		{Name: "wait", Type: &arrow.DurationType{Unit: f.Unit}},
		{Name: "y", Type: arrow.PrimitiveTypes.Float64},
	}, nil)
	rows, tick := array.NewRecordBuilder(memory.DefaultAllocator, schema), f.Unit.Multiplier()
	for _, v := range visits {
		rows.Field(0).(*array.TimestampBuilder).Append(arrow.Timestamp(v.at.UnixNano() / int64(tick)))
		rows.Field(1).(*array.DurationBuilder).Append(arrow.Duration(v.wait / tick))
		rows.Field(2).(*array.Float64Builder).Append(v.y)
	}
	return must(path, tasks.WriteRecords(path, schema, func(write func(arrow.Record) error) error { return write(rows.NewRecord()) }))
}

// writeSheet spells the instants, since a sheet has no zones.
func (f visitForm) writeSheet(path string, visits []visit) string {
	book, place := excelize.NewFile(), must(time.LoadLocation(f.Zone))
	err := book.SetColStyle("Sheet1", "B", must(book.NewStyle(&excelize.Style{CustomNumFmt: new("[h]:mm:ss")})))
	err = errors.Join(err, book.SetSheetRow("Sheet1", "A1", &[]any{"at", "wait", "y"}))
	for i, v := range visits {
		err = errors.Join(err, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{v.at.In(place).Format("20060102T150405Z0700"), v.wait.Hours() / 24, v.y}))
	}
	return must(path, errors.Join(err, book.SaveAs(path)))
}

func fitFile(t *testing.T, path, task string) *model.Model {
	return reloaded(t, must(pipeline.Fit(t.Context(), configFor(path, "data.task="+task), pipeline.Options{})))
}

// predictFile returns the output's cells and the warnings.
func predictFile(t *testing.T, m *model.Model, path string) (table, string) {
	var log bytes.Buffer
	out, options := filepath.Join(t.TempDir(), "out.csv"), pipeline.Options{Log: zerolog.New(&log).Level(zerolog.WarnLevel)}
	return readTable(must(out, pipeline.Predict(t.Context(), m, tasks.Options{Path: path}, out, options))), log.String()
}

func TestInstantsAndDurationsPredictAlikeInEveryForm(t *testing.T) {
	t.Parallel()
	newYork, rng := must(time.LoadLocation("America/New_York")), rand.New(rand.NewPCG(1, 2))
	start := time.Date(2024, 2, 25, 0, 0, 0, 0, newYork)
	truth := func(v visit) float64 { return float64(v.at.In(newYork).Hour()%3*10) + v.wait.Hours() }
	training := make([]visit, 720)
	for i := range training {
		training[i] = visit{at: start.Add(time.Duration(i) * time.Hour), wait: time.Duration(rng.IntN(200_000)-20_000) * time.Second}
		training[i].y = truth(training[i]) + rng.NormFloat64()/10
	}
	extensions := []string{".parquet", ".arrow", ".arrows", ".csv", ".xlsx"}
	var models []*model.Model
	for i, extension := range extensions {
		models = append(models, fitFile(t, visitForm{extension, newYork.String(), arrow.TimeUnit(i % 4)}.write(t.TempDir(), training), ""))
	}
	folder := t.TempDir()
	rapid.Check(t, func(r *rapid.T) {
		visits := make([]visit, rapid.IntRange(1, 5).Draw(r, "rows"))
		for i := range visits {
			visits[i].at = start.Add(time.Duration(rapid.IntRange(0, 400*24*60).Draw(r, "minute")) * time.Minute)
			visits[i].wait = time.Duration(rapid.IntRange(-20_000, 180_000).Draw(r, "wait")) * time.Second
		}
		form := visitForm{
			rapid.SampledFrom(extensions).Draw(r, "format"),
			rapid.SampledFrom([]string{"UTC", "America/New_York", "Europe/London", "Asia/Kathmandu", "Australia/Lord_Howe"}).Draw(r, "zone"),
			rapid.SampledFrom(arrow.TimeUnitValues).Draw(r, "unit"),
		}
		m := models[rapid.IntRange(0, len(models)-1).Draw(r, "model")]
		reference, _ := predictFile(t, m, visitForm{".arrow", newYork.String(), arrow.Second}.write(folder, visits))
		out, _ := predictFile(t, m, form.write(folder, visits))
		got, want := out.column("prediction"), reference.column("prediction")
		if !slices.Equal(got, want) {
			r.Fatalf("%v predicts %v, not %v", form, got, want)
		}
		for i, v := range visits {
			if math.Abs(got[i]-truth(v)) > 1 {
				r.Fatalf("%v is predicted as %v, not %v", v, got[i], truth(v))
			}
		}
	})
}

func TestTheFaultsOfTypes(t *testing.T) {
	t.Parallel()
	path := func(name string) string { return sharedtest.Path(t, "faults/types/"+name) }
	hours := []float64{100, 150, 100, 170}
	for _, c := range []struct {
		training, task, later string
		want                  []float64
	}{
		{"zone_train.parquet", "s", "zone_local.parquet zone_duckdb.parquet zone_utc.csv", hours},
		{"duration_train.parquet", "", "duration_ns.parquet duration_us.parquet duration_ns.arrow duration.xlsx", []float64{40.5, 100.5}},
		{"minutes_train.xlsx", "s", "minutes_next.xlsx", hours},
		{"iso_basic.csv", "s", "minutes_next.xlsx", hours},
		{"iso_24h.csv", "s", "minutes_next.xlsx", hours},
	} {
		m := fitFile(t, path(c.training), c.task)
		for name := range strings.FieldsSeq(c.later) {
			out, warnings := predictFile(t, m, path(name))
			requireWithin(t, c.training+" on "+name, math.Sqrt(meanSquare(out.column("prediction"), c.want)), 0, 0.2)
			// The output, without its last column, reads back the same.
			var copied table
			for _, row := range out {
				copied = append(copied, row[:len(row)-1])
			}
			if warnings != "" || !slices.Equal(copied.predictions(t, m), out.column("prediction")) {
				t.Errorf("%s gives %v, which reads back as %v; warnings: %s", name, out, copied.predictions(t, m), warnings)
			}
		}
	}
	_, warnings := predictFile(t, fitFile(t, path("zone_train.parquet"), "s"), path("zone_dates_only.parquet"))
	requireText(t, "only dates", warnings)

	m := fitFile(t, table{{"x", "y"}, {"1", "2"}, {"2", "4.1"}, {"3", "5.9"}, {"4", "8"}, {"6", "12"}, {"7", "14.2"}}.writeTo(filepath.Join(t.TempDir(), "line.csv")), "")
	for name, last := range map[string]string{
		"decimal64.arrow": "3.50", "late_dictionary.arrows": "p", "decimal256.arrow": "123456789012345678901.50", "month_interval.arrow": "P14M0DT0S",
	} {
		out, _ := predictFile(t, m, path(name))
		requireNames(t, out[len(out)-1][2:3], last)
	}
}

func TestTheFaultsOfSpelling(t *testing.T) {
	t.Parallel()
	for name, most := range map[string]float64{"zones": 0.35, "yyyymmdd": 0.5, "zipcode": 0.65} {
		m := fitFile(t, sharedtest.Path(t, "faults/raw/"+name+".csv.gz"), "store")
		out, _ := predictFile(t, m, sharedtest.Path(t, "faults/raw/"+name+"_next.csv.gz"))
		requireWithin(t, name, math.Sqrt(meanSquare(out.column("prediction"), out.column("truth"))), 0, most)
	}
}
