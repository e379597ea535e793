package pipeline_test

import (
	"testing"

	"github.com/mscra/mscra/pipeline"
)

func TestAFitTellsWhatItIsDoing(t *testing.T) {
	cells := recipe{seed: 1, tasks: 6, rows: 200, features: 2, cells: func(d draw) []any { return []any{d.coin(2*d.x[0]*d.x[0] - 2)} }}.table()
	var heard []string
	must(pipeline.Fit(t.Context(), cells.config(t), pipeline.Options{Announce: func(doing string) { heard = append(heard, doing) }}))
	for _, doing := range []string{"a first rough fit, round 1", "fitting all rows, round 1", "fitting curves, round 1"} {
		requireText(t, doing, heard...)
	}
}
