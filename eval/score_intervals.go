package eval

import (
	"context"
	"math"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Forecasts is some rows with what a model says of each.
type Forecasts struct {
	Rows   *data.Batch
	Of     []model.Forecast
	Family *model.Family
	// Far counts those that lie far off the training rows.
	Far model.FarRows

	uncertainty *model.Uncertainty
}

// Forecasts predicts the rows that Sampled returns.
func (s *Selection) Forecasts(ctx context.Context, c *model.Coefficients, u *model.Uncertainty) (*Forecasts, error) {
	rows, err := s.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	encoding := features.NewEncoding(s.Schema().Features)
	f := &Forecasts{Rows: rows, Of: u.Forecasts(c, encoding, s.linearPredictor(c)(rows), rows.Task, rows.Features), Family: s.division.Target.family(), uncertainty: u}
	u.CountFarRows(&f.Far, c, encoding, rows.Task, rows.Features)
	return f, nil
}

// Coverage returns the weighted share of the targets within the intervals of a level, and the intervals' mean width.
// The share is undefined if they are intervals for the mean.
func (f *Forecasts) Coverage(level float64) (share, width Number) {
	lower, upper := f.uncertainty.Ends(level)
	var covered, widths, total float64
	for row, forecast := range f.Of {
		low, high := f.Family.BoundOf(lower, forecast), f.Family.BoundOf(upper, forecast)
		y, weight := f.Rows.Target[row], f.Rows.WeightOf(row)
		if low <= y && y <= high {
			covered += weight
		}
		widths, total = widths+weight*(high-low), total+weight
	}
	if f.Family.Bound == nil {
		covered = math.NaN()
	}
	return Number(covered / total), Number(widths / total)
}

// LeastPrediction returns the least prediction for the rows that Sampled returns.
func (s *Selection) LeastPrediction(ctx context.Context, c *model.Coefficients) (float64, error) {
	rows, err := s.Sampled(ctx)
	if err != nil {
		return 0, err
	}
	least, _, _ := kernel.Range(engine.ToMeans(s.division.Target.family(), s.linearPredictor(c)(rows)))
	return least, nil
}
