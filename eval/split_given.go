package eval

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/data"
)

// mostGivenFolds bounds the fold ids of a column, beyond which it is more likely an id of rows.
const mostGivenFolds = 1000

// Given is a split that a key column fixes. The column holds "train" and "test", or fold ids.
//
// Tuning goes forward in Time if that is set, and keeps the rows of a Group together
// if that is. Otherwise its folds keep together what the column does: tasks, shared rows or nothing.
type Given struct {
	Column, Time, Group string
	Seed                uint64
}

// ByColumn splits by a key column that holds "train" or "test".
func ByColumn(column string, seed uint64) Split {
	return Given{Column: column, Seed: seed}.trainAndTest()
}

// Splits returns the one split of a column of "train" and "test", or one split for each fold id.
func (g Given) Splits(ctx context.Context, source data.Source) ([]Split, error) {
	key, levels, err := findKey(source.Schema(), g.Column)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(levels, func(level string) bool { return sideOf(level) >= 0 }) {
		return []Split{g.trainAndTest()}, nil
	}
	ids, err := foldIDs(ctx, source, key)
	if err != nil {
		return nil, err
	}
	if len(ids) < 2 || len(ids) > mostGivenFolds {
		return nil, fmt.Errorf(`split column %q must hold "train" and "test", or from 2 to %d fold ids, but has %d distinct values`, g.Column, mostGivenFolds, len(ids))
	}
	parts := func(*data.Schema) (partOf, error) {
		return func(b *data.Batch, row int) int {
			part, _ := slices.BinarySearch(ids, b.Keys[key][row])
			return part
		}, nil
	}
	splits := eachPartHeldOut(g.partition(fmt.Sprintf("folds of column %q", g.Column), len(ids), parts, nil))
	for i := 0; g.Time != "" && i < len(splits); i++ {
		splits[i].Partition = g.partition(fmt.Sprintf("fold %d of column %q", i, g.Column), len(ids), parts, splits[i].Train)
	}
	return splits, nil
}

// Whole trains on all rows, and tunes as the splits do.
func (g Given) Whole() Split {
	everyRow := func(*data.Schema) (partOf, error) { return func(*data.Batch, int) int { return 0 }, nil }
	p := g.partition(fmt.Sprintf("all rows, tuned as by column %q", g.Column), 1, everyRow, []int{0})
	p.formerName = Whole(Rows, g.Seed).Partition.Name
	return Split{Partition: p, Train: []int{0}}
}

func (g Given) trainAndTest() Split {
	parts := func(schema *data.Schema) (partOf, error) {
		key, levels, err := findKey(schema, g.Column)
		if err != nil {
			return nil, err
		}
		if len(levels) == 0 {
			return nil, fmt.Errorf(`split column %q holds numbers; it must hold "train" or "test"`, g.Column)
		}
		sides := make([]int, len(levels))
		for i, level := range levels {
			sides[i] = sideOf(level)
			if sides[i] < 0 {
				return nil, fmt.Errorf(`split column %q holds %q; it must hold "train" or "test", or else fold ids alone`, g.Column, level)
			}
		}
		return func(b *data.Batch, row int) int { return sides[int(b.Keys[key][row])] }, nil
	}
	return Split{g.partition(fmt.Sprintf("column %q", g.Column), 2, parts, []int{0}), []int{0}, []int{1}}
}

func sideOf(level string) int {
	return slices.Index([]string{"train", "test"}, strings.ToLower(strings.TrimSpace(level)))
}

// foldIDs returns the distinct values of a key in order.
func foldIDs(ctx context.Context, source data.Source, key int) (ids []float64, err error) {
	for level := range source.Schema().Keys[key].Levels {
		ids = append(ids, float64(level))
	}
	if ids != nil {
		return ids, nil
	}
	counts, err := countValues(ctx, source, key, nil)
	return slices.Sorted(maps.Keys(counts)), err
}

// partOf returns the part of a batch's row.
type partOf func(b *data.Batch, row int) int

// partition adds the tuning folds to the parts. train is needed for tuning in time.
func (g Given) partition(name string, count int, parts func(*data.Schema) (partOf, error), train []int) *Partition {
	p := &Partition{Parts: count, units: g.unitsKeptTogether, forward: g.Time != ""}
	switch {
	case g.Time != "":
		name += fmt.Sprintf(" time=%q", g.Time)
	case g.Group != "":
		name += fmt.Sprintf(" group=%q", g.Group)
		p.units, p.grouped = groupUnits(g.Group), true
	}
	p.Name = fmt.Sprintf("%s seed=%d", name, g.Seed)
	p.Prepare = func(ctx context.Context, source data.Source) (Placer, error) {
		part, err := parts(source.Schema())
		if err != nil {
			return nil, err
		}
		if p.forward {
			return tunedForward(ctx, source, g.Time, g.Seed, part, train)
		}
		u, err := p.units(ctx, source)
		if err != nil {
			return nil, err
		}
		order := u.shuffle(g.Seed, 0, nil)
		return func(b *data.Batch, row int) (int, int) { return part(b, row), order.position(b, row) }, nil
	}
	return p
}

// unitsKeptTogether returns the largest units that the column leaves whole.
func (g Given) unitsKeptTogether(ctx context.Context, source data.Source) (*units, error) {
	schema := source.Schema()
	key, _, err := findKey(schema, g.Column)
	if err != nil {
		return nil, err
	}
	shared, err := sharedOrOwnRows(ctx, source)
	if err != nil {
		return nil, err
	}
	// With fewer tasks, those left to train on could not fill two folds.
	const fewestTasks = 4
	var candidates []*purity
	if len(schema.Tasks) >= fewestTasks {
		candidates = append(candidates, newPurity(taskUnits(schema)))
	}
	if !shared.dividesShared {
		candidates = append(candidates, newPurity(shared))
	}
	if candidates != nil {
		err = source.Scan(ctx, func(b *data.Batch) error {
			for _, c := range candidates {
				c.add(b, b.Keys[key])
			}
			return nil
		})
	}
	for _, c := range candidates {
		if c.whole() {
			return c.units, err
		}
	}
	return rowUnits(schema), err
}

// purity counts the rows that are on another side than the first row of their unit.
type purity struct {
	*units
	sides             []float64
	followers, strays int
}

func newPurity(u *units) *purity {
	return &purity{units: u, sides: slices.Repeat([]float64{math.NaN()}, u.sizes[0])}
}

func (p *purity) add(b *data.Batch, sides []float64) {
	for row, side := range sides {
		_, unit := p.of(b, row)
		if math.IsNaN(p.sides[unit]) {
			p.sides[unit] = side
			continue
		}
		p.followers++
		if side != p.sides[unit] {
			p.strays++
		}
	}
}

// whole reports whether the units lie on several sides, and hardly any is divided.
func (p *purity) whole() bool {
	used := slices.DeleteFunc(slices.Clone(p.sides), math.IsNaN)
	return len(used) > 0 && slices.Min(used) < slices.Max(used) && 100*p.strays <= p.followers
}

// GoesForward reports whether the column holds "train" and "test", and nearly every test row comes after its task's training rows.
func (g Given) GoesForward(ctx context.Context, source data.Source, time string) (bool, error) {
	key, levels, keyErr := findKey(source.Schema(), g.Column)
	clock, _, clockErr := findKey(source.Schema(), time)
	err := errors.Join(keyErr, clockErr)
	if err != nil || len(levels) == 0 {
		return false, err
	}
	eachRow := func(side int, visit func(task int32, moment float64)) error {
		onSide := make([]bool, len(levels))
		for i, level := range levels {
			onSide[i] = sideOf(level) == side
		}
		return source.Scan(ctx, func(b *data.Batch) error {
			for row, moment := range b.Keys[clock] {
				if onSide[int(b.Keys[key][row])] && !math.IsInf(moment, -1) {
					visit(b.Task[row], moment)
				}
			}
			return nil
		})
	}
	last := slices.Repeat([]float64{math.Inf(-1)}, len(source.Schema().Tasks))
	if err := eachRow(0, func(t int32, moment float64) { last[t] = max(last[t], moment) }); err != nil {
		return false, err
	}
	latest, later, earlier := slices.Max(last), 0, 0
	err = eachRow(1, func(t int32, moment float64) {
		end := last[t]
		if math.IsInf(end, -1) {
			end = latest
		}
		if moment > end {
			later++
		} else if moment < end {
			earlier++
		}
	})
	return later > 9*earlier, err
}
