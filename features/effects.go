package features

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// ZeroEffects returns a term with an effect of zero for each level of a feature or, if it is
// a number, for each of its values in the rows that have a weight, in all tasks or in each.
func ZeroEffects(schema *data.Schema, feature int, byTask bool, rows *data.Batch) Term {
	if levels := len(schema.Features[feature].Levels); levels > 0 {
		return Term{Kind: Effects, Feature: feature, Effects: make([]float64, levels)}
	}
	type key struct {
		task  int32
		value float64
	}
	met := map[key]struct{}{}
	for row, value := range rows.Features[feature] {
		if rows.WeightOf(row) > 0 && byTask {
			met[key{rows.Task[row], value}] = struct{}{}
		} else if rows.WeightOf(row) > 0 {
			met[key{value: value}] = struct{}{}
		}
	}
	keys := slices.SortedFunc(maps.Keys(met), func(a, b key) int {
		if a.task != b.task {
			return int(a.task - b.task)
		}
		return cmp.Compare(a.value, b.value)
	})
	t := Term{Kind: ByValue, Feature: feature}
	for _, k := range keys {
		t.Values, t.Effects = append(t.Values, k.value), append(t.Effects, 0)
		if byTask {
			t.Tasks = append(t.Tasks, k.task)
		}
	}
	return t
}

// Locate sets each row's place in Effects, from its task and its value of the feature, or −1. Without taskOf, the tasks are unseen ones.
func (t *Term) Locate(places, taskOf []int32, values []float64) {
	for row, value := range values {
		task := int32(-1)
		if taskOf != nil {
			task = taskOf[row]
		}
		places[row] = int32(t.place(task, value))
	}
}

func (t *Term) place(task int32, value float64) int {
	if t.Kind == Effects {
		if value >= 0 && value < float64(len(t.Effects)) {
			return int(value)
		}
		return -1
	}
	from, to := 0, len(t.Values)
	if t.Tasks != nil {
		from, _ = slices.BinarySearch(t.Tasks, task)
		to, _ = slices.BinarySearch(t.Tasks, task+1)
	}
	if place := from + countUpTo(t.Values[from:to], value) - 1; place >= from && t.Values[place] == value {
		return place
	}
	return -1
}

// countUpTo returns how many of some ascending values are at most limit. It has no branch to mispredict.
func countUpTo(ascending []float64, limit float64) (count int) {
	if len(ascending) == 0 {
		return 0
	}
	for size := len(ascending); size > 1; size -= size / 2 {
		count += size / 2 & -oneIf(ascending[count+size/2] <= limit)
	}
	return count + oneIf(ascending[count] <= limit)
}

func oneIf(condition bool) (one int) {
	if condition {
		one = 1
	}
	return one
}

// lookUp fills dst with the rows' effects.
func (t *Term) lookUp(dst []float64, taskOf []int32, values []float64) {
	places := make([]int32, len(values))
	t.Locate(places, taskOf, values)
	for row, place := range places {
		dst[row] = 0
		if place >= 0 {
			dst[row] = t.Effects[place]
		}
	}
}

// meanOfTask fills dst for a TaskMean. Without taskOf, the rows' tasks are unseen ones.
func (t *Term) meanOfTask(dst []float64, taskOf []int32) {
	for row := range dst {
		dst[row] = t.Values[0]
		if taskOf != nil && taskOf[row] >= 0 && int(taskOf[row]) < len(t.Effects) {
			dst[row] = t.Effects[taskOf[row]]
		}
	}
}
