package results

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/tasks"
)

// These bounds keep a unit and a report small.
const (
	mostPoints      = 700
	mostPeriods     = 60
	calibrationBins = 10
)

// Diagnostics holds what the report draws of one split's test rows.
type Diagnostics struct {
	// Points holds some of the rows, as prediction and target.
	Points [][2]float64 `json:"points,omitempty"`
	// Calibration, for a yes/no target, bins the rows by their prediction, and sums up their targets.
	Calibration []Bin `json:"calibration,omitempty"`
	// Residuals bins the rows by Time, or by their prediction if that is empty, and sums up target less prediction.
	Residuals []Bin  `json:"residuals,omitempty"`
	Time      string `json:"time,omitempty"`
	// Dated tells that the times are seconds from 1970.
	Dated bool `json:"dated,omitempty"`
	// Coverage holds several levels of intervals, each with the share that it covers.
	Coverage [][2]float64 `json:"coverage,omitempty"`
	// Tracks shows the forecasts of a few tasks.
	Tracks []Track `json:"tracks,omitempty"`
}

// Track is that of a named task. Why tells what it was picked for.
type Track struct {
	Task string `json:"task"`
	Why  string `json:"why"`
	eval.Track
}

// Bin is the mean and the standard deviation of some values, whose keys have the mean At.
type Bin struct {
	At        float64 `json:"at"`
	Mean      float64 `json:"mean"`
	Deviation float64 `json:"deviation"`
	Rows      int     `json:"rows"`
}

// Diagnose describes predicted rows. time, if not empty, names a key or a feature.
func Diagnose(f *eval.Forecasts, schema *tasks.Schema, time string) *Diagnostics {
	d := &Diagnostics{}
	times := d.findTimes(schema, f.Rows, time)
	var predictions, targets, residuals, weights, keys []float64
	for row, forecast := range f.Of {
		prediction, target := f.Family.Mean(forecast.Eta), f.Rows.Target[row]
		key := prediction
		if times != nil {
			key = times[row]
		}
		if f.Rows.WeightOf(row) > 0 && math.Abs(key)+math.Abs(prediction)+math.Abs(target) < 1e100 {
			predictions, targets, residuals = append(predictions, prediction), append(targets, target), append(residuals, target-prediction)
			weights, keys = append(weights, f.Rows.WeightOf(row)), append(keys, key)
		}
	}
	d.Residuals = binned(keys, residuals, weights, min(mostPeriods, 1+len(keys)/20))
	if f.Family.TwoValued {
		d.Calibration = binned(predictions, targets, weights, min(calibrationBins, 1+len(keys)/20))
		return d
	}
	count := min(len(predictions), mostPoints)
	for i := range count {
		row := i * len(predictions) / count
		d.Points = append(d.Points, [2]float64{predictions[row], targets[row]})
	}
	for _, level := range []float64{0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99} {
		share, _ := f.Coverage(level)
		if share.Defined() {
			d.Coverage = append(d.Coverage, [2]float64{level, float64(share)})
		}
	}
	return d
}

// findTimes returns the values of the named key or, failing that, of the first feature of times.
func (d *Diagnostics) findTimes(schema *tasks.Schema, rows *tasks.Batch, name string) []float64 {
	f := slices.IndexFunc(schema.Features, func(c tasks.Column) bool { return c.Time })
	k := slices.IndexFunc(schema.Keys, func(c tasks.Column) bool { return strings.EqualFold(c.Name, name) })
	named := slices.IndexFunc(schema.Features, func(c tasks.Column) bool { return strings.EqualFold(c.Name, name) })
	switch {
	case k >= 0 && named >= 0:
		d.Time, d.Dated = schema.Keys[k].Name, schema.Features[named].Time
		return rows.Keys[k]
	case k >= 0:
		// A key does not say whether it held dates. Numbers of periods are never this large.
		const seconds = 1e8
		d.Time, d.Dated = schema.Keys[k].Name, slices.ContainsFunc(rows.Keys[k], func(v float64) bool { return v > seconds && v < 100*seconds })
		return rows.Keys[k]
	case f >= 0:
		d.Time, d.Dated = schema.Features[f].Name, true
		return rows.Features[f]
	}
	return nil
}

// binned cuts the rows into about count bins of equal size by their keys. Equal keys stay together.
func binned(keys, values, weights []float64, count int) (bins []Bin) {
	order := make([]int, len(keys))
	keys = slices.Clone(keys)
	floats.Argsort(keys, order)
	for from := 0; from < len(keys); {
		to := min(len(keys), from+(len(keys)+count-1)/count)
		for to < len(keys) && keys[to] == keys[to-1] {
			to++
		}
		var own, ownWeights []float64
		for _, row := range order[from:to] {
			own, ownWeights = append(own, values[row]), append(ownWeights, weights[row])
		}
		mean, variance := stat.PopMeanVariance(own, ownWeights)
		bins, from = append(bins, Bin{stat.Mean(keys[from:to], ownWeights), mean, math.Sqrt(max(0, variance)), to - from}), to
	}
	return bins
}
