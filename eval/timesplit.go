package eval

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks"
)

// Forward returns one split for each of the ascending shares. Each trains on
// about that share of the rows, the earliest by the key column, and tests on
// those up to the next share. Rows of equal time stay together.
func Forward(column string, shares []float64, seed uint64) []Split {
	prepare := func(ctx context.Context, source tasks.Source) (Placer, error) {
		key, levels, err := findKey(source.Schema(), column)
		if err != nil {
			return nil, err
		}
		if len(levels) > 0 {
			return nil, fmt.Errorf("time column %q holds text such as %q; it must hold numbers or dates", column, levels[0])
		}
		counts, err := countValues(ctx, source, key)
		if err != nil {
			return nil, err
		}
		if len(counts) <= len(shares) {
			return nil, fmt.Errorf("time column %q has %d distinct values, too few for %d periods", column, len(counts), len(shares)+1)
		}
		ends := periodEnds(counts, shares)
		return byKey(source.Schema(), key, seed, func(time float64) int {
			part, _ := slices.BinarySearch(ends, time)
			return part
		}), nil
	}
	partition := &Partition{fmt.Sprintf("time %q shares=%v seed=%d", column, shares, seed), len(shares) + 1, prepare}
	splits := make([]Split, len(shares))
	for i := range splits {
		splits[i] = Split{partition, upTo(i + 1), []int{i + 1}}
	}
	return splits
}

// countValues counts the rows of each value of a key. Beyond a limit it keeps a
// hashed sample of the values, so that memory stays level.
func countValues(ctx context.Context, source tasks.Source, key int) (map[float64]int, error) {
	counts, mask := map[float64]int{}, uint64(0)
	skipped := func(value float64, _ int) bool { return mix(math.Float64bits(value))&mask != 0 }
	return counts, source.Scan(ctx, func(b *tasks.Batch) error {
		for _, value := range b.Keys[key] {
			if !skipped(value, 0) {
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
		for first := true; first || len(times)-next > len(shares)-i && float64(rows)+float64(counts[times[next]])/2 <= share*float64(total); first = false {
			rows, next = rows+counts[times[next]], next+1
		}
		ends = append(ends, times[next-1])
	}
	return ends
}
