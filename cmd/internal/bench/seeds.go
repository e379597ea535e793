package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/mscra/mscra/tasks"
)

// seeds shows how far the test loss moves with the folds of tuning, on sets with enough test rows to tell.
func (b *bench) seeds() {
	if !b.haveShared() {
		return
	}
	const seedCount, fewRows = 5, 1000
	header("five seeds", "test rows", "least test loss", "greatest", "worst ÷ best")
	var spreads []float64
	for _, set := range b.realSets("tall") {
		source := inMemory(b.config(set))
		rows := testRows(source)
		if rows <= fewRows {
			continue
		}
		losses := make([]float64, seedCount)
		for i := range losses {
			losses[i] = float64(runOn(source, b.config(set, "evaluate.uncertainty=false", fmt.Sprint("split.seed=", i+1))).Loss.Value())
		}
		least, greatest := slices.Min(losses), slices.Max(losses)
		spreads = append(spreads, greatest/least)
		row(set.Name, fmt.Sprint(rows), digits(least), digits(greatest), decimals(greatest/least))
	}
	row("worst", "", "", "", decimals(worst(spreads))+"; the target is 1.03")
}

func testRows(source tasks.Source) (count int) {
	keys := source.Schema().Keys
	split := slices.IndexFunc(keys, func(key tasks.Column) bool { return key.Name == "split" })
	test := float64(slices.Index(keys[split].Levels, "test"))
	check(source.Scan(context.Background(), func(b *tasks.Batch) error {
		for _, part := range b.Keys[split] {
			if part == test {
				count++
			}
		}
		return nil
	}))
	return count
}
