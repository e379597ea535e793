package features

import (
	"fmt"
	"maps"
	"slices"

	"github.com/mscra/mscra/internal/suggest"
)

// Groups divides the coefficients into the groups that are selected or dropped whole.
type Groups struct {
	Names []string
	// Columns lists each group's encoded columns; a group spans all tasks. If it
	// is nil, group t is all the coefficients of task t.
	Columns [][]int
}

// ByFeature makes one group of each feature, with all its indicators if it is categorical.
func ByFeature(e *Encoding) Groups {
	groups := Groups{Columns: [][]int{}}
	for f, feature := range e.Features {
		groups.add(feature.Name, span(e.Span(f)))
	}
	return groups
}

// ByTask makes one group of each task.
func ByTask(taskNames []string) Groups { return Groups{Names: taskNames} }

// BySize groups consecutive features, size at a time. A group's name is "first..last".
func BySize(e *Encoding, size int) Groups {
	groups := Groups{Columns: [][]int{}}
	for run := range slices.Chunk(span(0, len(e.Features)), max(size, 1)) {
		first, last := run[0], run[len(run)-1]
		name := e.Features[first].Name
		if last > first {
			name += ".." + e.Features[last].Name
		}
		groups.add(name, span(e.start[first], e.start[last+1]))
	}
	return groups
}

// ByName makes the named groups of features, and one group of each feature that is in none.
func ByName(e *Encoding, members map[string][]string) (Groups, error) {
	featureNames := ByFeature(e).Names
	owners := map[string]string{}
	for _, group := range slices.Sorted(maps.Keys(members)) {
		if len(members[group]) == 0 {
			return Groups{}, fmt.Errorf("group %q lists no features", group)
		}
		for _, typed := range members[group] {
			f := suggest.Index(typed, featureNames)
			if f < 0 {
				return Groups{}, fmt.Errorf("group %q lists %q, which is not a feature%s", group, typed, suggest.Hint(typed, featureNames))
			}
			feature := featureNames[f]
			if other, taken := owners[feature]; taken {
				return Groups{}, fmt.Errorf("feature %q is listed in group %q and again in %q", feature, other, group)
			}
			owners[feature] = group
		}
	}
	groups, index := Groups{Columns: [][]int{}}, map[string]int{}
	for f, feature := range featureNames {
		name, owned := owners[feature]
		if !owned {
			if name = feature; members[name] != nil {
				return Groups{}, fmt.Errorf("group %q has the name of a feature that it does not contain", name)
			}
		}
		if _, seen := index[name]; !seen {
			index[name] = len(groups.Names)
			groups.add(name, nil)
		}
		groups.Columns[index[name]] = append(groups.Columns[index[name]], span(e.Span(f))...)
	}
	return groups, nil
}

func (g *Groups) add(name string, columns []int) {
	g.Names, g.Columns = append(g.Names, name), append(g.Columns, columns)
}

// NamesOf returns the names of the listed groups.
func (g Groups) NamesOf(indices []int) []string {
	names := make([]string, len(indices))
	for i, index := range indices {
		names[i] = g.Names[index]
	}
	return names
}
