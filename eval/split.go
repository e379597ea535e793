// Package eval splits data, tunes models on the training rows and scores them on the rest.
// The names of its files start with the job that they serve: split, tune or score.
package eval

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Placer returns the part that a batch's row falls in, and a random position,
// from 0, that deals the rows of a part into the folds of tuning. Rows of one
// position share a fold. It must depend on the row alone and be safe for concurrent use.
type Placer func(b *data.Batch, row int) (part, position int)

// Partition puts every row in one of several parts. Splits that point to the same Partition share one scan of the data.
type Partition struct {
	// Name describes the partition in results, and finds it among stored moments.
	Name    string
	Parts   int
	Prepare func(ctx context.Context, source data.Source) (Placer, error)

	// forward tells that positions are the periods of forwardFolds.
	forward bool
	// timeline is set if a Rolling tuned the partition, in the key timeKey. spans, if set, then takes the place of forwardFolds.
	timeline *model.Timeline
	timeKey  int
	spans    [][2]int
	// grouped tells that a key column gives the units.
	grouped bool
	// formerName is that of the same parts with random tuning folds, as moments of format 1 hold them.
	formerName string
	// units is what stays together; nil stands for rows.
	units unitFinder
}

// Forward reports whether the partition tunes forward in time.
func (p *Partition) Forward() bool { return p.forward }

// Split names the parts of a partition to train on and to test on.
type Split struct {
	Partition   *Partition
	Train, Test []int
}

// Unit is what a random split keeps together.
type Unit int

// The units.
const (
	// Rows divides the rows of every task. A row that the tasks share is on one side for all of them.
	Rows Unit = iota
	// Tasks leaves whole tasks out, in tuning too.
	Tasks
)

// Random makes random splits, whose tuning folds are of the same kind.
type Random struct {
	Unit Unit
	// Group, if set, names a key column and replaces Unit: rows with one value stay together, across tasks too.
	Group string
	Seed  uint64
	// Event, if set, is a value of the target. Where each task's rows are divided, every part gets its share of those that have it.
	Event *float64
}

// Whole trains on all rows and tests on none.
func Whole(unit Unit, seed uint64) Split { return Random{Unit: unit, Seed: seed}.Whole() }

// Holdout is [Random.Holdout] without a group.
func Holdout(unit Unit, trainFraction float64, repeats int, seed uint64) []Split {
	return Random{Unit: unit, Seed: seed}.Holdout(trainFraction, repeats)
}

// KFold is [Random.KFold] without a group.
func KFold(unit Unit, folds, repeats int, seed uint64) []Split {
	return Random{Unit: unit, Seed: seed}.KFold(folds, repeats)
}

// Whole trains on all rows and tests on none.
func (r Random) Whole() Split { return Split{Partition: r.dealt(1, 0), Train: []int{0}} }

// Holdout returns repeated random splits. Where rows are divided, each side gets at least one of every task that has two.
func (r Random) Holdout(trainFraction float64, repeats int) []Split {
	trainCount := func(n int) int { return min(n, max(1, min(n-1, int(math.Round(trainFraction*float64(n)))))) }
	splits := make([]Split, repeats)
	for repeat := range splits {
		name := fmt.Sprintf("holdout %s fraction=%v seed=%d repeat=%d", r.label(), trainFraction, r.Seed, repeat)
		plain := func(place, among, offset int) (part, position int) {
			if place >= trainCount(among) {
				part = 1
			}
			return part, offset + place
		}
		even := func(place, among, _ int, key uint64) int {
			tests, start := among-trainCount(among), int(permute.Mix(^key)%uint64(among))
			return ((place+1)*tests+start)/among - (place*tests+start)/among
		}
		splits[repeat] = Split{r.partition(name, 2, dealing{repeat, trainCount, plain, even}), []int{0}, []int{1}}
	}
	return splits
}

// KFold returns the splits of repeated k-fold cross-validation.
func (r Random) KFold(folds, repeats int) (splits []Split) {
	for repeat := range repeats {
		splits = append(splits, eachPartHeldOut(r.dealt(folds, repeat))...)
	}
	return splits
}

func eachPartHeldOut(p *Partition) (splits []Split) {
	for part := range p.Parts {
		splits = append(splits, Split{p, slices.Delete(upTo(p.Parts), part, part+1), []int{part}})
	}
	return splits
}

// dealt deals the shuffled units into parts, like cards.
func (r Random) dealt(parts, repeat int) *Partition {
	name := fmt.Sprintf("dealt %s parts=%d seed=%d repeat=%d", r.label(), parts, r.Seed, repeat)
	plain := func(place, _, offset int) (part, position int) {
		place += offset
		return place % parts, place/parts + place%parts
	}
	even := func(place, _, offset int, _ uint64) int { return (place + offset) % parts }
	return r.partition(name, parts, dealing{repeat, nil, plain, even})
}

// dealing turns a unit's place in the random order of its stratum into its part and position.
type dealing struct {
	repeat int
	// counted is as for shuffle.
	counted func(units int) int
	plain   func(place, among, offset int) (part, position int)
	even    evenPart
}

func (r Random) partition(name string, parts int, deal dealing) *Partition {
	find := r.finder()
	prepare := func(ctx context.Context, source data.Source) (Placer, error) {
		u, err := find(ctx, source)
		if err != nil {
			return nil, err
		}
		order := u.shuffle(r.Seed, deal.repeat, deal.counted)
		plain := func(b *data.Batch, row int) (part, position int) { return deal.plain(order.place(b, row)) }
		if r.Event == nil || !u.areRows || parts == 1 {
			return plain, nil
		}
		return r.stratified(ctx, source, order, plain, deal.even)
	}
	return &Partition{Name: name, Parts: parts, units: find, grouped: r.Group != "", Prepare: prepare}
}

func (r Random) label() string {
	switch {
	case r.Group != "":
		return fmt.Sprintf("group=%q", r.Group)
	case r.Event != nil && r.Unit == Rows:
		return fmt.Sprintf("unit=%d stratified", r.Unit)
	}
	return fmt.Sprintf("unit=%d", r.Unit)
}

func (r Random) finder() unitFinder {
	switch {
	case r.Group != "":
		return groupUnits(r.Group)
	case r.Unit == Tasks:
		return func(_ context.Context, source data.Source) (*units, error) { return taskUnits(source.Schema()), nil }
	}
	return sharedOrOwnRows
}

func upTo(n int) []int {
	values := make([]int, n)
	for i := range values {
		values[i] = i
	}
	return values
}
