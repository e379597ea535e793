package report

import (
	"math"
	"slices"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/chart"
)

// checks draws how the predictions of one split meet its test rows.
func (g *gallery) checks(d *results.Diagnostics) (all []figure) {
	if d == nil {
		return nil
	}
	if len(d.Points) > 0 {
		cloud := pairs(d.Points)
		cloud.Cloud = true
		all = append(all, g.draw("Predicted against actual", "Each point is a test row. On the dashed line the prediction is exact.", againstDiagonal(cloud, "predicted", "actual")))
	}
	if len(d.Calibration) > 0 {
		shares := binSeries(d.Calibration, func(b results.Bin) float64 { return 2 * b.Deviation / math.Sqrt(float64(b.Rows)) })
		all = append(all, g.draw("Calibration", "Test rows, grouped by their predicted probability, with two standard errors.", againstDiagonal(shares, "predicted probability", "share of events")))
	}
	if len(d.Residuals) > 1 {
		residuals, title, axis := binSeries(d.Residuals, func(b results.Bin) float64 { return b.Deviation }), "Residuals", chart.Axis{Label: "predicted"}
		residuals.Smooth = true
		if d.Time != "" {
			title, axis = "Residuals over "+d.Time, chart.Axis{Dated: d.Dated}
		}
		all = append(all, g.draw(title, "The mean of actual less predicted, with a standard deviation on either side.",
			chart.Chart{X: axis, Y: chart.Axis{Label: "residual"}, Series: []chart.Series{level(residuals.X, 0), residuals}}))
	}
	if len(d.Coverage) > 0 {
		all = append(all, g.draw("Coverage", "The share of test rows within their intervals. Below the dashed line the intervals are too narrow.",
			againstDiagonal(pairs(d.Coverage), "level of the interval", "share covered")))
	}
	return all
}

func pairs(points [][2]float64) (s chart.Series) {
	for _, point := range points {
		s.Add(point[0], point[1])
	}
	return s
}

func binSeries(bins []results.Bin, spread func(results.Bin) float64) (s chart.Series) {
	for _, bin := range bins {
		s.Add(bin.At, bin.Mean)
		s.Spread = append(s.Spread, spread(bin))
	}
	return s
}

func againstDiagonal(s chart.Series, x, y string) chart.Chart {
	span := []float64{slices.Min(s.X), slices.Max(s.X)}
	return chart.Chart{X: chart.Axis{Label: x}, Y: chart.Axis{Label: y}, Series: []chart.Series{s, {X: span, Y: span, Guide: true}}}
}
