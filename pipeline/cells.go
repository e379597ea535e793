package pipeline

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// cellKey names the key that tells which rows have the same task and features.
const cellKey = "(cell)"

// findAggregation knows a table that has a row for each outcome of a cell, with its count as the weight.
// Its weights count rows however large they are, and a split must not part a cell's outcomes.
func (in *input) findAggregation(ctx context.Context) error {
	if in.schema().Weight == "" || !in.dataset.HasRows() || in.reducing {
		return nil
	}
	found, err := in.dataset.Targets(ctx)
	if err != nil || len(found.Values) != 2 {
		return err
	}
	// Beyond mostCells it follows a hashed sample of them.
	const mostCells = 1 << 16
	source, outcomes, mask, whole := withCells(in.dataset.Source), map[float64][2]int{}, uint64(0), true
	skipped := func(cell float64, _ [2]int) bool { return uint64(cell)&mask != 0 }
	err = source.Scan(ctx, func(b *tasks.Batch) error {
		for row, cell := range b.Keys[len(b.Keys)-1] {
			whole = whole && b.WeightOf(row) == math.Round(b.WeightOf(row))
			counts := outcomes[cell]
			if b.Target[row] == found.Values[0].Value {
				counts[0]++
			} else {
				counts[1]++
			}
			if !skipped(cell, counts) {
				outcomes[cell] = counts
			}
			if len(outcomes) > mostCells {
				mask = mask<<1 | 1
				maps.DeleteFunc(outcomes, skipped)
			}
		}
		return nil
	})
	paired, repeated := 0, 0
	for _, counts := range outcomes {
		paired, repeated = paired+min(counts[0], counts[1], 1), repeated+min(max(counts[0], counts[1])-1, 1)
	}
	// Rows that meet by chance have the same outcome at least as often as not.
	if err != nil || !whole || len(outcomes) < 2 || 4*paired < len(outcomes) || 4*repeated > paired {
		return err
	}
	in.dataset, in.aggregated = &eval.Dataset{Source: source, EqualTasks: in.dataset.EqualTasks}, true
	if in.relativeWeights == nil {
		in.relativeWeights = new(false)
	}
	in.note("the rows hold the two outcomes of cells with the same features, so %q is taken to count them, and splits keep a cell's rows together", in.schema().Weight)
	return nil
}

// withCells adds a hash of each row's task and features as a key.
func withCells(source tasks.Source) tasks.Source {
	schema := *source.Schema()
	schema.Keys = append(slices.Clip(schema.Keys), tasks.Column{Name: cellKey})
	return data.Mapped(source, &schema, func() func(*tasks.Batch) {
		return func(b *tasks.Batch) {
			cells := make([]float64, b.Len())
			for row, t := range b.Task {
				hash := uint64(t)
				for _, values := range b.Features {
					hash = (hash ^ hash>>29 ^ math.Float64bits(values[row])) * 0x9e3779b97f4a7c15
					hash = (hash ^ hash>>32) * 0xbf58476d1ce4e5b9
				}
				cells[row] = float64(hash >> 11)
			}
			b.Keys = append(slices.Clip(b.Keys), cells)
		}
	})
}
