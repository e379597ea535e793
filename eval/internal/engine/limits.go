package engine

import (
	"context"
	"math"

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
	return limits, f.rows.Scan(ctx, func(b *data.Batch) error {
		at.locate(&v, b)
		for row := range b.Task {
			if b.WeightOf(row) == 0 {
				continue
			}
			limits.Low, limits.High = min(limits.Low, v.eta(row)-policy.LimitMargin), max(limits.High, v.eta(row)+policy.LimitMargin)
			for i, feature := range times {
				trend := &limits.Trends[i]
				trend.Low, trend.High = min(trend.Low, b.Features[feature][row]), max(trend.High, b.Features[feature][row])
			}
		}
		return nil
	})
}
