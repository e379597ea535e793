package eval

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/tasks/data"
)

// tuningShares cuts the training rows of a split in time into periods.
var tuningShares = []float64{0.5, 0.625, 0.75, 0.875}

// forwardFolds lists, for each tuning fold, the first period that it validates on and the one after its last.
// It trains on all before them, and so looks a quarter of the training rows ahead, as the default split does.
var forwardFolds = [][2]int{{1, 3}, {2, 4}, {3, 5}}

// Forward returns one split for each of the ascending shares. Each trains on
// about that share of the rows, the earliest by the key column, and tests on
// those up to the next share. Rows of equal time stay together, and tuning goes forward too.
func Forward(column string, shares []float64, seed uint64) []Split {
	formerName := fmt.Sprintf("time %q shares=%v seed=%d", column, shares, seed)
	splits := make([]Split, len(shares))
	for i := range splits {
		train := upTo(i + 1)
		prepare := func(ctx context.Context, source data.Source) (Placer, error) {
			key, counts, err := countTimes(ctx, source, column, nil)
			if err != nil {
				return nil, err
			}
			if len(counts) <= len(shares) {
				return nil, fmt.Errorf("time column %q has %d distinct values, too few for %d periods", column, len(counts), len(shares)+1)
			}
			ends := periodEnds(counts, shares)
			maps.DeleteFunc(counts, func(time float64, _ int) bool { return time > ends[i] })
			return forwardPlacer(source.Schema(), key, seed, counts, periodOf(key, ends)), nil
		}
		name := fmt.Sprintf("%s forward=%d", formerName, i)
		splits[i] = Split{&Partition{Name: name, Parts: len(shares) + 1, Prepare: prepare, forward: true, formerName: formerName}, train, []int{i + 1}}
	}
	return splits
}

// WholeForward trains on all rows, and tunes forward in the key column.
func WholeForward(column string, seed uint64) Split {
	prepare := func(ctx context.Context, source data.Source) (Placer, error) {
		return tunedForward(ctx, source, column, seed, func(*data.Batch, int) int { return 0 }, []int{0})
	}
	name := fmt.Sprintf("all rows, time=%q seed=%d", column, seed)
	return Split{Partition: &Partition{Name: name, Parts: 1, Prepare: prepare, forward: true, formerName: Whole(Rows, seed).Partition.Name}, Train: []int{0}}
}

// tunedForward keeps the given parts, and cuts the rows of the training ones into periods.
func tunedForward(ctx context.Context, source data.Source, column string, seed uint64, part partOf, train []int) (Placer, error) {
	key, counts, err := countTimes(ctx, source, column, func(b *data.Batch, row int) bool { return slices.Contains(train, part(b, row)) })
	if err != nil {
		return nil, err
	}
	return forwardPlacer(source.Schema(), key, seed, counts, part), nil
}

func forwardPlacer(schema *data.Schema, key int, seed uint64, trainingTimes map[float64]int, part partOf) Placer {
	if len(trainingTimes) < 2 {
		// There is no earlier time to train on, so random rows stand for the periods.
		order := rowUnits(schema).shuffle(seed, 0, nil)
		return func(b *data.Batch, row int) (int, int) { return part(b, row), order.position(b, row) }
	}
	// With few times the first periods merge, so that the last ones have a time each.
	merged := max(0, len(tuningShares)+1-len(trainingTimes))
	period := periodOf(key, periodEnds(trainingTimes, tuningShares[merged:]))
	return func(b *data.Batch, row int) (int, int) {
		position := period(b, row)
		if position > 0 {
			position += merged
		}
		return part(b, row), position
	}
}

func periodOf(key int, ends []float64) partOf {
	return func(b *data.Batch, row int) int {
		period, _ := slices.BinarySearch(ends, b.Keys[key][row])
		return period
	}
}

func countTimes(ctx context.Context, source data.Source, column string, counted func(*data.Batch, int) bool) (key int, counts map[float64]int, err error) {
	key, levels, err := findKey(source.Schema(), column)
	if err != nil {
		return 0, nil, err
	}
	if len(levels) > 0 {
		return 0, nil, fmt.Errorf("time column %q holds text such as %q; it must hold numbers or dates", column, levels[0])
	}
	counts, err = countValues(ctx, source, key, counted)
	return key, counts, err
}

// countValues counts the rows of each value of a key, among those that counted accepts
// if it is not nil. Beyond a limit it keeps a hashed sample of the values, so that memory stays level.
func countValues(ctx context.Context, source data.Source, key int, counted func(*data.Batch, int) bool) (map[float64]int, error) {
	counts, mask := map[float64]int{}, uint64(0)
	skipped := func(value float64, _ int) bool { return permute.Mix(math.Float64bits(value))&mask != 0 }
	return counts, source.Scan(ctx, func(b *data.Batch) error {
		for row, value := range b.Keys[key] {
			if (counted == nil || counted(b, row)) && !skipped(value, 0) {
				counts[value]++
			}
			if len(counts) > 1<<17 {
				mask = mask<<1 | 1
				maps.DeleteFunc(counts, skipped)
			}
		}
		return nil
	})
}

// periodEnds returns the last time of each period but the final one; no period is empty.
func periodEnds(counts map[float64]int, shares []float64) []float64 {
	times, total := slices.Sorted(maps.Keys(counts)), 0
	for _, count := range counts {
		total += count
	}
	var ends []float64
	next, rows := 0, 0
	for i, share := range shares {
		for {
			rows += counts[times[next]]
			next++
			timesToSpare := len(times)-next > len(shares)-i
			if !timesToSpare || float64(rows)+float64(counts[times[next]])/2 > share*float64(total) {
				break
			}
		}
		ends = append(ends, times[next-1])
	}
	return ends
}
