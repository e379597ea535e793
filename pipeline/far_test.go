package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mscra/mscra/pipeline"
)

// stretch is a kind of table from which a range can be left out. cell returns the column z, its position from 0 to 1, and its effect.
type stretch struct {
	rows    int
	term    string
	longest float64
	cell    func(d draw, phase float64) (cell any, position, effect float64)
}

func wave(position, phase float64) float64 {
	return 8*math.Sin(2*math.Pi*(position+phase)) + 3*math.Sin(4*math.Pi*position)
}

var stretches = map[string]stretch{
	"months of daily rows": {1100, "z (season)", 0.6, func(d draw, phase float64) (any, float64, float64) {
		day := time.Date(2021, 1, 1+d.row, 0, 0, 0, 0, time.UTC)
		return day.Format(time.DateOnly), float64(day.Month()-1) / 12, wave(float64(day.YearDay())/365, phase)
	}},
	"months of monthly rows": {72, "z (month)", 0.5, func(d draw, phase float64) (any, float64, float64) {
		month := time.Date(2018, time.Month(1+d.row), 1, 0, 0, 0, 0, time.UTC)
		return month.Format(time.DateOnly), float64(d.row%12) / 12, wave(float64(d.row%12)/12, phase)
	}},
	"hours": {480, "z (hour)", 0.6, func(d draw, phase float64) (any, float64, float64) {
		hour := time.Date(2024, 1, 1, d.row, 0, 0, 0, time.UTC)
		return hour.Format(time.DateTime), float64(d.row%24) / 24, wave(float64(d.row%24)/24, phase)
	}},
	"values": {300, "", 0.3, func(d draw, phase float64) (any, float64, float64) {
		z := d.Float64()
		return z, z, 10*z + 20*(phase-0.5)*z*z
	}},
}

func TestARangeThatTrainingLacksGetsSaneAndHonestPredictions(t *testing.T) {
	const seeds = 8
	for name, kind := range stretches {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			coverage := 0.0
			for seed := range uint64(seeds) {
				rng := rand.New(rand.NewPCG(seed, 20))
				phase, from, length, level := rng.Float64(), rng.Float64(), 0.15+(kind.longest-0.15)*rng.Float64(), float64(seed%2*100)
				cells := recipe{seed: seed, tasks: 4, rows: kind.rows, features: 1, extra: "z lacking", cells: func(d draw) []any {
					z, position, effect := kind.cell(d, phase)
					return []any{level + d.own[0] + d.x[0] + effect + d.noise(), z, math.Mod(position-from+1, 1) < length}
				}}.table()
				lacking := func(row []string) bool { return row[len(row)-1] == "true" }
				train, rest := cells.where(func(row []string) bool { return !lacking(row) }), cells.where(lacking)
				m := train.fit(t, "data.ignore=[lacking]", "fit.estimator="+[]string{"auto", "auto", "hierarchical", "least_squares"}[seed/2])
				out, log := rest.predicted(t, m, pipeline.PredictOptions{})
				low, high := slices.Min(train.column("y")), slices.Max(train.column("y"))
				requireWithin(t, fmt.Sprint("seed ", seed, ": the least prediction"), slices.Min(out.column("prediction")), 2*low-high, 2*high-low)
				requireWithin(t, fmt.Sprint("seed ", seed, ": the greatest"), slices.Max(out.column("prediction")), 2*low-high, 2*high-low)
				if kind.term != "" {
					requireText(t, kind.term+`\" that training did not see`, log)
				}
				share, _ := rest.covered(t, m, 0.9)
				coverage += share / seeds
			}
			requireWithin(t, "the coverage", coverage, 0.8, 1)
		})
	}
}

// closePair has two columns that are all but equal, and a target that follows their difference.
func closePair(idle int) recipe {
	return recipe{seed: 1, tasks: 12, rows: 120, features: idle, extra: "opening closing", cells: func(d draw) []any {
		opening, change := 1000*d.Float64(), 3*d.noise()
		return []any{d.own[0] + 2*change + d.noise(), opening, opening + change}
	}}
}

func TestTwoCloseColumnsAreFoundTogether(t *testing.T) {
	for _, idle := range []int{0, 30} {
		unit := closePair(idle).table().fixed(t)
		requireText(t, "opening\nclosing", unit.ActiveGroups...)
		requireWithin(t, fmt.Sprint("the MSE beside ", idle, " idle features"), unit.MSE, 0.8, 1.25)
	}
}

func TestAnUnseenCombinationOfValuesIsFarOff(t *testing.T) {
	cells := closePair(0).table()
	bothEstimators(t, func(t *testing.T, estimator string) {
		m := cells.fit(t, estimator)
		usual, odd := table{cells[0], strings.Fields("t1 0 test 100 101")}, table{cells[0], strings.Fields("t1 0 test 100 900")}
		_, narrow := usual.covered(t, m, 0.9)
		_, wide := odd.covered(t, m, 0.9)
		requireWithin(t, "the odd row's interval over the usual one's", wide/narrow, 4, 100)
		_, log := odd.predicted(t, m, pipeline.PredictOptions{})
		requireText(t, `1 rows are far outside the training range, in \"closing\"`, log)
		_, log = cells.predicted(t, m, pipeline.PredictOptions{})
		if strings.Contains(log, "far outside") {
			t.Error(log)
		}
	})
	unit := cells.changed(func(row []string) {
		if row[splitColumn] == "test" && row[taskColumn] == "t3" {
			row[3], row[4] = "100", "900"
		}
	}).fixed(t)
	requireWithin(t, "the far test rows", unit.FarRows.Value(), 30, 30)
	requireText(t, `test rows are far outside the training range, in "closing"`, unit.Warnings...)
}

func TestCountsCannotExplodeButTrendsGoOn(t *testing.T) {
	cells := recipe{seed: 1, tasks: 6, rows: 200, features: 1, extra: "date", cells: func(d draw) []any {
		return []any{d.count(math.Exp(d.own[0]/4 + d.x[0]/2 + float64(d.row)/100)), time.Date(2024, 1, 1+d.row, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)}
	}}.table()
	m := cells.fit(t, "fit.family=poisson")
	rows := table{cells[0], strings.Fields("t1 0 test 30 2024-03-01"), strings.Fields("t1 0 test 0 2024-03-01"), strings.Fields("t1 0 test 0 2025-07-14")}
	out, log := rows.predicted(t, m, pipeline.PredictOptions{})
	means := out.column("prediction")
	requireWithin(t, "the far row's count over the largest", means[0]/slices.Max(cells.column("y")), 0.5, 2)
	requireWithin(t, "the logarithm of the growth in 500 days", math.Log(means[2]/means[1]), 4.5, 5.5)
	requireText(t, "1 rows would be predicted far beyond any training row", log)
}

// Three rows a task cannot decide so many slopes, of which some are twins.
func TestRedundantColumnsDoNotWidenIntervals(t *testing.T) {
	for seed := range uint64(5) {
		unit := recipe{seed: seed, tasks: 500, rows: 4, features: 2, extra: "twin near year y1 y2 y3", cells: func(d draw) []any {
			year := (d.row + d.task) % 4
			y := 10*d.own[0] + 3*d.own[1]*d.x[0] + 3*d.own[2]*d.x[1] + (1+d.own[3])*float64(year) + d.noise()
			return []any{y, d.x[0], d.x[1] + d.noise()/50, year, year == 1, year == 2, year == 3}
		}}.table().fixed(t)
		// Normal errors would need 3.3, and the folds that calibrate have fewer rows still.
		requireWithin(t, "the width in RMSEs", unit.Width.Number/unit.RMSE, 2.5, 4.5)
		requireWithin(t, "the coverage", unit.Coverage.Number, 0.84, 0.96)
	}
}
