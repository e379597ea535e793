package report_test

import (
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks/synth"
)

// render runs generated data, whose names rename may change, and returns the report.
func render(t *testing.T, m synth.MultiTask, fit string, rename func(*synth.Data)) string {
	data, err := m.Generate()
	if err != nil {
		t.Fatal(err)
	}
	rename(data)
	config, err := pipeline.Load("", pipeline.Set("split.repeats", "2"), pipeline.Set("fit", fit), pipeline.Set("baselines.methods", "task_ridge"))
	if err != nil {
		t.Fatal(err)
	}
	run, err := pipeline.Run(t.Context(), config, pipeline.Options{Source: data})
	if err != nil {
		t.Fatal(err)
	}
	var page strings.Builder
	if err := report.Write(&page, run); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestNamesStayText(t *testing.T) {
	names := []string{`<script>alert(1)</script>`, `"><img src=x onerror=alert(1)>`, "学校の成績", "مدرسة", "Школа & Co", "{{.Target}}"}
	page := render(t, synth.MultiTask{Tasks: 6, Rows: 40, Features: 6, Relevant: 6, Noise: 1, Seed: 1}, "{estimator: least_squares}", func(data *synth.Data) {
		schema := data.Schema()
		schema.Target, schema.Notes = "</title>"+names[0], names[:2]
		for i, name := range names {
			schema.Tasks[i], schema.Features[i].Name = "task "+name, "feature "+name
		}
	})
	for _, name := range names {
		for _, kind := range []string{"task ", "feature "} {
			if !strings.Contains(page, ">"+html.EscapeString(kind+name)+"<") {
				t.Errorf("%q is not shown as text", kind+name)
			}
		}
	}
	if strings.Contains(page, "<script") || strings.Contains(page, "<img src=x") || strings.Contains(page, "ZgotmplZ") {
		t.Error("a name became markup, or the template refused a value")
	}
	sources := regexp.MustCompile(`(?:src|href)="(.{5})`).FindAllStringSubmatch(page, -1)
	if len(sources) < 5 || slices.ContainsFunc(sources, func(match []string) bool { return match[1] != "data:" }) {
		t.Errorf("the page is not self-contained: %v", sources)
	}
	for _, heading := range []string{
		"Effects", "Across the tasks", "Predicted against actual", "Residuals", "Coverage", "Scores", "Tasks", "Notes", "Error per split", "Choice of λ", "Path", "Stage trace",
	} {
		if !regexp.MustCompile(fmt.Sprintf("<h[23]>(<bdi>)?%s<", heading)).MatchString(page) {
			t.Errorf("no section %q", heading)
		}
	}
}

func TestLargeRunsGiveSmallPages(t *testing.T) {
	for _, m := range []synth.MultiTask{{Tasks: 2000, Rows: 10, Features: 8, Relevant: 8, Spread: 1}, {Tasks: 4, Rows: 30, Features: 5000, Relevant: 50}} {
		page := render(t, m, "{lambda_ratio: 0.1, pooling: 0}", func(*synth.Data) {})
		if len(page) > 500_000 || !strings.Contains(page, "<h2>Across the tasks") {
			t.Errorf("%+v: %d bytes", m, len(page))
		}
	}
}

func TestAnEmptyModelLeavesNoEmptyPanels(t *testing.T) {
	page := render(t, synth.DefaultMultiTask(), "{lambda: 1e9, pooling: 0}", func(*synth.Data) {})
	if !strings.Contains(page, "No feature was found to matter.") || regexp.MustCompile("Choice of λ|some splits only|<h2>(Effects|Levels|Curves)").MatchString(page) {
		t.Error(page)
	}
}
