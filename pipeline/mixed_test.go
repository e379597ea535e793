package pipeline_test

import (
	"strings"
	"testing"

	"github.com/mscra/mscra/pipeline"
)

func TestAModelReadsNumbersAmongWords(t *testing.T) {
	cells := recipe{seed: 1, tasks: 10, rows: 60, features: 1, extra: "rooms", cells: func(d draw) []any {
		rooms := 1 + d.IntN(8)
		if rooms >= 7 {
			return []any{d.own[0] + 30 + d.noise()/10, "7 or more"}
		}
		return []any{d.own[0] + 3*float64(rooms) + d.noise()/10, rooms}
	}}.table()
	for _, assignments := range [][]string{nil, {"data.missing=error"}, {"data.missing=drop"}} {
		m := cells.fit(t, append(assignments, "data.ignore=[split]")...)
		var file strings.Builder
		if err := m.Write(&file); err != nil {
			t.Fatal(err)
		}
		requireText(t, `"format_version":4`, file.String())
		requireWithin(t, "the error, where the noise has 0.01", cells.mse(t, m), 0, 0.2)

		later := table{{"task", "x1", "rooms"}, {"t0", "0", "2"}, {"t0", "0", "5"}, {"t0", "0", "7 or more"}, {"t0", "0", "studio"}}
		out, log := later.predicted(t, m, pipeline.PredictOptions{})
		y := out.column("prediction")
		requireWithin(t, "three more rooms", y[1]-y[0], 8.8, 9.2)
		requireWithin(t, "a known word", y[2]-y[0], 23, 25)
		requireWithin(t, "a new word", y[3], y[0], y[2])
		requireText(t, `1 rows have a level of \"rooms (words)\" that training did not see`, log)
		if strings.Contains(log, "lack a feature") {
			t.Errorf("a word was taken for a gap: %s", log)
		}
	}
	requireText(t, `column "rooms" should hold numbers, but has "7 or more"`, cells.failure(t, "fit.family=poisson", "data.exposure=rooms"))
}
