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

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// The columns of a panel, after the task, the target and the split.
const (
	dateColumn = iota + splitColumn + 1
	truthColumn
)

func onDay(row int) string { return firstDay.AddDate(0, 0, row).Format(time.DateOnly) }

func inMonth(row int) string { return firstDay.AddDate(0, row, -2).Format(time.DateOnly) }

// panel has a date and each row's true mean, with noise of the given size. The rows from the origin on are for testing.
func panel(tasks, rows, origin int, date func(row int) string, noise float64, truth func(d draw) float64) table {
	cells := recipe{seed: 1, tasks: tasks, rows: rows, extra: "date truth", cells: func(d draw) []any {
		mean := truth(d)
		return []any{mean + noise*d.noise(), date(d.row), mean}
	}}.table()
	for i, row := range cells[1:] {
		row[splitColumn] = map[bool]string{true: "train", false: "test"}[i%rows < origin]
	}
	return cells
}

const onlyTheDate = "data.features=[date]"

// forecastError fits the training rows with no options but the keys, and returns the root mean squared distance from the truth.
func (cells table) forecastError(t *testing.T, keys ...string) (float64, *model.Model) {
	m, later := cells.side("train").fit(t, append([]string{onlyTheDate}, keys...)...), cells.side("test")
	return math.Sqrt(meanSquare(later.predictions(t, m), later.column("truth"))), m
}

// wandering has a random walk and a week of each task's own.
func wandering(tasks, rows, origin int) table {
	var level float64
	return panel(tasks, rows, origin, onDay, 2, func(d draw) float64 {
		level = float64(min(d.row, 1))*level + d.noise()
		return 200 + 20*d.own[0] + level + 6*d.own[1+d.row%7/3]
	})
}

func TestForecastsFollowALevel(t *testing.T) {
	shifted, _ := panel(6, 900, 730, onDay, 3, func(d draw) float64 { return 100 + 10*d.own[0] + 30*float64(min(d.row/400, 1)) }).forecastError(t)
	requireWithin(t, "the error after a lasting step", shifted, 0, 1.2)

	partYear := panel(6, 545, 334, onDay, 3, func(d draw) float64 { return 100 + 10*d.own[0] + 30*math.Sin(2*math.Pi*float64(d.row)/365.25) })
	var carried []float64
	for _, truth := range partYear.where(func(row []string) bool { return row[dateColumn] == onDay(320) }).column("truth") {
		carried = append(carried, slices.Repeat([]float64{truth}, 545-334)...)
	}
	got, _ := partYear.forecastError(t)
	requireWithin(t, "the error after eleven months, over that of the last four weeks' mean", got/math.Sqrt(meanSquare(carried, partYear.side("test").column("truth"))), 0, 1)

	oneYear, _ := panel(20, 24, 12, inMonth, 1, func(d draw) float64 { return (1 + d.own[0]/10) * (100 + 30*math.Sin(math.Pi*float64(d.row)/6)) }).forecastError(t)
	requireWithin(t, "the error after twelve months of one season", oneYear, 0, 1.2)
	growth, _ := panel(20, 24, 12, inMonth, 1, func(d draw) float64 { return d.own[0] + float64(5*d.row) - 20 }).forecastError(t)
	requireWithin(t, "the error after twelve months of growth", growth, 0, 1.5)
}

func TestIntervalsHoldAtEveryDistanceAhead(t *testing.T) {
	t.Parallel()
	run := wandering(150, 400, 400).run(t, onlyTheDate, "baselines.methods=[last_value, seasonal_naive]")
	summary, near, far := run.Summarize(), []float64{}, []float64{}
	for _, unit := range run.Units {
		if unit.NTest != 150*28 || len(unit.Outlook.Ahead) != 28 || unit.NTrain != 150*(400-28*(3-unit.Split.Split)) {
			t.Fatalf("%+v", unit.Split)
		}
		for _, score := range unit.Outlook.Ahead[:7] {
			near, far = append(near, float64(score.Coverage)), append(far, float64(unit.Outlook.Ahead[28-score.Periods].Coverage))
		}
		requireWithin(t, "the last error over the first", unit.Outlook.Ahead[27].MAE/unit.Outlook.Ahead[0].MAE, 1.6, 3)
	}
	requireWithin(t, "the coverage in the first week", stat.Mean(near, nil), 0.87, 0.93)
	requireWithin(t, "the coverage in the last week", stat.Mean(far, nil), 0.86, 0.95)
	requireText(t, "validated for 28 days ahead", summary.Notes...)
	for _, baseline := range summary.Baselines {
		requireWithin(t, "the MASE over that of "+baseline.Name, summary.Mean.MASE.Number/baseline.MASE.Number, 0, 0.92)
	}
	var page bytes.Buffer
	if err := report.Write(&page, run); err != nil {
		t.Fatal(err)
	}
	requireText(t, "This is the worst task by MSE", page.String())
}

func TestTheNaiveBaselinesAndMASEAreTheTextbooks(t *testing.T) {
	values := []float64{10, 20, 30, 40, 12, 24, 30, 44, 15, 21, 36, 40}
	cells := panel(1, 12, 8, func(row int) string { return inMonth(3 * row) }, 0, func(d draw) float64 { return values[d.row] })
	unit := cells.run(t, onlyTheDate, "split.column=split", "baselines.methods=[last_value, seasonal_naive]").Units[0]
	last, seasonal := unit.Baselines[0], unit.Baselines[1]
	// The errors of last year's values are 2, 4, 0 and 4 in training, and 3, 3, 6 and 4 afterwards.
	requireWithin(t, "the seasonal naive's MASE", seasonal.MASE.Number, 1.6-1e-12, 1.6+1e-12)
	requireWithin(t, "its MSE", seasonal.MSE, 17.5-1e-9, 17.5+1e-9)
	requireWithin(t, "the last value's MSE", last.MSE, 362.5-1e-9, 362.5+1e-9)
	requireWithin(t, "the horizon", unit.Outlook.Horizon, 4, 4)
}

func TestRaggedRowsInAnyOrderForecastAlike(t *testing.T) {
	rng, cells := rand.New(rand.NewPCG(1, 1)), wandering(30, 330, 300)
	whole, _ := cells.forecastError(t)
	ragged := cells.where(func(row []string) bool {
		late, early := row[taskColumn] == "t1" && row[dateColumn] < onDay(292), row[taskColumn] == "t2" && row[dateColumn] > onDay(250)
		return row[splitColumn] == "test" || !late && !early && rng.IntN(5) > 0
	})
	for _, row := range ragged.side("train")[1:2000] {
		ragged = append(ragged, []string{row[0], fmt.Sprint(number(row[truthColumn]) + 2*rng.NormFloat64()), row[2], row[3], row[4]})
	}
	inOrder, m := ragged.forecastError(t)
	requireWithin(t, "the error of ragged rows over that of all", inOrder/whole, 0.9, 1.25)
	share, _ := ragged.side("test").where(func(row []string) bool { return row[taskColumn] == "t1" || row[taskColumn] == "t2" }).covered(t, m, 0.9)
	requireWithin(t, "the coverage of the late and the early task", share, 0.8, 1)
	rng.Shuffle(len(ragged)-1, func(i, j int) { ragged[i+1], ragged[j+1] = ragged[j+1], ragged[i+1] })
	shuffled, _ := ragged.forecastError(t)
	requireWithin(t, "the error of shuffled rows over that", shuffled/inOrder, 0.99, 1.01)
}

func TestATargetThatIsNeverNegativeStaysSo(t *testing.T) {
	cells := panel(8, 260, 156, func(row int) string { return onDay(7 * row) }, 0, func(d draw) float64 {
		return 200 * math.Exp(d.own[0]/5-float64(d.row)/70+d.noise()/10)
	})
	for _, noise := range []string{"fit.noise=in_time", "fit.noise=independent"} {
		_, m := cells.forecastError(t, noise)
		out, _ := cells.side("test").predicted(t, m, pipeline.PredictOptions{Interval: 0.99})
		requireWithin(t, noise+": the least forecast or bound", min(slices.Min(out.column("prediction")), slices.Min(out.column("prediction_lower"))), 0, math.Inf(1))
	}
	signed := panel(8, 130, 100, onDay, 1, func(d draw) float64 { return 80 - float64(d.row) })
	got, _ := signed.forecastError(t)
	requireWithin(t, "the error of a target with both signs", got, 0, 0.5)
}

func TestCovariatesAreSelectedBesideALevel(t *testing.T) {
	var level, idle float64
	cells := recipe{seed: 1, tasks: 30, rows: 150, features: 2, extra: "period drift exposure", cells: func(d draw) []any {
		level, idle = float64(min(d.row, 1))*level+d.noise(), float64(min(d.row, 1))*idle+d.noise()
		return []any{level + 2*d.x[0] + d.noise()/2, d.row, idle, 1}
	}}.table()
	// Two random walks seem related, unless the noise is in time.
	m := cells.fit(t, "split.time=period")
	requireNames(t, activeIn(m), "x1")
	requireWithin(t, "the slope", must(m.Coefficient("", "x1")), 1.95, 2.05)
	requireText(t, "drift", activeIn(cells.fit(t, "split.time=period", "fit.noise=independent"))...)

	err := pipeline.Forecast(t.Context(), m, 3, filepath.Join(t.TempDir(), "out.csv"), pipeline.PredictOptions{}, pipeline.Options{})
	if !errors.Is(err, pipeline.ErrNoForecast) || !strings.Contains(err.Error(), `["task" "period" "x1"]`) {
		t.Error(err)
	}
	// Programs for the release give no column of the time.
	next, untimed := table{strings.Fields("task x1 x2 drift exposure period"), strings.Fields("t0 1 0 0 1 150")}, make([]float64, 1)
	out, log := table{next[0][:5], next[1][:5]}.predicted(t, m, pipeline.PredictOptions{})
	must(m.Predict(untimed, []string{"t0"}, [][]float64{{1}, {0}, {0}, {1}}))
	requireText(t, "were predicted for the first period after training", log)
	if want := next.predictions(t, m); !slices.Equal(out.column("prediction"), want) || !slices.Equal(untimed, want) {
		t.Errorf("%v and %v, want %v", out, untimed, want)
	}
}

func TestCountsInTimeFollowTheirExposure(t *testing.T) {
	var level float64
	cells := recipe{seed: 1, tasks: 20, rows: 228, extra: "date truth hours", cells: func(d draw) []any {
		level = float64(min(d.row, 1))*level + d.noise()/20
		hours := float64(d.IntN(9))
		return []any{d.count(5 * hours * math.Exp(level)), onDay(d.row), 5 * hours * math.Exp(level), hours}
	}}.table()
	keys := []string{"data.features=[date]", "data.exposure=hours", "fit.family=poisson"}
	inTime, plain := cells.run(t, append(keys, "baselines=off")...).Summarize(), cells.run(t, append(keys, "baselines=off", "fit.noise=independent")...).Summarize()
	requireWithin(t, "the deviance over that without a level", inTime.Mean.Loss.Number/plain.Mean.Loss.Number, 0, 0.75)
	requireWithin(t, "the coverage", inTime.Mean.Coverage.Number, 0.88, 0.97)
}

func forecastOf(t *testing.T, m *model.Model, periods int) table {
	out := filepath.Join(t.TempDir(), "out.csv")
	if err := pipeline.Forecast(t.Context(), m, periods, out, pipeline.PredictOptions{Interval: 0.9}, pipeline.Options{}); err != nil {
		t.Fatal(err)
	}
	return readTable(out)
}

func TestAForecastNeedsNoTable(t *testing.T) {
	workdays := wandering(3, 110, 100).where(func(row []string) bool { return must(time.Parse(time.DateOnly, row[dateColumn])).Weekday()%6 > 0 })
	_, m := workdays.forecastError(t)
	got := forecastOf(t, m, 8)
	want, _ := workdays.side("test").predicted(t, m, pipeline.PredictOptions{Interval: 0.9, Keep: []string{"task", "date"}})
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
	for last, date := range map[string]func(int) string{
		"2025-06-30":          func(row int) string { return firstDay.AddDate(0, row+1, -3).Format(time.DateOnly) },
		"2022-01-04 17:00:00": func(row int) string { return firstDay.Add(time.Duration(row) * time.Hour).Format(time.DateTime) },
		"2063-01-03":          func(row int) string { return firstDay.AddDate(row, 0, 0).Format(time.DateOnly) },
		"20.5":                func(row int) string { return fmt.Sprint(float64(row) / 2) },
	} {
		m := panel(2, 40, 40, date, 1, func(d draw) float64 { return float64(d.row) }).fit(t, "data.ignore=[truth, split]", "split.time=date")
		next := forecastOf(t, m, 2)
		requireText(t, last, strings.ReplaceAll(next[2][1], "T", " "))
		requireWithin(t, "the forecast for "+last, number(next[2][2]), 38.5, 43)
	}
}

func TestARowInsideTheHistoryGetsTheLevelOfItsTime(t *testing.T) {
	cells := wandering(20, 400, 400)
	m := cells.fit(t, onlyTheDate)
	out, log := cells.predicted(t, m, pipeline.PredictOptions{})
	requireText(t, "8000 rows are dated within their task's history", log)
	// The last level would be off by 14.
	requireWithin(t, "the error", math.Sqrt(meanSquare(out.column("prediction"), out.column("truth"))), 0, 2.5)
	share, _ := cells.covered(t, m, 0.9)
	requireWithin(t, "the coverage", share, 0.86, 0.97)
}

func TestExplainTellsATasksLevelAndSeason(t *testing.T) {
	var level float64
	cells := panel(5, 300, 300, onDay, 0.5, func(d draw) float64 {
		level = float64(min(d.row, 1))*level + d.noise()/2
		return level + float64(d.row)/10 + float64(2*d.task)*(float64(d.row%7/6)-1.0/7)
	})
	e, truths := must(explain.Of(cells.fit(t, onlyTheDate), "t4")), cells.column("truth")
	requireWithin(t, "the level less the truth", float64(e.State.Level)-truths[len(truths)-1]-8.0/7, -1, 1)
	requireWithin(t, "Sunday's season", e.State.Season[6].Value, 6.3, 7.4)
	requireText(t, "at "+onDay(299), e.Sentences()...)
	requireText(t, "(Sun).", e.Sentences()...)
}

func TestHolidaysAndPaydaysAreTerms(t *testing.T) {
	t.Parallel()
	thanksgivings := []string{"2022-11-24", "2023-11-23", "2024-11-28"}
	cells := panel(6, 1090, 1000, onDay, 1, func(d draw) float64 {
		day, mean := firstDay.AddDate(0, 0, d.row), 50+d.own[0]
		switch {
		case slices.Contains(thanksgivings, onDay(d.row)):
			mean -= 30
		case slices.Contains(thanksgivings, onDay(d.row-1)):
			mean += 30
		case day.Day() == 15 || day.AddDate(0, 0, 1).Day() == 1:
			mean += 8
		}
		return mean
	})
	without, m := cells.forecastError(t)
	requireText(t, "date (day of month)", activeIn(m)...)
	with, m := cells.forecastError(t, "encode.holidays=us")
	requireText(t, "date (after holiday)", activeIn(m)...)
	requireWithin(t, "the error without holidays", without, 4, 6)
	requireWithin(t, "the error with them", with, 0, 0.6)
	_, m = wandering(6, 400, 380).forecastError(t)
	if slices.ContainsFunc(m.Groups, func(g model.Group) bool { return strings.Contains(g.Name, "day of month") }) {
		t.Error("the day of the month was offered for nothing")
	}
	requireText(t, "AU-NSW, AU-NT", must(errorOf(pipeline.Load("", pipeline.Set("encode.holidays", "AU")))))
}

func errorOf[T any](_ T, err error) (string, error) {
	if err == nil {
		return "", errors.New("there was no error")
	}
	return err.Error(), nil
}

func TestTheHorizonSetsTheOrigins(t *testing.T) {
	cells := wandering(4, 100, 100)
	var sizes []int
	for _, unit := range cells.run(t, onlyTheDate, "baselines=off", "split.horizon=5", "split.folds=4").Units {
		sizes = append(sizes, unit.NTrain/4, unit.NTest/4)
	}
	if !slices.Equal(sizes, []int{80, 5, 85, 5, 90, 5, 95, 5}) {
		t.Error(sizes)
	}
	requireWithin(t, "the horizon of a share", cells.run(t, onlyTheDate, "baselines=off", "split.by=time", "split.train_fraction=0.6").Units[0].Outlook.Horizon, 40, 40)
	requireText(t, `"date" has too short a history`, cells.failure(t, onlyTheDate, "split.horizon=100"))
	requireText(t, "name the column of the time", cells.failure(t, "data.features=[truth]", "split.horizon=5"))
	requireText(t, "a split that goes forward", cells.failure(t, onlyTheDate, "split.by=row", "fit.noise=in_time"))
	yesNo := cells.changed(func(row []string) { row[targetColumn] = fmt.Sprint(int(number(row[targetColumn])) % 2) })
	requireText(t, "not for the family binomial", yesNo.failure(t, onlyTheDate, "fit.noise=in_time"))
}

func TestDegenerateSeriesGiveFiniteForecasts(t *testing.T) {
	for name, cells := range map[string]table{
		"zeros":      panel(3, 40, 30, onDay, 0, func(draw) float64 { return 0 }),
		"a constant": panel(3, 40, 30, inMonth, 0, func(d draw) float64 { return float64(5 * d.task) }),
		"a line":     panel(1, 40, 30, onDay, 0, func(d draw) float64 { return float64(d.row - 10) }),
		"two rows":   panel(5, 4, 2, inMonth, 1, func(draw) float64 { return 9 }),
		"three rows": panel(1, 5, 3, onDay, 1, func(draw) float64 { return 9 }),
		"huge":       panel(3, 40, 30, onDay, 1e60, func(draw) float64 { return 1e62 }),
		"tiny":       panel(3, 40, 30, onDay, 1e-60, func(draw) float64 { return 0 }),
	} {
		got, m := cells.forecastError(t, "fit.family=gaussian")
		_, width := cells.side("test").covered(t, m, 0.9)
		size := slices.Max(cells.column("y")) - slices.Min(cells.column("y"))
		requireWithin(t, name+": the error", got, 0, 2*size+1e-9)
		requireWithin(t, name+": the width", width, 0, 100*size+1e-6)
	}
}
