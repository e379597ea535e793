package features_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

func TestRowsOfAChangedSourceShareWhatStayed(t *testing.T) {
	const count = 30
	source := func(kinds []data.Column, columns [][]float64) data.Source {
		b := &data.Batch{Task: make([]int32, count), Rank: make([]int, count), Target: make([]float64, count), Features: columns}
		for row := range count {
			b.Task[row], b.Rank[row] = int32(row%2), row/2
		}
		return data.FromBatch(&data.Schema{Tasks: []string{"a", "b"}, Rows: []int{count / 2, count / 2}, Features: kinds}, b)
	}
	read := func(like *features.Rows, source data.Source) *features.Rows {
		rows, err := like.MaterializeLike(t.Context(), source)
		if err != nil {
			t.Fatal(err)
		}
		return rows
	}
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var kinds []data.Column
		columns := make([][]float64, 5)
		for f := range columns {
			kinds = append(kinds, data.Column{Levels: [][]string{nil, {"p", "q", "r"}}[rng.IntN(2)]})
			for range count {
				columns[f] = append(columns[f], float64(rng.IntN(4)-1))
			}
		}
		first := source(kinds[:4], columns[:4])
		before := read(&features.Rows{}, first)
		// One cell changes, and a feature is added or one taken from the middle.
		otherKinds, others := slices.Clone(kinds), slices.Clone(columns)
		others[1] = slices.Clone(others[1])
		others[1][rng.IntN(count)] = float64(rng.IntN(4) - 1)
		if seed%2 == 0 {
			otherKinds, others = slices.Delete(otherKinds, 2, 3), slices.Delete(others, 2, 3)
		}
		after := read(before, source(otherKinds, others))
		if !reflect.DeepEqual(after, read(&features.Rows{}, source(otherKinds, others))) || !reflect.DeepEqual(before, read(&features.Rows{}, first)) {
			t.Errorf("seed %d: sharing changed the rows", seed)
		}
		if &after.Columns[0][0] != &before.Columns[0][0] {
			t.Errorf("seed %d: an unchanged column was copied", seed)
		}
	}
}
