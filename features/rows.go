package features

import (
	"context"
	"fmt"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// Rows holds encoded rows in memory, column by column, task after task.
type Rows struct {
	// The rows of task t are Start[t] to Start[t+1]−1.
	Start   []int
	Columns [][]float64
	Target  []float64
	// Weight is nil when all rows count alike.
	Weight []float64
	// Keys holds the columns that splits read.
	Keys [][]float64
	// Numbers, if set, holds each row's position in the input.
	Numbers []int

	// aside holds the features that have no column, by their index.
	aside map[int][]float64
}

// Materialize reads all rows of source into memory.
func Materialize(ctx context.Context, source data.Source) (*Rows, error) {
	return (&Rows{}).MaterializeLike(ctx, source)
}

// MaterializeLike is Materialize for a source that was made from that of r. The columns that it left as they were are shared with r.
func (r *Rows) MaterializeLike(ctx context.Context, source data.Source) (*Rows, error) {
	schema := source.Schema()
	encoding, n := NewEncoding(schema.Features), schema.TotalRows()
	if err := CheckSize(float64(n)*float64(encoding.Width()), fmt.Sprintf("%d rows of %d columns", n, encoding.Width())); err != nil {
		return nil, err
	}
	var shared [][]float64
	if len(r.Target) == n {
		shared = r.Columns[:min(len(r.Columns), encoding.Width())]
	}
	rows := &Rows{
		Start: make([]int, len(schema.Tasks)+1), Columns: slices.Concat(shared, newColumns(encoding.Width()-len(shared), n)), Keys: newColumns(len(schema.Keys), n),
		Target: make([]float64, n), Weight: make([]float64, n), Numbers: make([]int, n),
	}
	for t, count := range schema.Rows {
		rows.Start[t+1] = rows.Start[t] + count
	}
	rows.aside = map[int][]float64{}
	for f, feature := range schema.Features {
		if feature.Aside {
			rows.aside[f] = make([]float64, n)
		}
	}
	var places []int
	scatter := func(dst, src []float64) {
		for r, v := range src {
			dst[places[r]] = v
		}
	}
	set := func(j, place int, value float64) {
		if j < len(shared) && &rows.Columns[j][0] == &shared[j][0] {
			if shared[j][place] == value {
				return
			}
			rows.Columns[j] = slices.Clone(shared[j])
		}
		rows.Columns[j][place] = value
	}
	err := data.Numbered(source).Scan(ctx, func(b *data.Batch) error {
		places = places[:0]
		for r, t := range b.Task {
			places = append(places, rows.Start[t]+b.Rank[r])
			rows.Weight[places[r]], rows.Numbers[places[r]] = 1, b.Row[r]
		}
		scatter(rows.Target, b.Target)
		scatter(rows.Weight, b.Weight)
		for k, key := range b.Keys {
			scatter(rows.Keys[k], key)
		}
		for f, feature := range schema.Features {
			from, to := encoding.Span(f)
			switch {
			case feature.Aside:
				scatter(rows.aside[f], b.Features[f])
			case len(feature.Levels) > 0:
				for r, level := range b.Features[f] {
					for j := from; j < min(to, len(shared)); j++ {
						if level != float64(j-from) {
							set(j, places[r], 0)
						}
					}
					if level >= 0 {
						set(from+int(level), places[r], 1)
					}
				}
			case from < len(shared):
				for r, value := range b.Features[f] {
					set(from, places[r], value)
				}
			default:
				scatter(rows.Columns[from], b.Features[f])
			}
		}
		return ctx.Err()
	})
	return rows, err
}

// OfTasks returns a copy of the columns, targets and weights of the listed tasks, numbered from 0.
func (r *Rows) OfTasks(tasks []int) *Rows {
	own := &Rows{Start: []int{0}}
	for i, t := range tasks {
		own.Start = append(own.Start, own.Start[i]+r.Start[t+1]-r.Start[t])
	}
	take := func(column []float64) []float64 {
		if column == nil {
			return nil
		}
		values := make([]float64, 0, own.Start[len(tasks)])
		for _, t := range tasks {
			values = append(values, column[r.Start[t]:r.Start[t+1]]...)
		}
		return values
	}
	for _, column := range r.Columns {
		own.Columns = append(own.Columns, take(column))
	}
	own.Target, own.Weight = take(r.Target), take(r.Weight)
	return own
}

// Retargeted returns the same rows with the targets and weights that source gives them.
// It shares their columns. A row that source lacks has no weight.
func (r *Rows) Retargeted(ctx context.Context, source data.Source) (*Rows, error) {
	rows := *r
	rows.Target, rows.Weight = make([]float64, len(r.Target)), make([]float64, len(r.Target))
	return &rows, source.Scan(ctx, func(b *data.Batch) error {
		for row, t := range b.Task {
			place := r.Start[t] + b.Rank[row]
			rows.Target[place], rows.Weight[place] = b.Target[row], b.WeightOf(row)
		}
		return nil
	})
}

func newColumns(count, rows int) [][]float64 {
	columns, values := make([][]float64, count), make([]float64, count*rows)
	for j := range columns {
		columns[j] = values[j*rows:][:rows:rows]
	}
	return columns
}

// Batch returns the rows as one batch that shares their memory. Its features are the encoded columns.
func (r *Rows) Batch() *data.Batch {
	b := &data.Batch{
		Task: make([]int32, len(r.Target)), Rank: make([]int, len(r.Target)),
		Target: r.Target, Weight: r.Weight, Features: r.Columns, Keys: r.Keys, Row: r.Numbers,
	}
	for t, start := range r.Start[:len(r.Start)-1] {
		for row := start; row < r.Start[t+1]; row++ {
			b.Task[row], b.Rank[row] = int32(t), row-start
		}
	}
	return b
}

// Sample returns the rows that keep accepts, or all if it is nil, without copying them.
func (r *Rows) Sample(keep func(row int) bool) Sample {
	weight := make([]float64, len(r.Target))
	for row := range weight {
		switch {
		case keep != nil && !keep(row):
		case r.Weight == nil:
			weight[row] = 1
		default:
			weight[row] = r.Weight[row]
		}
	}
	return newRowSample(r, r.Start, weight)
}
