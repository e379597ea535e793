package eval

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/tasks/data"
)

// orderedBytes is the most memory for rows in time order. A larger table is scanned once for each block of tasks of that size.
const orderedBytes = 1 << 30

// EachSeries implements engine.Table.
func (t table) EachSeries(ctx context.Context, visit func(*data.Batch) error) error {
	selected, err := t.test(ctx)
	if err != nil {
		return err
	}
	factors, err := t.taskFactors(ctx)
	if err != nil {
		return err
	}
	series, rows := &data.Batch{}, []int{}
	flush := func() error {
		defer series.Truncate()
		if series.Len() == 0 {
			return nil
		}
		return visit(withFactors(series, factors, nil))
	}
	source := t.division.Data.inOrder(ordered{key: t.division.Split.Partition.timeKey, tasks: t.tasks, selected: selected})
	err = source.Scan(ctx, func(b *data.Batch) error {
		if series.Len() > 0 && series.Task[0] != b.Task[0] {
			if err := flush(); err != nil {
				return err
			}
		}
		rows = rows[:0]
		for row := range b.Task {
			if b.WeightOf(row) > 0 {
				rows = append(rows, row)
			}
		}
		series.AppendRows(b, rows)
		return nil
	})
	if err != nil {
		return err
	}
	return flush()
}

// inOrder holds the rows as they were before any term, which is far smaller, and derives the rest in each scan.
func (d *Dataset) inOrder(o ordered) data.Source {
	if d.transform != nil {
		return d.transform(d.parent.inOrder(o))
	}
	o.dataset = d
	return o
}

// ordered is some of a dataset's rows that have a time, by task and then by time. No batch has two tasks.
type ordered struct {
	dataset *Dataset
	key     int
	// tasks, if set, has a zero for each task that is left out.
	tasks    []float64
	selected func(b *data.Batch, row int) bool
}

func (o ordered) Schema() *data.Schema { return o.dataset.Source.Schema() }

func (o ordered) Scan(ctx context.Context, visit func(*data.Batch) error) error {
	const bookkeeping = 5 // Task, rank, number, target and weight.
	schema := o.Schema()
	room := orderedBytes / (8 * (bookkeeping + len(schema.Features) + len(schema.Keys)))
	if schema.TotalRows() <= room {
		all, err := o.dataset.ordered.get(o.key, func() (*data.Batch, error) { return o.load(ctx, schema.Rows) })
		if err != nil {
			return err
		}
		return o.visitBlock(ctx, all, schema.Rows, visit)
	}
	for t := 0; t < len(schema.Rows); {
		counts, total := make([]int, len(schema.Rows)), 0
		for ; t < len(counts) && (total == 0 || total+schema.Rows[t] <= room); t++ {
			if o.tasks == nil || o.tasks[t] > 0 {
				counts[t], total = schema.Rows[t], total+schema.Rows[t]
			}
		}
		block, err := o.load(ctx, counts)
		if err == nil {
			err = o.visitBlock(ctx, block, counts, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o ordered) visitBlock(ctx context.Context, block *data.Batch, counts []int, visit func(*data.Batch) error) error {
	var part data.Batch
	var rows []int
	end := 0
	for t, count := range counts {
		rows, end = rows[:0], end+count
		for row := end - count; row < end && (o.tasks == nil || o.tasks[t] > 0); row++ {
			if !math.IsInf(block.Keys[o.key][row], -1) && o.selected(block, row) {
				rows = append(rows, row)
			}
		}
		for run := range slices.Chunk(rows[max(0, len(rows)-policy.SeriesRows):], data.BatchRows(len(block.Features))) {
			part.Truncate()
			part.AppendRows(block, run)
			if err := cmp.Or(ctx.Err(), visit(&part)); err != nil {
				return err
			}
		}
	}
	return nil
}

// load reads and sorts the tasks that have a count.
func (o ordered) load(ctx context.Context, counts []int) (*data.Batch, error) {
	starts := make([]int, len(counts)+1)
	for t, count := range counts {
		starts[t+1] = starts[t] + count
	}
	schema, total := o.Schema(), starts[len(counts)]
	block := data.BatchWithRoom(schema, total)
	block.Task, block.Rank, block.Row = block.Task[:total], block.Rank[:total], make([]int, total)
	var rows, places []int
	err := data.Numbered(o.dataset.Source).Scan(ctx, func(b *data.Batch) error {
		if b.Weight != nil && block.Weight == nil {
			block.Weight = slices.Repeat([]float64{1}, total)
		}
		rows, places = rows[:0], places[:0]
		for row, t := range b.Task {
			if counts[t] > 0 {
				rows, places = append(rows, row), append(places, starts[t]+b.Rank[row])
			}
		}
		putRows(block, places, b, rows)
		return nil
	})
	if err != nil {
		return nil, err
	}
	block.Target = block.Target[:total]
	for _, columns := range [][][]float64{block.Features, block.Keys} {
		for j := range columns {
			columns[j] = columns[j][:total]
		}
	}
	var sorted data.Batch
	for t, count := range counts {
		times := block.Keys[o.key]
		if slices.IsSorted(times[starts[t]:starts[t+1]]) {
			continue
		}
		rows, places = upTo(count), places[:0]
		for i := range rows {
			places = append(places, starts[t]+i)
		}
		order := slices.Clone(places)
		slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(times[a], times[b]), a-b) })
		sorted.Truncate()
		sorted.AppendRows(block, order)
		putRows(block, places, &sorted, rows)
	}
	return block, nil
}

// putRows copies some rows of b to places in the memory of block.
func putRows(block *data.Batch, places []int, b *data.Batch, rows []int) {
	put(block.Task, places, b.Task, rows)
	put(block.Rank, places, b.Rank, rows)
	put(block.Row, places, b.Row, rows)
	put(block.Target, places, b.Target, rows)
	put(block.Weight, places, b.Weight, rows)
	for f, values := range b.Features {
		put(block.Features[f], places, values, rows)
	}
	for k, values := range b.Keys {
		put(block.Keys[k], places, values, rows)
	}
}

func put[T any](to []T, places []int, from []T, rows []int) {
	to = to[:cap(to)]
	for i := 0; from != nil && i < len(rows); i++ {
		to[places[i]] = from[rows[i]]
	}
}
