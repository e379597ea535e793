package pipeline_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/pipeline/store"
)

// Releases made the files in testdata, from generated data. They must open unchanged in every later one.

// withoutLastDigits keeps 12 decimals, since processors that fuse a multiplication and an addition round a spread differently.
func withoutLastDigits(text string) string {
	return regexp.MustCompile(`(\.\d{12})\d+`).ReplaceAllString(text, "$1")
}

func TestReleasedResultsOpen(t *testing.T) {
	for _, name := range []string{"results-v1", "results-v2", "results-v3"} {
		fixture := filepath.Join("testdata", name)
		var summary strings.Builder
		err := must(store.Read(fixture)).Summarize().WriteJSON(&summary)
		got, want := summary.String(), string(must(os.ReadFile(filepath.Join(fixture, "summary.json"))))
		if name == "results-v3" {
			got, want = withoutLastDigits(got), withoutLastDigits(want)
		}
		if err != nil || got != want {
			t.Errorf("%s: the stored units no longer give the stored summary (%v):\n%s", name, err, &summary)
		}
	}
}

func TestVersion1MomentsOpen(t *testing.T) {
	run := func(data pipeline.Override) *results.Run {
		return must(pipeline.Run(t.Context(), must(pipeline.Load(filepath.Join("testdata", "fixture.yaml"), data)), pipeline.Options{}))
	}
	fromRows := run(pipeline.Set("data", "{synthetic: {tasks: 3, rows: 30, features: 3, relevant: 1}}"))
	requireClose(t, fromRows, run(pipeline.SetText("data.path", filepath.Join("testdata", "moments-v1"))), 1e-7)
}

// The rows of each have an unseen task. Between them they have gaps, far-out cells, unseen levels, and dates in and beyond the history.
func TestReleasedModelsPredictTheSame(t *testing.T) {
	for _, c := range []struct{ name, holds string }{
		{"model-v2", "an exposure, a clip and every kind of term of its format"},
		{"model-v3-counts", "a family's parameter, limits, a table, a curve, effects of levels, task fills and a joint uncertainty"},
		{"model-v3-log", "the log link, limits for each task and a varying slope"},
		{"model-v3-forecast", "a timeline and holidays"},
	} {
		t.Run(c.name, func(t *testing.T) {
			want, m := readTable(filepath.Join("testdata", c.name, "predicted.csv")), must(model.Load(filepath.Join("testdata", c.name, "model.json")))
			var rows table
			for _, row := range want {
				rows = append(rows, row[:len(row)-3])
			}
			got, _ := rows.predicted(t, reloaded(t, m), pipeline.PredictOptions{Interval: 0.9})
			for _, name := range []string{"prediction", "prediction_lower", "prediction_upper"} {
				// Processors differ in the last digit of an exponential.
				if !floats.EqualApprox(got.column(name), want.column(name), 1e-14) {
					t.Errorf("with %s, %s is %v, and was %v", c.holds, name, got.column(name), want.column(name))
				}
			}
		})
	}
}
