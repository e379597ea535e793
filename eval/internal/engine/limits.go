package engine

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

func (p Problem) leastTarget(ctx context.Context) (float64, error) {
	lows, _, err := p.training.Ranges(ctx)
	if err != nil {
		return 0, err
	}
	return lows[len(lows)-1], nil
}

// reach is the least η of some training rows, and the greatest in each task.
type reach struct {
	low   float64
	highs []float64
}

func newReach(l *linearization) *reach {
	return &reach{math.Inf(1), slices.Repeat([]float64{math.Inf(-1)}, len(l.schema.Tasks))}
}

func (r *reach) add(v *rowValues, b *frame) {
	for row, t := range b.Task {
		if eta := v.eta(row); (eta < r.low || eta > r.highs[t]) && b.WeightOf(row) > 0 {
			r.low, r.highs[t] = min(r.low, eta), max(r.highs[t], eta)
		}
	}
}

// measureLimits returns the range that η may have, or nil. Under a link it takes a scan for the training rows' own, without the exposure.
func (f *Fitted) measureLimits(ctx context.Context) (*model.Limits, error) {
	p := f.Problem
	if p.Additive() && (!p.Guarded || p.Table == nil || p.Timeline != nil) {
		return nil, nil
	}
	lows, tops, err := p.training.Ranges(ctx)
	if err != nil {
		return nil, err
	}
	count := len(lows) - 1
	least, most, trends := lows[count], tops[count], f.trends(lows[:count], tops)
	if p.Additive() {
		margin := policy.RangeMargin * (most - least)
		return &model.Limits{Low: least - margin, High: most + margin, Trends: trends, NeverNegative: least >= 0}, nil
	}
	reached, at := f.reached, *f.at
	if reached == nil {
		reached, at.Exposure = newReach(&at), ""
		var v rowValues
		err = f.rows.scan(ctx, func(b *frame) {
			at.locate(&v, b)
			reached.add(&v, b)
		})
	}
	highs := reached.highs
	limits := &model.Limits{Low: reached.low - policy.LimitMargin, High: slices.Max(highs) + policy.LimitMargin, Trends: trends}
	for t := 0; at.isAmount() && t < len(highs); t++ {
		limits.TaskHighs = append(limits.TaskHighs, f.taskHigh(limits, t, highs[t]))
	}
	return limits, err
}

// taskHigh returns the limit of an amount in a task whose largest η is own. The largest
// amounts decide a squared error, and a task's own rows show best how large its next can be.
func (f *Fitted) taskHigh(limits *model.Limits, task int, own float64) float64 {
	low, high := limits.Low+policy.LimitMargin, limits.High-policy.LimitMargin
	if math.IsInf(own, -1) {
		return high
	}
	_, weight := f.Problem.Sample.Count(task)
	return min(high, own+(high-low)/math.Sqrt(weight/min(1, f.at.rowWeight)))
}

// trends lists the columns whose slopes go on beyond their range: those of times and, unless a link would make that explode, of all numbers without a curve.
func (f *Fitted) trends(lows, highs []float64) (trends []model.Trend) {
	encoding := f.Problem.encoding()
	for i, feature := range encoding.Features[:len(lows)] {
		straight := f.Problem.Additive() && len(feature.Levels) == 0 && feature.Term == "" && curveOf(f.Spec.Terms, i) < 0
		column, _ := encoding.Span(i)
		if !feature.Aside && (feature.Time || straight) && slices.Contains(f.Columns, column) {
			trends = append(trends, model.Trend{Column: column, Low: lows[i], High: highs[i]})
		}
	}
	return trends
}

// hold keeps the η of some training rows, which has their exposure, within limits that may be nil.
// fitted, if set, has their η in training. No row then has the benefit of a task's limit that it has set itself.
func (f *Fitted) hold(etas, fitted []float64, rows *data.Batch, limits *model.Limits) {
	if limits == nil {
		return
	}
	exposures := make([]float64, len(etas))
	f.at.AddExposure(exposures, f.at.schema, rows)
	largest := slices.Repeat([][2]float64{{math.Inf(-1), math.Inf(-1)}}, len(limits.TaskHighs))
	for row := 0; limits.TaskHighs != nil && row < len(fitted); row++ {
		own, eta := &largest[rows.Task[row]], fitted[row]-exposures[row]
		own[0], own[1] = max(own[0], eta), max(own[1], min(own[0], eta))
	}
	for row, t := range rows.Task {
		high := limits.HighOf(t)
		if limits.TaskHighs != nil && fitted != nil && fitted[row]-exposures[row] == largest[t][0] {
			high = f.taskHigh(limits, int(t), largest[t][1])
		}
		etas[row] = min(max(etas[row], limits.Low+exposures[row]), high+exposures[row])
		if limits.NeverNegative {
			etas[row] = max(etas[row], 0)
		}
	}
}

// Saturated returns the share of the training rows whose mean the fit takes all the way to its bound.
func (f *Fitted) Saturated() (share float64) {
	if f.sample == nil || f.at.Family.Saturation == 0 {
		return 0
	}
	var v rowValues
	f.at.locate(&v, f.sample)
	for row := range v.linear {
		eta, family := v.eta(row), f.at.Family
		if f.sample.WeightOf(row) > 0 && math.Abs(eta) > family.Saturation && math.Abs(family.Mean(2*eta)-family.Mean(eta)) < 1e-3 {
			share += 1 / float64(f.sample.Len())
		}
	}
	return share
}
