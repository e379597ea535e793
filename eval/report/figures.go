package report

import (
	"encoding/base64"
	"fmt"
	"html/template"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/chart"
	"github.com/mscra/mscra/model"
)

type figure struct {
	Title, Caption string
	Image          template.URL
}

// dataURL embeds an image that this package has drawn.
func dataURL(mediaType string, content []byte) template.URL {
	return template.URL("data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(content))
}

// figures draws the curves that the run has data for.
func figures(units []*results.Unit) (all []figure, err error) {
	add := func(title, caption string, c chart.Chart) {
		var svg []byte
		if err == nil {
			svg, err = chart.SVG(1, c)
			all = append(all, figure{title, caption, dataURL("image/svg+xml", svg)})
		}
	}
	first := units[0]
	ofFirst := fmt.Sprintf("Split %d. ", first.Split.Split)
	if slices.ContainsFunc(units, func(u *results.Unit) bool { return u.MSE.Defined() }) {
		add("Error per split", "Every model is scored on the same test rows.", errorChart(units))
	}
	if tuning := first.Tuning; tuning != nil && len(tuning.Path) > 1 {
		score, groups := pathCharts(tuning)
		add("Choice of λ", ofFirst+"Measured on its training rows alone, at the chosen pooling.", score)
		add("Path", ofFirst+"Groups enter as λ falls.", groups)
	}
	if len(first.Stages) > 1 {
		var loss chart.Series
		for k, stage := range first.Stages {
			loss.Add(float64(k+1), stage.Loss)
		}
		add("Training loss by stage", ofFirst+"Stage 1 is the group lasso; later stages relieve the large groups of their penalty.",
			chart.Chart{X: chart.Axis{Label: "stage", Whole: true}, Y: chart.Axis{Label: "loss", Log: true}, Series: []chart.Series{loss}})
	}
	return all, err
}

func errorChart(units []*results.Unit) chart.Chart {
	const mostSplits = 200
	series := []chart.Series{{Name: "mscra", Unjoined: true}}
	for _, unit := range units[:min(len(units), mostSplits)] {
		series[0].Add(float64(unit.Split.Split), float64(unit.MSE))
		for _, baseline := range unit.Baselines {
			i := slices.IndexFunc(series[1:], func(s chart.Series) bool { return s.Name == baseline.Name }) + 1
			if i == 0 {
				i, series = len(series), append(series, chart.Series{Name: baseline.Name, Unjoined: true})
			}
			series[i].Add(float64(unit.Split.Split), float64(baseline.MSE))
		}
	}
	return chart.Chart{X: chart.Axis{Label: "split", Whole: true}, Y: chart.Axis{Label: "test MSE", Log: true}, Series: series}
}

func pathCharts(tuning *eval.Tuning) (score, groups chart.Chart) {
	label := strings.ToUpper(string(tuning.Criterion))
	scores, counts := chart.Series{Name: label}, chart.Series{Name: "groups"}
	if tuning.Criterion == eval.CV {
		label, scores.Name = "CV error", "mean ± standard error"
	}
	for i, trial := range tuning.Path {
		if i%(1+len(tuning.Path)/200) == 0 {
			scores.Add(trial.Lambda, float64(trial.Score))
			scores.Spread = append(scores.Spread, float64(trial.StandardError))
			counts.Add(trial.Lambda, float64(len(trial.Groups)))
		}
	}
	chosen, lambda := tuning.Path[tuning.Chosen], chart.Axis{Label: "λ", Log: true}
	ring := func(y float64) chart.Series {
		return chart.Series{Name: "chosen", X: []float64{chosen.Lambda}, Y: []float64{y}, Ring: true}
	}
	return chart.Chart{X: lambda, Y: chart.Axis{Label: label, Log: tuning.Criterion == eval.CV}, Series: []chart.Series{scores, ring(float64(chosen.Score))}},
		chart.Chart{X: lambda, Y: chart.Axis{Label: "groups", Whole: true}, Series: []chart.Series{counts, ring(float64(len(chosen.Groups)))}}
}

// entry tells where a group first appears on the path.
type entry struct {
	Group  string
	Lambda float64
	Chosen bool
}

func entries(tuning *eval.Tuning) (list []entry) {
	if tuning == nil {
		return nil
	}
	seen := map[string]bool{}
	for _, trial := range tuning.Path {
		for _, group := range trial.Groups {
			if !seen[group] {
				list, seen[group] = append(list, entry{group, trial.Lambda, slices.Contains(tuning.Path[tuning.Chosen].Groups, group)}), true
			}
		}
	}
	return list
}

type stageRow struct {
	Number int
	model.Stage
}

func stageRows(stages []model.Stage) (rows []stageRow) {
	for k, stage := range stages {
		rows = append(rows, stageRow{k + 1, stage})
	}
	return rows
}
