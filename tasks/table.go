package tasks

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format"
)

// cacheBytes is the size up to which decoded rows stay in memory.
const cacheBytes = 32 << 20

// Table is a [Source] over files or Arrow records. Unless it is small, each scan
// decodes them again, in memory that does not grow with the rows.
type Table struct {
	data   *dataset
	plan   *plan
	schema *Schema
	// counts holds, for each file, the rows of its tasks.
	counts [][]taskCount
	// firstRows counts, for each file, the rows of those before it.
	firstRows []int
	// taskOfTarget gives the task of each target column if no column does.
	taskOfTarget []int

	// loading is a lock on cache that a cancelled scan can stop waiting for.
	loading chan struct{}
	cache   Source
}

// Open reads as much of the data as it takes to know its [Schema]. A missing or
// infinite number among the features may only be reported by Scan. The caller
// must close the table.
func Open(ctx context.Context, options Options) (*Table, error) {
	d, err := openDataset(ctx, options)
	if err != nil {
		return nil, err
	}
	t, err := newTable(ctx, d)
	if err != nil {
		return nil, errors.Join(err, d.close())
	}
	return t, nil
}

// Schema describes the rows.
func (t *Table) Schema() *Schema { return t.schema }

// Close removes the temporary copy of standard input and releases retained
// records. No scan may follow.
func (t *Table) Close() error { return t.data.close() }

// Files lists the files in the order of a scan. Standard input is "-".
func (t *Table) Files() []string {
	var files []string
	for _, m := range t.data.members {
		if t.data.streamed {
			files = append(files, t.data.options.Path)
		} else if m.source != nil {
			files = append(files, m.source.Path)
		}
	}
	return files
}

// Scan calls visit with every row, file by file.
func (t *Table) Scan(ctx context.Context, visit func(*Batch) error) error {
	const bookkeeping = 5 // Task, rank, row, target and weight.
	if 8*t.schema.TotalRows()*(bookkeeping+len(t.schema.Features)+len(t.schema.Keys)) > cacheBytes {
		return t.scanFiles(ctx, 0, 1, visit)
	}
	cached, err := t.cached(ctx)
	if err != nil {
		return err
	}
	return cached.Scan(ctx, visit)
}

func (t *Table) cached(ctx context.Context) (Source, error) {
	select {
	case t.loading <- struct{}{}:
		defer func() { <-t.loading }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if t.cache == nil {
		all := allocateBatch(t.schema)
		err := t.scanFiles(ctx, 0, 1, func(rows *Batch) error {
			extend(all, rows)
			return nil
		})
		if err != nil {
			return nil, err
		}
		t.cache = FromBatch(t.schema, all)
	}
	return t.cache, nil
}

// Share returns the rows of every n-th file from the i-th on, which may be none,
// with the schema and the ranks of the whole table. Shares count from 0.
func (t *Table) Share(i, n int) Source { return share{t, i, n} }

type share struct {
	table *Table
	i, n  int
}

func (s share) Schema() *Schema { return s.table.schema }

func (s share) Scan(ctx context.Context, visit func(*Batch) error) error {
	switch {
	case s.i < 0 || s.i >= s.n:
		return badOptions("there is no shard %d of %d; shards count from 0", s.i, s.n)
	case s.n == 1:
		return s.table.Scan(ctx, visit)
	}
	return s.table.scanFiles(ctx, s.i, s.n, visit)
}

func (t *Table) scanFiles(ctx context.Context, shard, shards int, visit func(*Batch) error) error {
	reader := t.data.newRowReader(t.plan)
	b := &batcher{table: t, reader: reader, ranks: make([]int, len(t.schema.Tasks)), buffers: make([][]float64, len(reader.values))}
	ends := make([]int, len(t.schema.Tasks))
	for i, m := range t.data.members {
		for _, c := range t.counts[i] {
			b.ranks[c.task] = ends[c.task]
			ends[c.task] += c.rows
		}
		if i%shards != shard {
			continue
		}
		b.firstRow = t.firstRows[i]
		err := reader.read(ctx, m, func(rows selection) error {
			if !b.fill(rows, ends) {
				return m.errChanged()
			}
			return visit(&b.batch)
		})
		if err != nil {
			return err
		}
		if slices.ContainsFunc(t.counts[i], func(c taskCount) bool { return b.ranks[c.task] != ends[c.task] }) {
			return m.errChanged()
		}
	}
	return ctx.Err()
}

// batcher turns selections into batches, in memory that it reuses.
type batcher struct {
	table  *Table
	reader *rowReader
	// ranks holds the next rank of each task.
	ranks []int
	// firstRow is the number of the current file's first row.
	firstRow int
	buffers  [][]float64
	batch    Batch
}

// fill reports false for rows that Open did not see: an unknown label, or a rank
// beyond its task's end in this file.
func (b *batcher) fill(rows selection, ends []int) bool {
	out := &b.batch
	out.Task, out.Rank = format.Resize(out.Task, rows.len()), format.Resize(out.Rank, rows.len())
	out.Row = rows.numbers(out.Row, b.firstRow)
	out.Features, out.Keys = out.Features[:0], out.Keys[:0]
	for i, d := range b.reader.decoders {
		if d.role == targetRole && d.field != b.table.plan.targets[rows.target] {
			continue
		}
		values := rows.pick(b.reader.values[i], &b.buffers[i])
		if d.form == asLabels && slices.Contains(values, unseen) {
			return false
		}
		switch d.role {
		case taskRole:
			for row, task := range values {
				out.Task[row] = int32(task)
			}
		case targetRole:
			out.Target = values
		case weightRole:
			out.Weight = values
		case keyRole:
			out.Keys = append(out.Keys, values)
		default:
			out.Features = append(out.Features, values)
		}
	}
	for row := range out.Task {
		if b.table.taskOfTarget != nil {
			out.Task[row] = int32(b.table.taskOfTarget[rows.target])
		}
		task := out.Task[row]
		if task < 0 || b.ranks[task] >= ends[task] {
			return false
		}
		out.Rank[row] = b.ranks[task]
		b.ranks[task]++
	}
	return true
}
