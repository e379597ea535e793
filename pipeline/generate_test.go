package pipeline_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// draw is a row that is being generated.
type draw struct {
	*rand.Rand
	task, row int
	// own holds standard normal numbers that belong to the task, and x some that belong to the row.
	own, x []float64
}

func (d draw) noise() float64 { return d.NormFloat64() }

func (d draw) coin(logOdds float64) int {
	if d.Float64() < 1/(1+math.Exp(-logOdds)) {
		return 1
	}
	return 0
}

func (d draw) count(mean float64) (n int) {
	for wait := d.ExpFloat64(); wait < mean; wait += d.ExpFloat64() {
		n++
	}
	return n
}

// recipe makes a table with the columns task, y and split, then x1, x2 and so on, then the extra ones.
type recipe struct {
	seed                  uint64
	tasks, rows, features int
	extra                 string
	// cells returns the target and the extra cells.
	cells func(d draw) []any
}

// table tests on every fourth row of each task.
func (r recipe) table() table {
	rng, header := rand.New(rand.NewPCG(r.seed, 11)), []string{"task", "y", "split"}
	normals := func(count int) (values []float64) {
		for range count {
			values = append(values, rng.NormFloat64())
		}
		return values
	}
	for j := range r.features {
		header = append(header, fmt.Sprint("x", j+1))
	}
	cells := table{append(header, strings.Fields(r.extra)...)}
	for task := range r.tasks {
		own := normals(4)
		for row := range r.rows {
			d := draw{rng, task, row, own, normals(r.features)}
			made := r.cells(d)
			line := []string{fmt.Sprint("t", task), fmt.Sprint(made[0]), []string{"train", "train", "train", "test"}[row%4]}
			for _, v := range d.x {
				line = append(line, fmt.Sprint(v))
			}
			for _, v := range made[1:] {
				line = append(line, fmt.Sprint(v))
			}
			cells = append(cells, line)
		}
	}
	return cells
}

// plainTarget has a shared effect of x1, a varying one of x2 and a level for each task. Its noise has variance 1.
func (d draw) plainTarget() float64 { return d.own[0] + 2*d.x[0] + (1+d.own[1]/2)*d.x[1] + d.noise() }

func plainRecipe(seed uint64) recipe {
	return recipe{seed: seed, tasks: 20, rows: 60, features: 5, cells: func(d draw) []any { return []any{d.plainTarget()} }}
}

func number(cell string) float64 { return must(strconv.ParseFloat(cell, 64)) }

// where returns the header and the rows that keep accepts.
func (cells table) where(keep func(row []string) bool) table {
	return append(table{cells[0]}, slices.DeleteFunc(slices.Clone(cells[1:]), func(row []string) bool { return !keep(row) })...)
}

func (cells table) side(name string) table {
	return cells.where(func(row []string) bool { return row[splitColumn] == name })
}

func (cells table) column(name string) (values []float64) {
	for _, row := range cells[1:] {
		values = append(values, number(row[slices.Index(cells[0], name)]))
	}
	return values
}

// fixed runs the table's own split, without baselines.
func (cells table) fixed(t *testing.T, assignments ...string) *results.Unit {
	return cells.run(t, append([]string{"split.column=split", "baselines=off"}, assignments...)...).Units[0]
}

// fit returns a model that has been through its file.
func (cells table) fit(t *testing.T, assignments ...string) *model.Model {
	return reloaded(t, must(pipeline.Fit(t.Context(), cells.config(t, assignments...), pipeline.Options{})))
}

func reloaded(t *testing.T, m *model.Model) *model.Model {
	path := filepath.Join(t.TempDir(), "model.json")
	if err := m.Save(path); err != nil {
		t.Fatal(err)
	}
	return must(model.Load(path))
}

func readTable(path string) table {
	return must(csv.NewReader(bytes.NewReader(must(os.ReadFile(path)))).ReadAll())
}

// predicted returns the table with the model's predictions added, and the log.
func (cells table) predicted(t *testing.T, m *model.Model, want pipeline.PredictOptions) (table, string) {
	var log bytes.Buffer
	in, out := cells.writeTo(filepath.Join(t.TempDir(), "new.csv")), filepath.Join(t.TempDir(), "out.csv")
	if err := pipeline.PredictTable(t.Context(), m, tasks.Options{Path: in}, out, want, pipeline.Options{Log: zerolog.New(&log)}); err != nil {
		t.Fatal(err)
	}
	return readTable(out), log.String()
}

func (cells table) predictions(t *testing.T, m *model.Model) []float64 {
	out, _ := cells.predicted(t, m, pipeline.PredictOptions{})
	return out.column("prediction")
}

func (cells table) mse(t *testing.T, m *model.Model) float64 {
	return meanSquare(cells.predictions(t, m), cells.column(m.Target))
}

func meanSquare(a, b []float64) float64 {
	return math.Pow(floats.Distance(a, b, 2), 2) / float64(len(a))
}

// failure returns the message of a run that has to fail.
func (cells table) failure(t *testing.T, assignments ...string) string {
	t.Helper()
	_, err := pipeline.Run(t.Context(), cells.config(t, assignments...), pipeline.Options{})
	if err == nil {
		t.Fatalf("%v ran", assignments)
	}
	return err.Error()
}

func activeIn(m *model.Model) (names []string) {
	for _, group := range m.Groups {
		if group.Active {
			names = append(names, group.Name)
		}
	}
	return names
}

func requireText(t *testing.T, want string, texts ...string) {
	t.Helper()
	if !strings.Contains(strings.Join(texts, "\n"), want) {
		t.Errorf("%q is not in %q", want, texts)
	}
}

func requireWithin[N ~float64 | ~int](t *testing.T, what string, value, low, high N) {
	t.Helper()
	within := value >= low && value <= high
	if !within {
		t.Errorf("%s is %v, outside %v to %v", what, value, low, high)
	}
}

func requireNames(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// bothEstimators runs a test with each key that chooses one.
func bothEstimators(t *testing.T, test func(t *testing.T, estimator string)) {
	for _, name := range []string{"hierarchical", "least_squares"} {
		t.Run(name, func(t *testing.T) { test(t, "fit.estimator="+name) })
	}
}
