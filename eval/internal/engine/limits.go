package engine

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// measureLimits scans the rows for the range of η, without the exposure, and of each time.
func (f *Fitted) measureLimits(ctx context.Context) (*model.Limits, error) {
	limits, encoding := &model.Limits{Low: math.Inf(1), High: math.Inf(-1)}, f.Problem.encoding()
	var times []int
	for i, feature := range encoding.Features {
		if feature.Time && !feature.Aside {
			column, _ := encoding.Span(i)
			times, limits.Trends = append(times, i), append(limits.Trends, model.Trend{Column: column, Low: math.Inf(1), High: math.Inf(-1)})
		}
	}
	at := *f.at
	at.Exposure = ""
	var v rowValues
	highs := slices.Repeat([]float64{math.Inf(-1)}, len(at.schema.Tasks))
	err := f.rows.Scan(ctx, func(b *data.Batch) error {
		at.locate(&v, b)
		for row, t := range b.Task {
			if b.WeightOf(row) == 0 {
				continue
			}
			limits.Low, highs[t] = min(limits.Low, v.eta(row)), max(highs[t], v.eta(row))
			for i, feature := range times {
				trend := &limits.Trends[i]
				trend.Low, trend.High = min(trend.Low, b.Features[feature][row]), max(trend.High, b.Features[feature][row])
			}
		}
		return nil
	})
	low, high := limits.Low, slices.Max(highs)
	limits.Low, limits.High = low-policy.LimitMargin, high+policy.LimitMargin
	if !at.isAmount() {
		return limits, err
	}
	// The largest amounts decide a squared error, and a task's own rows show best how large its next can be.
	for t, own := range highs {
		rows, weight := f.Problem.Sample.Count(t)
		highs[t] = high
		if rows > 0 {
			highs[t] = min(highs[t], own+(high-low)/math.Sqrt(weight/min(1, at.rowWeight)))
		}
	}
	limits.TaskHighs = highs
	return limits, err
}
