package pipeline_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/pipeline"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// table is a CSV file's cells, header first.
type table [][]string

// The columns of randomTable.
const (
	taskColumn = iota
	targetColumn
	splitColumn
	weightColumn
	firstFeature
)

// randomTable has 12 tasks of 1 to maxRows rows, with whole numbers, a text column and a fixed split.
func randomTable(seed uint64, maxRows int) table {
	rng := rand.New(rand.NewPCG(seed, 3))
	cells := table{{"task", "y", "split", "w", "a", "b", "c", "d", "colour"}}
	for task := range 12 {
		slope := 2 + rng.NormFloat64()/2
		for row := range 1 + task*(maxRows-1)/11 {
			a, b, colour := rng.IntN(9), rng.IntN(9), rng.IntN(3)
			y := slope*float64(a) - float64(b) + 3*float64(colour) + float64(task) + rng.NormFloat64()
			cells = append(cells, []string{
				fmt.Sprint("t", task), fmt.Sprint(y), []string{"train", "train", "train", "test"}[row%4], fmt.Sprint(1 + rng.IntN(3)),
				fmt.Sprint(a), fmt.Sprint(b), fmt.Sprint(rng.IntN(9)), fmt.Sprint(rng.IntN(9)), []string{"red", "green", "blue"}[colour],
			})
		}
	}
	return cells
}

// forBothShapes runs a test on tables that are served from rows and from moments.
func forBothShapes(t *testing.T, test func(t *testing.T, cells table)) {
	for seed, maxRows := range []int{20, 24, 70, 90} {
		t.Run(fmt.Sprint(maxRows, " rows"), func(t *testing.T) { test(t, randomTable(uint64(seed), maxRows)) })
	}
}

// changed returns a copy with change applied to each row below the header.
func (cells table) changed(change func(row []string)) (out table) {
	for i, row := range cells {
		out = append(out, slices.Clone(row))
		if i > 0 {
			change(out[i])
		}
	}
	return out
}

func (cells table) writeTo(path string) string {
	file := must(os.Create(path))
	err := csv.NewWriter(file).WriteAll(cells)
	if err != nil || file.Close() != nil {
		panic(err)
	}
	return path
}

func configFor(path string, assignments ...string) *pipeline.Config {
	overrides := []pipeline.Override{pipeline.SetText("data.path", path), pipeline.Set("data.task", "task"), pipeline.Set("data.target", "y")}
	for _, assignment := range assignments {
		overrides = append(overrides, must(pipeline.ParseOverride(assignment)))
	}
	return must(pipeline.Load("", overrides...))
}

func (cells table) config(t *testing.T, assignments ...string) *pipeline.Config {
	return configFor(cells.writeTo(filepath.Join(t.TempDir(), "data.csv")), assignments...)
}

func (cells table) run(t *testing.T, assignments ...string) *results.Run {
	return must(pipeline.Run(t.Context(), cells.config(t, assignments...), pipeline.Options{}))
}

// untimed returns the units as JSON, without their timings.
func untimed(run *results.Run) string {
	for _, unit := range run.Units {
		unit.FitSeconds = 0
	}
	return string(must(json.Marshal(run.Units)))
}

// requireClose checks that two runs chose the same groups and have the same errors, for every baseline and task.
func requireClose(t *testing.T, a, b *results.Run, tolerance float64) {
	t.Helper()
	errorsOf := func(u *results.Unit) []float64 {
		values := []float64{float64(u.NMSE), u.LambdaRatio, u.Pooling, u.InterceptPooling}
		for _, baseline := range u.Baselines {
			values = append(values, float64(baseline.NMSE))
		}
		for _, task := range u.Tasks {
			if task.NTest > 0 {
				values = append(values, 1+float64(task.MSE/u.MSE))
			}
		}
		return values
	}
	if len(a.Units) != len(b.Units) {
		t.Fatalf("%d and %d units", len(a.Units), len(b.Units))
	}
	for i, u := range a.Units {
		v := b.Units[i]
		if !u.Converged || !v.Converged || !slices.Equal(slices.Sorted(slices.Values(u.ActiveGroups)), slices.Sorted(slices.Values(v.ActiveGroups))) ||
			!slices.EqualFunc(errorsOf(u), errorsOf(v), func(x, y float64) bool { return math.Abs(x-y) <= tolerance*math.Abs(x) }) {
			t.Errorf("unit %d:\n%v %v\n%v %v", i, u.ActiveGroups, errorsOf(u), v.ActiveGroups, errorsOf(v))
		}
	}
}
