package report

import (
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/chart"
	"github.com/mscra/mscra/model"
)

// traces draws the work of tuning and solving, as far as the run has a record of it.
func (g *gallery) traces(units []*results.Unit, lossName string) (all []figure) {
	first := units[0]
	if len(units) > 1 && slices.ContainsFunc(units, func(u *results.Unit) bool { return u.MSE.Defined() }) {
		all = append(all, g.draw("Error per split", "Every model is scored on the same test rows.", errorChart(units, lossName)))
	}
	if first.Tuning != nil && len(first.Tuning.Path) > 1 {
		score, groups := pathCharts(first.Tuning)
		all = append(all, g.draw("Choice of λ", "Measured on the training rows alone, at the chosen pooling.", score), g.draw("Path", "Groups enter as λ falls.", groups))
	}
	return all
}

func errorChart(units []*results.Unit, lossName string) chart.Chart {
	const mostSplits = 200
	series := []chart.Series{{Name: "mscra", Unjoined: true}}
	for _, unit := range units[:min(len(units), mostSplits)] {
		series[0].Add(float64(unit.Split.Split), float64(unit.TestLoss(unit.Score)))
		for _, baseline := range unit.Baselines {
			i := slices.IndexFunc(series[1:], func(s chart.Series) bool { return s.Name == baseline.Name }) + 1
			if i == 0 {
				i, series = len(series), append(series, chart.Series{Name: baseline.Name, Unjoined: true})
			}
			series[i].Add(float64(unit.Split.Split), float64(baseline.TestLoss()))
		}
	}
	return chart.Chart{X: chart.Axis{Label: "split", Whole: true}, Y: chart.Axis{Label: "test " + lossName, Log: true}, Series: series}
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
