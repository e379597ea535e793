package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func requireNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, not within %v of %v", what, got, tolerance, want)
	}
}

// memory is a Table of one batch. Its sample is its first sampled rows, if that is set.
type memory struct {
	data.Source
	rows    *data.Batch
	sampled int
}

func (m memory) Sampled(context.Context) (*data.Batch, error) {
	if m.sampled == 0 {
		return m.rows, nil
	}
	sample := data.EmptyBatch(m.Schema())
	sample.AppendRows(m.rows, upTo(m.sampled))
	return sample, nil
}

func (m memory) Copy(_ context.Context, rows *data.Batch) (Rows, func() ([]Fold, error), error) {
	return rowsOf(m.Schema(), rows), nil, nil
}

func (m memory) Ranges(context.Context) (lows, highs []float64, err error) {
	for _, values := range append(slices.Clip(m.rows.Features), m.rows.Target) {
		lows, highs = append(lows, slices.Min(values)), append(highs, slices.Max(values))
	}
	return lows, highs, nil
}

// Held leaves a table that is larger than its sample to be scanned.
func (m memory) Held(context.Context, int) (*data.Batch, error) {
	if m.sampled > 0 {
		return nil, nil
	}
	return m.rows, nil
}

func (m memory) With(ctx context.Context, terms features.Terms) (Rows, error) {
	source := terms.Apply(m.Source)
	return rowsOf(source.Schema(), must(data.Collect(ctx, source))), nil
}

func (m memory) OfTasks([]float64) Table { panic("these tests tune on all tasks") }

func (m memory) Encode(ctx context.Context, changed data.Source, _ ...Table) ([]features.Sample, error) {
	moments, err := features.Accumulate(ctx, changed, 1, func(*data.Batch, int) int { return 0 })
	if err != nil {
		return nil, err
	}
	return []features.Sample{moments[0]}, nil
}

func (m memory) Cells() int { return 1 }

func (m memory) EachSeries(context.Context, func(*data.Batch) error) error {
	return errors.New("these tests have no time")
}

func rowsOf(schema *data.Schema, b *data.Batch) Rows {
	table := memory{Source: data.FromBatch(schema, b), rows: b}
	return Rows{Sample: must(table.Encode(context.Background(), table.Source))[0], Table: table}
}

// generated is a table whose rows are in the order of their tasks.
type generated struct {
	schema *data.Schema
	rows   *data.Batch
}

// generate gives each task an effect of its own, and each row normal features. target may change those.
func generate(seed uint64, tasks, rows, width int, target func(rng *rand.Rand, own float64, x []float64) float64) generated {
	rng, g := rand.New(rand.NewPCG(seed, 0)), generated{schema: &data.Schema{Task: "task", Target: "y"}, rows: &data.Batch{Features: make([][]float64, width)}}
	for j := range width {
		g.schema.Features = append(g.schema.Features, data.Column{Name: fmt.Sprint("x", j)})
	}
	for task := range tasks {
		g.schema.Tasks, g.schema.Rows = append(g.schema.Tasks, fmt.Sprint(task)), append(g.schema.Rows, rows)
		own := rng.NormFloat64()
		for rank := range rows {
			x := make([]float64, width)
			for j := range x {
				x[j] = rng.NormFloat64()
			}
			b := g.rows
			b.Task, b.Rank, b.Target = append(b.Task, int32(task)), append(b.Rank, rank), append(b.Target, target(rng, own, x))
			for j, value := range x {
				b.Features[j] = append(b.Features[j], value)
			}
		}
	}
	return g
}

func (g generated) where(keep func(row int) bool) Rows {
	part := data.EmptyBatch(g.schema)
	part.AppendRows(g.rows, slices.DeleteFunc(upTo(g.rows.Len()), func(row int) bool { return !keep(row) }))
	return rowsOf(g.schema, part)
}

// problem has five folds of rows.
func (g generated) problem(family string) *Problem {
	p := &Problem{Rows: rowsOf(g.schema, g.rows), Target: Target{Family: must(model.FamilyNamed(family))}, Intercept: true}
	p.Scaling, p.Groups = features.Standardize(p.Sample, false), features.ByFeature(p.encoding())
	p.Folds = func() (folds []Fold, _ error) {
		for k := range 5 {
			folds = append(folds, Fold{g.where(func(row int) bool { return row%5 != k }), g.where(func(row int) bool { return row%5 == k })})
		}
		return folds, nil
	}
	return p
}

func linear(rng *rand.Rand, own float64, x []float64) float64 {
	return own + (1+own/2)*x[0] - x[1] + rng.NormFloat64()
}

func coin(rng *rand.Rand, own float64, x []float64) float64 {
	if rng.Float64() < 1/(1+math.Exp(-own-(1+own/2)*x[0]+x[1])) {
		return 1
	}
	return 0
}

func hierarchicalSpec(kind varianceKind) Spec {
	return Spec{Noise: Equal{}, Setting: Variances{Kind: kind.Variances}}
}

// solver makes a Setting of a function.
type solver func(ctx context.Context, p *Prepared) (*model.Fit, error)

func (s solver) Solve(ctx context.Context, p *Prepared) (*model.Fit, error) { return s(ctx, p) }
