package features

import (
	"cmp"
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

// ByFeature makes one group of each feature, with all its indicators if it is categorical, and one of each term.
func ByFeature(e *Encoding) Groups { return Groups{Columns: [][]int{}}.Extended(e, 0) }

// Extended returns the groups with one more for each feature and term of e, from the feature first on.
func (g Groups) Extended(e *Encoding, first int) Groups {
	extended := Groups{Names: slices.Clone(g.Names), Columns: slices.Clone(g.Columns)}
	for f := first; f < len(e.Features); f++ {
		feature, last := &e.Features[f], len(extended.Columns)-1
		continuesTerm := f > first && feature.Term != "" && feature.Term == e.Features[f-1].Term
		switch {
		case feature.Aside:
		case continuesTerm:
			extended.Columns[last] = append(extended.Columns[last], span(e.Span(f))...)
		default:
			extended.add(cmp.Or(feature.Term, feature.Name), span(e.Span(f)))
		}
	}
	if g.Columns == nil {
		extended.Columns = nil
	}
	return extended
}

// ByTask makes one group of each task.
func ByTask(taskNames []string) Groups { return Groups{Names: taskNames} }

// BySize groups consecutive features, size at a time. A group's name is "first..last".
func BySize(e *Encoding, size int) Groups {
	groups, single := Groups{Columns: [][]int{}}, ByFeature(e)
	for run := range slices.Chunk(span(0, len(single.Names)), max(size, 1)) {
		first, last := run[0], run[len(run)-1]
		name := single.Names[first]
		if last > first {
			name += ".." + single.Names[last]
		}
		groups.add(name, slices.Concat(single.Columns[first:last+1]...))
	}
	return groups
}

// ByName makes the named groups of features, and one group of each feature that is in none.
func ByName(e *Encoding, members map[string][]string) (Groups, error) {
	single := ByFeature(e)
	featureNames := single.Names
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
			other, taken := owners[feature]
			if taken {
				return Groups{}, fmt.Errorf("feature %q is listed in group %q and again in %q", feature, other, group)
			}
			owners[feature] = group
		}
	}
	groups, index := Groups{Columns: [][]int{}}, map[string]int{}
	for f, feature := range featureNames {
		name, owned := owners[feature]
		if !owned {
			name = feature
			if members[name] != nil {
				return Groups{}, fmt.Errorf("group %q has the name of a feature that it does not contain", name)
			}
		}
		_, seen := index[name]
		if !seen {
			index[name] = len(groups.Names)
			groups.add(name, nil)
		}
		groups.Columns[index[name]] = append(groups.Columns[index[name]], single.Columns[f]...)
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
