package pipeline_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// countedScans counts the scans that reach the last row.
type countedScans struct {
	tasks.Source
	scans atomic.Int32
}

func (c *countedScans) Scan(ctx context.Context, visit func(*tasks.Batch) error) error {
	err := c.Source.Scan(ctx, visit)
	if err == nil {
		c.scans.Add(1)
	}
	return err
}

// tallRows has many times the rows of its sample, a curve, and a slope that hardly varies.
func tallRows() *countedScans {
	const taskCount, rows = 40, 18000
	rng, b := rand.New(rand.NewPCG(1, 1)), &tasks.Batch{Features: make([][]float64, 2)}
	schema := &tasks.Schema{Task: "task", Target: "y", Features: []tasks.Column{{Name: "x1"}, {Name: "x2"}}}
	for task := range taskCount {
		schema.Tasks, schema.Rows = append(schema.Tasks, fmt.Sprint(task)), append(schema.Rows, rows)
		level, slope := rng.NormFloat64(), 1+rng.NormFloat64()/40
		for rank := range rows {
			x1, x2 := rng.NormFloat64(), rng.NormFloat64()
			b.Task, b.Rank, b.Target = append(b.Task, int32(task)), append(b.Rank, rank), append(b.Target, level+slope*x1+x2*x2/4+rng.NormFloat64())
			b.Features[0], b.Features[1] = append(b.Features[0], x1), append(b.Features[1], x2)
		}
	}
	return &countedScans{Source: tasks.FromBatch(schema, b)}
}

func TestATallTableIsTunedOnItsSampleAndFittedOnAllRows(t *testing.T) {
	if testing.Short() {
		t.Skip("the table has to be several times its sample")
	}
	t.Parallel()
	source := tallRows()
	config := must(pipeline.Load("", pipeline.Set("split", "{train_fraction: 0.8, repeats: 1}"), pipeline.Set("baselines", "off")))
	unit := must(pipeline.Run(t.Context(), config, pipeline.Options{Source: source})).Units[0]
	requireWithin(t, "the test error", float64(unit.MSE), 0.99, 1.01)
	requireWithin(t, "the estimate of it", unit.Tuning.Estimate.Value(), 0.97, 1.03)
	requireWithin(t, "the coverage", unit.Coverage.Value(), 0.89, 0.91)
	// These are the survey, the moments, and the moments with the curve.
	requireWithin(t, "the scans", int(source.scans.Load()), 3, 3)
	if !slices.Contains(unit.VaryingGroups, "x1") {
		t.Errorf("only %v vary", unit.VaryingGroups)
	}
}

func TestTheNumberOfCoresChangesNoModel(t *testing.T) {
	cells := recipe{seed: 1, tasks: 12, rows: 150, features: 3, extra: "day", cells: func(d draw) []any {
		day := d.IntN(40)
		return []any{math.Exp(d.own[0]/2 + d.x[0]*d.x[1]/3 + math.Sin(2*d.x[2])/2 + math.Sin(float64(day*day))/2 + d.noise()/4), day}
	}}.table()
	run := func(cores int) string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		return untimed(cells.run(t, "split.column=split", "baselines=off"))
	}
	one := run(1)
	for _, rival := range []string{"the log link", "curves", "effects by value", "interactions", "one variance"} {
		requireText(t, rival, one)
	}
	if run(4) != one {
		t.Error("the results differ")
	}
}
