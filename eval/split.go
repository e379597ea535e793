// Package eval splits data, tunes models on the training rows and scores them on the rest.
package eval

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks"
)

// Placer returns the part that a batch's row falls in, and a random position,
// from 0, that deals the rows of a part into the folds of tuning. It must depend
// on the row alone and be safe for concurrent use.
type Placer func(b *tasks.Batch, row int) (part, position int)

// Partition puts every row in one of several parts. Splits that share a partition share one scan of the data.
type Partition struct {
	// Name identifies the partition among all others of the same data.
	Name    string
	Parts   int
	Prepare func(ctx context.Context, source tasks.Source) (Placer, error)
}

// Split names the parts of a partition to train on and to test on.
type Split struct {
	Partition   *Partition
	Train, Test []int
}

// Unit is what a random split keeps together.
type Unit int

// The units.
const (
	// Rows divides the rows of every task.
	Rows Unit = iota
	// Tasks leaves whole tasks out, in tuning too.
	Tasks
)

// Whole trains on all rows and tests on none.
func Whole(unit Unit, seed uint64) Split {
	return Split{Partition: dealt(unit, 1, seed, 0), Train: []int{0}}
}

// Holdout returns repeated random splits. Each side gets at least one row of every task that has two.
func Holdout(unit Unit, trainFraction float64, repeats int, seed uint64) []Split {
	trainCount := func(n int) int { return min(n, max(1, min(n-1, int(math.Round(trainFraction*float64(n)))))) }
	splits := make([]Split, repeats)
	for repeat := range splits {
		prepare := func(_ context.Context, source tasks.Source) (Placer, error) {
			order := newShuffle(source.Schema(), unit, seed, repeat, trainCount)
			return func(b *tasks.Batch, row int) (part, position int) {
				place, among, offset := order.place(b, row)
				if place >= trainCount(among) {
					part = 1
				}
				return part, offset + place
			}, nil
		}
		name := fmt.Sprintf("holdout unit=%d fraction=%v seed=%d repeat=%d", unit, trainFraction, seed, repeat)
		splits[repeat] = Split{&Partition{name, 2, prepare}, []int{0}, []int{1}}
	}
	return splits
}

// KFold returns the splits of repeated k-fold cross-validation.
func KFold(unit Unit, folds, repeats int, seed uint64) (splits []Split) {
	for repeat := range repeats {
		partition := dealt(unit, folds, seed, repeat)
		for fold := range folds {
			splits = append(splits, Split{partition, slices.Delete(upTo(folds), fold, fold+1), []int{fold}})
		}
	}
	return splits
}

// dealt deals the shuffled units into parts, like cards.
func dealt(unit Unit, parts int, seed uint64, repeat int) *Partition {
	prepare := func(_ context.Context, source tasks.Source) (Placer, error) {
		order := newShuffle(source.Schema(), unit, seed, repeat, nil)
		return func(b *tasks.Batch, row int) (part, position int) {
			place, _, offset := order.place(b, row)
			place += offset
			return place % parts, place/parts + place%parts
		}, nil
	}
	return &Partition{fmt.Sprintf("dealt unit=%d parts=%d seed=%d repeat=%d", unit, parts, seed, repeat), parts, prepare}
}

// ByColumn splits by a key column that holds "train" or "test".
func ByColumn(column string, seed uint64) Split {
	prepare := func(_ context.Context, source tasks.Source) (Placer, error) {
		key, levels, err := findKey(source.Schema(), column)
		if err != nil {
			return nil, err
		}
		if len(levels) == 0 {
			return nil, fmt.Errorf(`split column %q holds numbers; it must hold "train" or "test"`, column)
		}
		parts := make([]int, len(levels))
		for i, level := range levels {
			if parts[i] = slices.Index([]string{"train", "test"}, strings.ToLower(strings.TrimSpace(level))); parts[i] < 0 {
				return nil, fmt.Errorf(`split column %q holds %q; it must hold "train" or "test"`, column, level)
			}
		}
		return byKey(source.Schema(), key, seed, func(level float64) int { return parts[int(level)] }), nil
	}
	return Split{&Partition{fmt.Sprintf("column %q seed=%d", column, seed), 2, prepare}, []int{0}, []int{1}}
}

func byKey(schema *tasks.Schema, key int, seed uint64, partOf func(float64) int) Placer {
	order := newShuffle(schema, Rows, seed, 0, nil)
	return func(b *tasks.Batch, row int) (part, position int) {
		place, _, offset := order.place(b, row)
		return partOf(b.Keys[key][row]), offset + place
	}
}

func findKey(schema *tasks.Schema, name string) (key int, levels []string, err error) {
	key = slices.IndexFunc(schema.Keys, func(c tasks.Column) bool {
		return strings.EqualFold(strings.TrimSpace(c.Name), strings.TrimSpace(name))
	})
	if key < 0 {
		return 0, nil, fmt.Errorf("the split needs column %q, which the data does not have as a key", name)
	}
	return key, schema.Keys[key].Levels, nil
}

func upTo(n int) []int {
	values := make([]int, n)
	for i := range values {
		values[i] = i
	}
	return values
}
