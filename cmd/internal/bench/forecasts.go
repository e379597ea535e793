package main

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/tasks"
)

// earlierOrigins is how many horizons the origin is moved back by, one at a time.
const earlierOrigins = 3

// forecasts races the defaults against AutoETS and mlforecast on the panels of raw/, and shows how the intervals hold on all.
func (b *bench) forecasts() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	header("panel", "origin", "test loss", "÷ best peer", "÷ seasonal naive", "÷ AutoETS", "÷ mlforecast", "MASE", "90% intervals cover: first quarter", "last", "time", "AutoETS's ÷ ours")
	figures := &summary{}
	for _, set := range b.realSets("time", "dated") {
		for back := 0; back == 0 || set.Folder == rawFolder && back <= earlierOrigins; back++ {
			path, enough := b.pathOf(set), true
			if back > 0 {
				path, enough = b.movedBack(set, back)
			}
			if enough {
				b.forecast(set, path, back, figures)
			}
		}
	}
	figures.print("over the panels")
}

// forecast prints the row of one origin, and adds its figures. The time is that from the rows in memory to the scored forecasts and their intervals.
func (b *bench) forecast(set realSet, path string, back int, figures *summary) {
	config := configOf(slices.Concat(set.assignments(), []string{"baselines.methods=[seasonal_naive]", "data.path=" + path}, b.assignments))
	var unit *results.Unit
	source := inMemory(config)
	seconds := timeOnce(func() { unit = runOn(source, config) })
	loss, best, naive, ets, etsSeconds, lags := float64(unit.Loss.Number), math.NaN(), math.NaN(), math.NaN(), math.NaN(), math.NaN()
	if len(unit.Baselines) > 0 {
		naive = float64(unit.Baselines[0].Loss.Number)
	}
	if set.Folder == rawFolder {
		etsSeconds, ets = b.forecastInPython(set, path, "statsforecast")
		_, lags = b.forecastInPython(set, path, "mlforecast")
		if back == 0 {
			best = set.BestAny
		}
	}
	near, far := coverageAtBothEnds(unit)
	origin := "earlier origins: "
	if back == 0 {
		origin = "last origin: "
		figures.add(origin+"÷ best peer", "1.03, and none over 1.4", loss/best)
		figures.add(origin+"coverage in the first quarter", "a median of 0.85 to 0.95, and none under 0.75", near)
		figures.add(origin+"coverage in the last quarter", "the same", far)
		figures.add(origin+"AutoETS's time ÷ ours", "20", etsSeconds/seconds)
	} else {
		figures.add(origin+"÷ seasonal naive", "0.7", loss/naive)
	}
	figures.add(origin+"÷ AutoETS", map[bool]string{true: "0.95"}[back > 0], loss/ets)
	figures.add(origin+"÷ mlforecast", "", loss/lags)
	speedUp := times(etsSeconds / seconds)
	if math.IsNaN(ets) && !math.IsNaN(etsSeconds) {
		speedUp = "over " + speedUp
	}
	row(set.Name, fmt.Sprint(-back), digits(loss), decimals(loss/best), decimals(loss/naive), decimals(loss/ets), decimals(loss/lags),
		decimals(float64(unit.MASE.Number)), decimals(near), decimals(far), duration(seconds), speedUp)
}

func (b *bench) forecastInPython(set realSet, path, library string) (seconds, loss float64) {
	b.script("sets.py", pythonDriver)
	return b.timeAndLoss(library, b.interpreter(), b.script("forecasts.py", forecastDriver), library, must(filepath.Abs(path)),
		"--family", set.Family, "--season", fmt.Sprint(set.Season), "--limit", fmt.Sprint(b.peerLimit.Seconds()))
}

// coverageAtBothEnds returns that in the first and in the last quarter of the horizon.
func coverageAtBothEnds(unit *results.Unit) (near, far float64) {
	var covered, rows [2]float64
	horizon := unit.Outlook.Horizon
	for i, score := range unit.Outlook.Ahead {
		for end, within := range []bool{i == 0 || 4*score.Periods <= horizon, 4*score.Periods > 3*horizon} {
			if within {
				covered[end], rows[end] = covered[end]+float64(score.Rows)*float64(score.Coverage), rows[end]+float64(score.Rows)
			}
		}
	}
	return covered[0] / rows[0], covered[1] / rows[1]
}

// movedBack writes a panel that ends so many horizons earlier, and reports whether two cycles are left to train on.
func (b *bench) movedBack(set realSet, horizons int) (path string, enough bool) {
	cells := b.cellsOf(set)
	periods, _ := periodsOf(cells)
	end := len(periods) - horizons*set.Horizon
	if end-set.Horizon < 2*set.Season {
		return "", false
	}
	return b.writeCells(endedAt(cells, periods[:end], set.Horizon)), true
}

// panels measures a fit with noise in time as the tasks grow.
func (b *bench) panels() {
	header("`mscra fit`, 1,000 days, shuffled, from Parquet", "time", "growth; the target is 12×", "peak memory; the target is 1.5 GB")
	base := 0.0
	for _, stores := range []int{1000, 10_000} {
		path := filepath.Join(b.scratch, "panel.parquet")
		check(tasks.WriteRows(path, dailySales(stores, 1000)))
		fit := b.mscra(1, "fit", "--data", path, "--task", "store", "--target", "sales", "--model", filepath.Join(b.scratch, "model.json"))
		base = cmp.Or(base, fit.Seconds)
		row(fmt.Sprint(stores, " tasks"), duration(fit.Seconds), times(fit.Seconds/base), fit.memory())
	}
}

type saleRow struct {
	Store int
	Date  string
	Sales float64
}

// dailySales has a random walk and a week of each store's own, and a year that they share.
func dailySales(stores, days int) iter.Seq[saleRow] {
	return func(yield func(saleRow) bool) {
		rng, logs := rand.New(rand.NewPCG(1, 1)), make([]float64, stores*days)
		for store := range stores {
			level, weekend := 3+rng.NormFloat64(), rng.NormFloat64()/4
			for day := range days {
				level += rng.NormFloat64() / 100
				logs[store*days+day] = level + weekend*float64(day%7/5) + math.Sin(2*math.Pi*float64(day)/365.25)/5 + rng.NormFloat64()/10
			}
		}
		for _, i := range rng.Perm(len(logs)) {
			if !yield(saleRow{i / days, time.Date(2021, 1, 4+i%days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly), math.Exp(logs[i])}) {
				return
			}
		}
	}
}
