// Package report shows a run as one HTML page that needs no other file.
//
// Curves are drawn with gonum/plot. Whatever carries a column's or a task's name
// is an HTML table instead, so that a name in any script is escaped, laid out
// and cut short by the browser.
package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"

	"github.com/mscra/mscra/eval/results"
)

//go:embed report.html.tmpl
var pageSource string

// mostRows bounds every list, which keeps the page legible and small at any size of run.
const mostRows = 30

type page struct {
	*results.Summary
	Target     string
	Verdict    string
	FirstSplit int
	Charts     []figure
	Selection  list[results.Frequency]
	Stability  list[results.Frequency]
	Sweep      list[results.Aggregate]
	Entries    list[entry]
	Heat       *heatMap
	Tasks      *taskComparison
	Trace      list[stageRow]
	Alerts     list[string]
}

// list is the first rows of a list, and how many More there are.
type list[T any] struct {
	Rows []T
	More int
}

func firstRows[T any](rows []T) list[T] {
	shown := min(len(rows), mostRows)
	return list[T]{rows[:shown], len(rows) - shown}
}

// Write renders the run; for a sweep it compares the settings and details the best.
func Write(w io.Writer, run *results.Run) error {
	summary := run.Summarize()
	units := run.Of(summary.Setting)
	first := units[0]
	p := page{
		Summary: summary, Target: run.Schema.Target, Verdict: verdict(summary), FirstSplit: first.Split.Split,
		Selection: firstRows(summary.Selection), Stability: firstRows(summary.Stability), Sweep: firstRows(summary.Settings),
		Entries: firstRows(entries(first.Tuning)), Tasks: compareTasks(run.Schema, units), Trace: firstRows(stageRows(first.Stages)),
		Alerts: firstRows(append(summary.Warnings(), summary.Notes...)),
	}
	var err error
	if p.Charts, err = figures(units); err != nil {
		return err
	}
	if p.Heat, err = newHeatMap(run.Schema, first.Coefficients); err != nil {
		return err
	}
	return template.Must(template.New("report").Funcs(template.FuncMap{
		"number":  results.Format,
		"float":   func(v float64) string { return fmt.Sprintf("%.4g", v) },
		"percent": func(share float64) int { return int(math.Round(100 * share)) },
		"short":   short,
	}).Parse(pageSource)).Execute(w, p)
}

// short cuts a name that no cell could show anyway.
func short(name string) string {
	const most = 200
	if runes := []rune(name); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return name
}

func verdict(s *results.Summary) string {
	if !s.Mean.MSE.Defined() {
		return "No test rows were scored."
	}
	text := fmt.Sprintf("Test MSE %s with %s groups on average.", results.Format(s.Mean.MSE), results.Format(s.Mean.Groups))
	var best *results.Comparison
	for i, c := range s.Baselines {
		if c.MSE > 0 && (best == nil || c.MSE < best.MSE) {
			best = &s.Baselines[i]
		}
	}
	if best == nil {
		return text
	}
	side := "below"
	if best.Difference > 0 {
		side = "above"
	}
	return text + fmt.Sprintf(" That is %.1f%% %s the best baseline, %s; mscra was better on %d of %d splits.",
		100*math.Abs(float64(best.Difference/best.MSE)), side, best.Name, best.Wins, best.Splits)
}
