package model_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func readReference(t *testing.T, name string, into any) {
	t.Helper()
	if err := json.Unmarshal(must(os.ReadFile(sharedtest.Path(t, "reference/"+name))), into); err != nil {
		t.Fatal(err)
	}
}

func relative(got, want float64) float64 { return math.Abs(got-want) / math.Abs(want) }

func encodingOf(columns int) *features.Encoding {
	names := make([]tasks.Column, columns)
	for j := range names {
		names[j].Name = fmt.Sprintf("x%03d", j)
	}
	return features.NewEncoding(names)
}

func momentsOf(t testing.TB, rows *features.Rows) features.Sample {
	schema := &tasks.Schema{Features: encodingOf(len(rows.Columns)).Features}
	for task, start := range rows.Start[1:] {
		schema.Tasks = append(schema.Tasks, fmt.Sprint(task))
		schema.Rows = append(schema.Rows, start-rows.Start[task])
	}
	return must(features.Accumulate(t.Context(), tasks.FromBatch(schema, rows.Batch()), 1, func(*tasks.Batch, int) int { return 0 }))[0]
}

// problem is a random multi-task problem with the faults of real ones: tasks of
// one row, weights, and columns that are constant, collinear or in other units.
type problem struct {
	rows      *features.Rows
	groups    features.Groups
	intercept bool
	options   model.Options
}

func randomProblem(seed uint64, maxTasks, maxRows, maxColumns int) problem {
	rng := rand.New(rand.NewPCG(seed, 7))
	choose := func(values ...float64) float64 { return values[rng.IntN(len(values))] }
	p := problem{rows: &features.Rows{Start: []int{0}, Columns: make([][]float64, 1+rng.IntN(maxColumns))}, intercept: rng.IntN(3) > 0}
	columns := p.rows.Columns
	weighted := rng.IntN(3) == 0
	units := make([]float64, len(columns))
	kinds := make([]int, len(columns))
	slopes := make([]float64, len(columns))
	for j := range columns {
		units[j] = choose(1, 1, 1, 10, 0.1)
		kinds[j] = rng.IntN(12)
		slopes[j] = choose(0, 0, 1, -2) * min(1, 8/float64(j+1))
	}
	var names []string
	for task := range 1 + rng.IntN(maxTasks) {
		level := rng.NormFloat64()
		tilt := 1 + rng.NormFloat64()/3
		for range 1 + rng.IntN(maxRows) {
			y := level + rng.NormFloat64()
			for j := range columns {
				v := rng.NormFloat64() + 0.5
				row := len(columns[j])
				switch {
				case kinds[j] == 0:
					v = level * float64(j%2)
				case kinds[j] == 1 && j > 1:
					v = (columns[j-1][row] + columns[j-2][row]) / units[j]
				case kinds[j] == 2:
					v = float64(rng.IntN(2))
				}
				y += tilt * slopes[j] * v
				columns[j] = append(columns[j], v*units[j])
			}
			p.rows.Target = append(p.rows.Target, y)
			if weighted {
				p.rows.Weight = append(p.rows.Weight, choose(1, 2, 0.5))
			}
		}
		p.rows.Start = append(p.rows.Start, len(p.rows.Target))
		names = append(names, fmt.Sprint(task))
	}
	p.groups = features.BySize(encodingOf(len(columns)), int(choose(1, 1, 2, 5)))
	if rng.IntN(6) == 0 {
		p.groups = features.ByTask(names)
	}
	p.options.Shrinkage = model.Shrinkage{Pooling: choose(0, 0, 0.5, 30, 3000), InterceptPooling: choose(0, 2, 100), Ridge: choose(0, 0, 0, 0.3)}
	return p
}

func (p problem) estimator(sample features.Sample) *model.Estimator {
	return must(model.NewEstimator(must(features.NewDesign(sample, nil, p.intercept)), p.groups, p.options))
}

// predictions returns the fit's prediction for each of the rows.
func predictions(c *model.Coefficients, rows *features.Rows) []float64 {
	values := make([]float64, len(rows.Target))
	for row, task := range rows.Batch().Task {
		f, _ := c.Of(int(task))
		values[row] = f.Level
		for i, j := range f.Columns {
			values[row] += f.Slopes[i] * (rows.Columns[j][row] - f.Centre[i])
		}
	}
	return values
}

// wideProblem has more relevant columns than Newton's method is used for on rows.
func wideProblem(seed uint64) problem {
	const rowCount, columnCount, relevant = 300, 120, 90
	rng := rand.New(rand.NewPCG(seed, 9))
	rows := &features.Rows{Start: []int{0, rowCount}, Columns: make([][]float64, columnCount)}
	for range rowCount {
		target := rng.NormFloat64()
		for j := range rows.Columns {
			value := rng.NormFloat64()
			rows.Columns[j] = append(rows.Columns[j], value)
			if j < relevant {
				target += value
			}
		}
		rows.Target = append(rows.Target, target)
	}
	return problem{rows: rows, groups: features.BySize(encodingOf(columnCount), 5), intercept: true}
}
