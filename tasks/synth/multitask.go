// Package synth generates seeded data whose true coefficients are known.
package synth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/mscra/mscra/tasks"
)

// Data is a generated tasks.Source.
type Data struct {
	tasks.Source
	// Truth holds each task's true coefficients.
	Truth [][]float64
}

// MultiTask describes tasks that depend on the same few Gaussian features.
type MultiTask struct {
	Tasks int `yaml:"tasks" min:"1"`
	// Rows counts the rows of each task.
	Rows     int `yaml:"rows" min:"1"`
	Features int `yaml:"features" min:"1"`
	Relevant int `yaml:"relevant" min:"0"`
	// A relevant feature's mean coefficient is between 1 and 2 in size. Spread
	// is the standard deviation of the tasks' coefficients and intercepts about their means.
	Spread float64 `yaml:"spread" min:"0"`
	// Noise is the standard deviation of the target's noise.
	Noise float64 `yaml:"noise" min:"0"`
	Seed  uint64  `yaml:"seed"`
}

// DefaultMultiTask returns the settings of the demo.
func DefaultMultiTask() MultiTask {
	return MultiTask{Tasks: 30, Rows: 60, Features: 20, Relevant: 5, Spread: 0.5, Noise: 1, Seed: 1}
}

const maxCoefficients = 1 << 28

// Generate draws the coefficients. The rows are drawn during each scan, so their number costs no memory.
func (m MultiTask) Generate() (*Data, error) {
	switch {
	case m.Tasks < 1 || m.Rows < 1 || m.Features < 1:
		return nil, errors.New("tasks, rows and features must be at least 1")
	case m.Relevant < 0 || m.Relevant > m.Features:
		return nil, fmt.Errorf("relevant (%d) must be between 0 and features (%d)", m.Relevant, m.Features)
	case !validScale(m.Spread) || !validScale(m.Noise):
		return nil, errors.New("spread and noise must be finite and not negative")
	case float64(m.Tasks)*float64(m.Features) > maxCoefficients:
		return nil, fmt.Errorf("tasks × features must be at most %d", maxCoefficients)
	}
	rng := rand.New(rand.NewPCG(m.Seed, 0))
	g := &multiTask{MultiTask: m, relevant: rng.Perm(m.Features)[:m.Relevant]}
	g.schema = tasks.Schema{Task: "task", Target: "y", Rows: slices.Repeat([]int{m.Rows}, m.Tasks), Features: numberedColumns(m.Features)}
	means := make([]float64, m.Relevant)
	for i := range means {
		means[i] = math.Copysign(1+rng.Float64(), rng.NormFloat64())
	}
	for t := range m.Tasks {
		coefficients := make([]float64, m.Features)
		for i, j := range g.relevant {
			coefficients[j] = means[i] + m.Spread*rng.NormFloat64()
		}
		g.truth, g.intercepts = append(g.truth, coefficients), append(g.intercepts, m.Spread*rng.NormFloat64())
		g.schema.Tasks = append(g.schema.Tasks, strconv.Itoa(t+1))
	}
	return &Data{g, g.truth}, nil
}

func validScale(v float64) bool { return v >= 0 && v < 1e100 }

func numberedColumns(count int) []tasks.Column {
	columns := make([]tasks.Column, count)
	for j := range columns {
		columns[j].Name = "x" + strconv.Itoa(j+1)
	}
	return columns
}

type multiTask struct {
	MultiTask
	schema     tasks.Schema
	relevant   []int
	truth      [][]float64
	intercepts []float64
}

func (g *multiTask) Schema() *tasks.Schema { return &g.schema }

func (g *multiTask) Scan(ctx context.Context, visit func(*tasks.Batch) error) error {
	rng := rand.New(rand.NewPCG(g.Seed, 1))
	b := &tasks.Batch{Features: make([][]float64, g.Features)}
	total, batchRows := g.Tasks*g.Rows, max(64, 1<<18/g.Features)
	for from := 0; from < total; from += batchRows {
		b.Task, b.Rank, b.Target = b.Task[:0], b.Rank[:0], b.Target[:0]
		for j := range b.Features {
			b.Features[j] = b.Features[j][:0]
		}
		// The tasks take turns, as in a log ordered by time.
		for row := from; row < min(total, from+batchRows); row++ {
			t := row % g.Tasks
			for j := range b.Features {
				b.Features[j] = append(b.Features[j], rng.NormFloat64())
			}
			y := g.intercepts[t] + g.Noise*rng.NormFloat64()
			for _, j := range g.relevant {
				y += g.truth[t][j] * b.Features[j][row-from]
			}
			b.Task, b.Rank, b.Target = append(b.Task, int32(t)), append(b.Rank, row/g.Tasks), append(b.Target, y)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(b); err != nil {
			return err
		}
	}
	return nil
}
