package report

import (
	"fmt"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/chart"
)

// forecasts draws a few tasks around the origin, and the error by how far ahead it was.
func (g *gallery) forecasts(unit *results.Unit) (all []figure) {
	if unit.Outlook == nil || unit.Diagnostics == nil {
		return nil
	}
	for _, track := range unit.Diagnostics.Tracks {
		history, forecast := chart.Series{Name: "history", Smooth: true}, chart.Series{Name: "forecast", Smooth: true}
		actual := chart.Series{Name: "actual", Cloud: len(track.Forecast) > 60, Unjoined: true}
		for _, point := range track.History {
			history.Add(float64(point[0]), float64(point[1]))
		}
		for _, point := range track.Forecast {
			actual.Add(float64(point[0]), float64(point[1]))
			forecast.Add(float64(point[0]), float64(point[2]))
			forecast.Below, forecast.Spread = append(forecast.Below, float64(point[2]-point[3])), append(forecast.Spread, float64(point[4]-point[2]))
		}
		forecast.Smooth = len(forecast.X) > 1
		all = append(all, g.draw(track.Task, fmt.Sprintf("This is %s. The band is the 90%% interval.", track.Why),
			chart.Chart{X: chart.Axis{Dated: unit.Diagnostics.Dated}, Series: []chart.Series{history, forecast, actual}}))
	}
	var errs chart.Series
	for _, score := range unit.Outlook.Ahead {
		errs.Add(float64(score.Periods), float64(score.MAE))
	}
	if len(errs.X) > 1 {
		all = append(all, g.draw("Error by periods ahead", fmt.Sprintf("The mean absolute error over all tasks. A period is %s.", unit.Outlook.Period),
			chart.Chart{X: chart.Axis{Label: "periods ahead", Whole: true}, Y: chart.Axis{Label: "error"}, Series: []chart.Series{level(errs.X, 0), errs}}))
	}
	return all
}

func (g *gallery) season(s *explain.State) figure {
	line := chart.Series{Smooth: len(s.Season) > 24}
	for slot, part := range s.Season {
		line.Add(float64(slot+1), float64(part.Value))
	}
	label := fmt.Sprintf("from %s to %s", s.Season[0].Name, s.Season[len(s.Season)-1].Name)
	return g.draw("The season", "What each part of the cycle adds to the level.",
		chart.Chart{X: chart.Axis{Label: label, Whole: true}, Y: chart.Axis{Label: "effect"}, Series: []chart.Series{level(line.X, 0), line}})
}
