package eval

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/tasks/data"
)

// units are what a split keeps together: rows, tasks or groups. They come in strata, each of which is divided by itself.
type units struct {
	// sizes counts the units of each stratum, and keys makes each stratum's order its own.
	sizes []int
	keys  []uint64
	of    func(b *data.Batch, row int) (stratum, index int)
	// dividesShared tells that a row which tasks share can train for one and test for another.
	dividesShared bool
	// areRows tells that the strata are the tasks, and the units their rows.
	areRows bool
}

type unitFinder func(ctx context.Context, source data.Source) (*units, error)

// rowUnits depends on task names, not on the order of tasks in a file.
func rowUnits(schema *data.Schema) *units {
	return &units{schema.Rows, nameKeys(schema.Tasks), func(b *data.Batch, row int) (int, int) { return int(b.Task[row]), b.Rank[row] }, true, true}
}

func nameKeys(names []string) []uint64 {
	keys := make([]uint64, len(names))
	for i, name := range names {
		keys[i] = permute.Name(name)
	}
	return keys
}

func taskUnits(schema *data.Schema) *units {
	u := unstratified(len(schema.Tasks), func(b *data.Batch, row int) int { return int(b.Task[row]) })
	u.dividesShared = true
	return u
}

func unstratified(count int, index func(b *data.Batch, row int) int) *units {
	return &units{sizes: []int{count}, of: func(b *data.Batch, row int) (int, int) { return 0, index(b, row) }}
}

func sharedOrOwnRows(ctx context.Context, source data.Source) (*units, error) {
	sharing, err := surveyed(source).sharing(ctx)
	if err != nil || sharing == nil {
		return rowUnits(source.Schema()), err
	}
	return unstratified(sharing.Count, sharing.Of), nil
}

// groupUnits makes a unit of each value of a key. Where groups lie within tasks,
// and every task has several, each task's groups are divided by themselves.
func groupUnits(column string) unitFinder {
	return func(ctx context.Context, source data.Source) (*units, error) {
		schema := source.Schema()
		key, _, err := findKey(schema, column)
		if err != nil {
			return nil, err
		}
		taskOf, nested := map[float64]int32{}, true
		err = source.Scan(ctx, func(b *data.Batch) error {
			for row, value := range b.Keys[key] {
				task, met := taskOf[value]
				nested = nested && (!met || task == b.Task[row])
				taskOf[value] = b.Task[row]
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if len(taskOf) < 2 {
			return nil, fmt.Errorf("group column %q has a single value, so no rows can be held out", column)
		}
		sizes, overall, inTask := make([]int, len(schema.Tasks)), map[float64]int{}, map[float64]int{}
		for i, value := range slices.Sorted(maps.Keys(taskOf)) {
			overall[value], inTask[value] = i, sizes[taskOf[value]]
			sizes[taskOf[value]]++
		}
		if !nested || slices.Min(sizes) < 2 {
			return unstratified(len(overall), func(b *data.Batch, row int) int { return overall[b.Keys[key][row]] }), nil
		}
		return &units{sizes, nameKeys(schema.Tasks), func(b *data.Batch, row int) (int, int) { return int(b.Task[row]), inTask[b.Keys[key][row]] }, true, false}, nil
	}
}

// shuffle puts the units of each stratum in a random order that takes no memory per unit.
type shuffle struct {
	*units
	keys []uint64
	// offsets counts the units of the strata that come earlier, in a random order of the strata.
	offsets []int
}

// shuffle counts counted(n) of a stratum's n units into the offsets, or all if counted is nil.
func (u *units) shuffle(seed uint64, repeat int, counted func(int) int) *shuffle {
	count, key := len(u.sizes), permute.Mix(permute.Mix(seed)+uint64(repeat))
	s := &shuffle{u, slices.Repeat([]uint64{key}, count), make([]int, count)}
	for stratum, own := range u.keys {
		s.keys[stratum] = permute.Mix(key ^ own)
	}
	inOrder := make([]int, count)
	for stratum := range count {
		inOrder[permute.Index(stratum, count, key)] = stratum
	}
	offset := 0
	for _, stratum := range inOrder {
		s.offsets[stratum] = offset
		if counted == nil {
			offset += u.sizes[stratum]
		} else {
			offset += counted(u.sizes[stratum])
		}
	}
	return s
}

// place returns the place of a row's unit in its stratum, the number of units there, and the stratum's offset.
func (s *shuffle) place(b *data.Batch, row int) (place, among, offset int) {
	stratum, index := s.of(b, row)
	among = s.sizes[stratum]
	return permute.Index(index, among, s.keys[stratum]), among, s.offsets[stratum]
}

// position numbers all units in their random order.
func (s *shuffle) position(b *data.Batch, row int) int {
	place, _, offset := s.place(b, row)
	return offset + place
}

func findKey(schema *data.Schema, name string) (key int, levels []string, err error) {
	key = slices.IndexFunc(schema.Keys, func(c data.Column) bool {
		return strings.EqualFold(strings.TrimSpace(c.Name), strings.TrimSpace(name))
	})
	if key < 0 {
		return 0, nil, fmt.Errorf("the split needs column %q, which the data does not have as a key", name)
	}
	return key, schema.Keys[key].Levels, nil
}
