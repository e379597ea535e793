package eval

import (
	"context"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/tasks/data"
)

func (t table) Copy(ctx context.Context, rows *data.Batch) (engine.Rows, func() ([]engine.Fold, error), error) {
	schema, own := *t.Schema(), *rows
	schema.Rows, own.Rank = make([]int, len(schema.Tasks)), slices.Clone(rows.Rank)
	// The rows are numbered by their old ranks, so that the order of a file does not matter.
	order := upTo(rows.Len())
	slices.SortStableFunc(order, func(a, b int) int { return rows.Rank[a] - rows.Rank[b] })
	for _, row := range order {
		own.Rank[row] = schema.Rows[rows.Task[row]]
		schema.Rows[rows.Task[row]]++
	}
	v := &Division{Data: &Dataset{Source: data.FromBatch(&schema, &own)}, Split: Random{}.Whole(), Target: t.division.Target}
	train, err := v.Train(ctx)
	folds := func() (converted []engine.Fold, err error) {
		folds, err := v.Folds(ctx, policy.CalibrationFolds)
		for _, fold := range folds {
			converted = append(converted, fold.rows)
		}
		return converted, err
	}
	return v.TrainRows().behind(train), folds, err
}
