// Package survey learns what moments cannot tell about a table: its extremes and
// gaps, a bounded sample of its rows, and whether rows repeat or are shared by tasks.
package survey

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"

	"github.com/mscra/mscra/eval/internal/permute"
)

// The sample holds about sampleValues values, within these numbers of rows.
const (
	sampleValues     = 1 << 21
	fewestSampleRows = 1000
	mostSampleRows   = 1 << 17
)

// Survey is what one scan of all rows shows.
type Survey struct {
	// Sample holds all rows of a small table, and a random part of a large one.
	// Which rows it holds depends on their tasks and ranks alone.
	Sample *data.Batch
	// Low and High bound each feature, and Gaps tells whether it has a missing value.
	Low, High []float64
	Gaps      []bool
	// Repeats is the share of the rows whose features, rich as they are, repeat another row's.
	Repeats float64
	Targets Targets
}

// Targets describes the targets of the rows that have a weight.
type Targets struct {
	// Values holds the first three distinct ones.
	Values []Value
	// Counts tells that all are whole and not negative.
	Counts bool
}

// Value is a value of the target, with the number of rows that have it and the first of them.
type Value struct {
	Value       float64
	Rows, First int
}

func (t *Targets) add(b *data.Batch) {
	for row, y := range b.Target {
		if b.WeightOf(row) == 0 {
			continue
		}
		t.Counts = t.Counts && y >= 0 && y == math.Floor(y)
		i := slices.IndexFunc(t.Values, func(v Value) bool { return v.Value == y })
		if i >= 0 {
			t.Values[i].Rows++
		} else if len(t.Values) < 3 {
			t.Values = append(t.Values, Value{y, 1, b.Row[row]})
		}
	}
}

// Take scans the source once.
func Take(ctx context.Context, source data.Source) (*Survey, error) {
	schema := source.Schema()
	width := len(schema.Features)
	s := &Survey{
		Sample: data.BatchWithRoom(schema, min(schema.TotalRows(), sampleRows(schema)*33/32)), Targets: Targets{Counts: true},
		Low: slices.Repeat([]float64{math.Inf(1)}, width), High: slices.Repeat([]float64{math.Inf(-1)}, width), Gaps: make([]bool, width),
	}
	sampled := sampler(schema, sampleRows(schema), schema.TotalRows())
	repeats := newRepeatCounter(schema)
	err := data.Numbered(source).Scan(ctx, func(b *data.Batch) error {
		for f, values := range b.Features {
			low, high, gaps := kernel.Range(values)
			s.Low[f], s.High[f], s.Gaps[f] = min(s.Low[f], low), max(s.High[f], high), s.Gaps[f] || gaps
		}
		sampled(s.Sample, b)
		repeats.add(b)
		s.Targets.add(b)
		return nil
	})
	s.Repeats = repeats.share()
	return s, err
}

func sampleRows(schema *data.Schema) int {
	return min(max(sampleValues/(len(schema.Features)+1), fewestSampleRows), mostSampleRows)
}

// Sample returns about wanted of the rows of a source that has about total.
func Sample(ctx context.Context, source data.Source, wanted, total int) (*data.Batch, error) {
	sample, sampled := data.EmptyBatch(source.Schema()), sampler(source.Schema(), wanted, total)
	return sample, source.Scan(ctx, func(b *data.Batch) error {
		sampled(sample, b)
		return nil
	})
}

// sampler returns a function that appends a batch's share of the sample.
func sampler(schema *data.Schema, wanted, total int) func(sample, b *data.Batch) {
	limit := shareOfHashes(wanted, total)
	keys := make([]uint64, len(schema.Tasks))
	for t, name := range schema.Tasks {
		keys[t] = permute.Mix(permute.Name(name))
	}
	var chosen []int
	return func(sample, b *data.Batch) {
		chosen = chosen[:0]
		for row, t := range b.Task {
			if permute.Mix(keys[t]+uint64(b.Rank[row])) <= limit {
				chosen = append(chosen, row)
			}
		}
		sample.AppendRows(b, chosen)
	}
}

// shareOfHashes returns the bound that about wanted of total hashes stay within.
func shareOfHashes(wanted, total int) uint64 {
	if total <= wanted {
		return math.MaxUint64
	}
	return math.MaxUint64 / uint64(total) * uint64(wanted)
}
