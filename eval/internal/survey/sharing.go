package survey

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/tasks/data"
)

// fewestSharedRows is the least number of rows that can be held out whole and still leave enough to fit.
const fewestSharedRows = 10

// Sharing numbers the rows that several tasks have in common.
type Sharing struct {
	// Count bounds the numbers.
	Count int
	Of    func(b *data.Batch, row int) int
}

// FindSharing returns nil unless the tasks share their rows: because the schema
// says so, or because most tasks have the same rows of features.
func FindSharing(ctx context.Context, source data.Source) (*Sharing, error) {
	schema := source.Schema()
	if len(schema.Tasks) < 2 {
		return nil, nil
	}
	if schema.SharedRows {
		return byRowNumber(ctx, source)
	}
	if slices.Max(schema.Rows) < fewestSharedRows || len(schema.Features) == 0 {
		return nil, nil
	}
	c := &sharingCounter{
		schema: schema, limit: shareOfHashes(sketchRows, schema.TotalRows()), sequences: make([]uint64, len(schema.Tasks)),
		distinct: map[uint64]struct{}{}, pairs: map[taskRow]struct{}{}, trial: 4 * slices.Max(schema.Rows),
	}
	err := source.Scan(ctx, c.add)
	switch {
	case errors.Is(err, errNotShared):
		return nil, nil
	case err != nil:
		return nil, err
	case c.aligned():
		return &Sharing{schema.Rows[0], func(b *data.Batch, row int) int { return b.Rank[row] }}, nil
	case c.mostlyShared():
		return byFeatures(ctx, source)
	}
	return nil, nil
}

var errNotShared = errors.New("the rows are not shared")

type taskRow struct {
	task int32
	hash uint64
}

type sharingCounter struct {
	schema *data.Schema
	limit  uint64
	// sequences holds a hash of each task's rows in their order.
	sequences []uint64
	distinct  map[uint64]struct{}
	pairs     map[taskRow]struct{}
	// After trial rows, shared ones must have begun to repeat.
	seen, kept, trial int
	hashes            []uint64
}

func (c *sharingCounter) add(b *data.Batch) error {
	c.hashes = hashRows(c.hashes, b, 0, 1)
	for row, t := range b.Task {
		hash := permute.Mix(c.hashes[row])
		c.sequences[t] += permute.Mix(hash + uint64(b.Rank[row]))
		if hash <= c.limit {
			c.kept++
			c.distinct[hash], c.pairs[taskRow{t, hash}] = struct{}{}, struct{}{}
		}
		c.seen++
		const enough = 50
		if c.seen >= c.trial && c.kept >= enough && 5*len(c.distinct) > 4*c.kept {
			return errNotShared
		}
	}
	return nil
}

// aligned reports whether all tasks have the same rows in the same order.
func (c *sharingCounter) aligned() bool { return slices.Min(c.sequences) == slices.Max(c.sequences) }

// mostlyShared reports whether a row seldom repeats within a task, as coarse features do, but is found in most tasks.
func (c *sharingCounter) mostlyShared() bool {
	pairs, distinct := float64(len(c.pairs)), float64(len(c.distinct))
	uniqueInTask := pairs >= 0.9*float64(c.kept)
	inMostTasks := pairs >= distinct*max(1.5, float64(len(c.schema.Tasks))/2)
	return len(c.distinct) >= fewestSharedRows && uniqueInTask && inMostTasks
}

// byRowNumber serves a table with one target column per task, where an empty cell puts the ranks out of step.
func byRowNumber(ctx context.Context, source data.Source) (*Sharing, error) {
	count := 0
	err := source.Scan(ctx, func(b *data.Batch) error {
		for row := range b.Task {
			count = max(count, rowNumber(b, row)+1)
		}
		return nil
	})
	return &Sharing{count, rowNumber}, err
}

func rowNumber(b *data.Batch, row int) int {
	if b.Row == nil {
		return b.Rank[row]
	}
	return b.Row[row]
}

// byFeatures keeps a number for every row, since later stages may change the features that it came from.
func byFeatures(ctx context.Context, source data.Source) (*Sharing, error) {
	schema := source.Schema()
	numbers := make([][]int32, len(schema.Tasks))
	for t, rows := range schema.Rows {
		numbers[t] = make([]int32, rows)
	}
	met := map[uint64]int32{}
	var hashes []uint64
	err := source.Scan(ctx, func(b *data.Batch) error {
		hashes = hashRows(hashes, b, 0, 1)
		for row, hash := range hashes {
			number, known := met[hash]
			if !known {
				number = int32(len(met))
				met[hash] = number
			}
			numbers[b.Task[row]][b.Rank[row]] = number
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Numbering by the first task and rank makes the result independent of the order of tasks in the file.
	renumbered, count := make([]int32, len(met)), int32(0)
	for _, task := range numbers {
		for rank, number := range task {
			if renumbered[number] == 0 {
				count++
				renumbered[number] = count
			}
			task[rank] = renumbered[number] - 1
		}
	}
	return &Sharing{len(met), func(b *data.Batch, row int) int { return int(numbers[b.Task[row]][b.Rank[row]]) }}, nil
}
