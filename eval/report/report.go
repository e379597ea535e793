// Package report shows a run, or what a model learned, as one HTML page that needs no other file.
//
// Charts are drawn with gonum/plot. Whatever carries a column's or a task's name is HTML
// instead, so that a name in any script is escaped, laid out and cut short by the browser.
package report

import (
	"cmp"
	"embed"
	"html/template"
	"io"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
)

//go:embed *.tmpl
var sources embed.FS

// mostRows bounds every list, which keeps the page legible and small at any size of run.
const mostRows = 30

type page struct {
	*results.Summary
	Target, LossName          string
	Answer                    []string
	Alerts                    list[string]
	FirstSplit                int
	Learned                   *learned
	Forecasts, Checks, Traces []figure
	// Unsteady lists the groups that some splits chose and others did not.
	Unsteady   list[results.Frequency]
	Stability  list[results.Frequency]
	Sweep      list[results.Aggregate]
	Tasks      *taskComparison
	Candidates []eval.Candidate
	Entries    list[entry]
	Trace      list[stageRow]
	Remarks    list[string]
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
func Write(w io.Writer, run *results.Run) error { return WriteSummarized(w, run, run.Summarize()) }

// WriteSummarized is Write for a caller that has the run's summary already.
func WriteSummarized(w io.Writer, run *results.Run, summary *results.Summary) error {
	units := run.Of(summary.Setting)
	first := units[0]
	explanation, err := explanationOf(run, first)
	if err != nil {
		return err
	}
	unsteady := slices.DeleteFunc(slices.Clone(summary.Selection), func(f results.Frequency) bool { return f.Share == 1 })
	p := page{
		Summary: summary, Target: run.Schema.Target, LossName: results.LossName(summary.Family), Answer: answer(summary, explanation),
		Alerts: firstRows(summary.Warnings()), FirstSplit: first.Split.Split, Remarks: firstRows(summary.Notes),
		Unsteady: firstRows(unsteady), Stability: firstRows(summary.Stability), Sweep: firstRows(summary.Settings), Tasks: compareTasks(run.Schema, units),
		Candidates: cmp.Or(first.Tuning, &eval.Tuning{}).Candidates, Entries: firstRows(entries(first.Tuning)), Trace: firstRows(stageRows(first.Stages)),
	}
	var g gallery
	p.Learned, p.Checks, p.Traces = g.learned(explanation), g.checks(first.Diagnostics), g.traces(units, p.LossName)
	p.Forecasts = g.forecasts(first)
	if g.err != nil {
		return g.err
	}
	return render(w, "report.html.tmpl", p)
}

// explanationOf returns nil for a unit without a fit. Results of the first format hold only the coefficients.
func explanationOf(run *results.Run, unit *results.Unit) (*explain.Explanation, error) {
	if unit.Explanation != nil || unit.Coefficients == nil || unit.Columns != nil {
		return unit.Explanation, nil
	}
	m := &model.Model{Target: run.Schema.Target, Tasks: run.Schema.Tasks, Features: run.Schema.Features, Coefficients: *unit.Coefficients}
	m.Settings.Converged = unit.Converged
	return explain.Of(m, "")
}

// WriteExplanation renders what a model learned.
func WriteExplanation(w io.Writer, e *explain.Explanation) error {
	var g gallery
	content := struct {
		Learned *learned
		Answer  []string
	}{g.learned(e), findings(e)}
	if g.err != nil {
		return g.err
	}
	return render(w, "explanation.html.tmpl", content)
}

func render(w io.Writer, name string, content any) error {
	return template.Must(template.New(name).Funcs(template.FuncMap{
		"number":    threeDigits,
		"plusMinus": plusMinus,
		"float":     func(v float64) string { return threeDigits(eval.Number(v)) },
		"percent":   func(share float64) int { return int(math.Round(100 * share)) },
		"loss":      func(f results.Figures) eval.Number { return f.TestLoss(f.Score) },
		"rounded":   explain.Rounded,
		"short":     short,
	}).ParseFS(sources, "*.tmpl")).Execute(w, content)
}

func threeDigits(n eval.Number) string { return explain.Rounded(n, eval.Undefined()) }

// plusMinus rounds a mean to its standard deviation, which a single split does not have.
func plusMinus(mean, deviation eval.Number) string {
	if !(deviation > 0) {
		return threeDigits(mean)
	}
	return explain.Rounded(mean, deviation) + " ± " + explain.Rounded(deviation, deviation)
}

// short cuts a name that no cell could show anyway.
func short(name string) string {
	const most = 200
	runes := []rune(name)
	if len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return name
}
