package pipeline_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/pipeline/store"
)

// Releases made the files in testdata, from generated data. They must open unchanged in every later one.

func TestReleasedResultsOpen(t *testing.T) {
	for _, name := range []string{"results-v1", "results-v2"} {
		fixture := filepath.Join("testdata", name)
		var summary strings.Builder
		err := must(store.Read(fixture)).Summarize().WriteJSON(&summary)
		if err != nil || summary.String() != string(must(os.ReadFile(filepath.Join(fixture, "summary.json")))) {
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

// The model has an exposure, a clip and every kind of term. The rows have a gap, a far-out cell, and an unseen task and levels.
func TestAVersion2ModelPredictsTheSame(t *testing.T) {
	want, m := readTable(filepath.Join("testdata", "model-v2", "predicted.csv")), must(model.Load(filepath.Join("testdata", "model-v2", "model.json")))
	var rows table
	for _, row := range want {
		rows = append(rows, row[:len(row)-3])
	}
	got, _ := rows.predicted(t, reloaded(t, m), pipeline.PredictOptions{Interval: 0.9})
	for _, name := range []string{"prediction", "prediction_lower", "prediction_upper"} {
		// Processors differ in the last digit of an exponential.
		if !floats.EqualApprox(got.column(name), want.column(name), 1e-14) {
			t.Errorf("%s is %v, and was %v", name, got.column(name), want.column(name))
		}
	}
}
