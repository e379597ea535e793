package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
)

// Table describes an interaction, or the steps of a part of a date.
type Table struct {
	// Features names its axes. Least and Most are its extremes among the cells that had training rows, named by where they lie.
	Features []string `json:"features"`
	Least    Part     `json:"least"`
	Most     Part     `json:"most"`
	// Values has a list for each bin of Rows, with a number for each bin of Columns. Rows has one bin in a table of one feature.
	// A table of three shows the bin of the third that Where names. Empty tells, in the same way, which cells had no training row.
	Columns Bins        `json:"columns"`
	Rows    Bins        `json:"rows"`
	Where   string      `json:"where,omitempty"`
	Values  [][]float64 `json:"values"`
	Empty   [][]bool    `json:"empty"`
}

// Bins describes an axis of a Table.
type Bins struct {
	Name   string   `json:"name"`
	Labels []string `json:"labels"`
	// Middles is set for a number, and is in seconds from 1970 if Time is set, or in days for a season. Marks writes them out.
	Middles []float64 `json:"middles,omitempty"`
	Marks   []string  `json:"marks,omitempty"`
	Time    bool      `json:"time,omitempty"`
}

// tableAxis is Bins with the place of each in the grid's values.
type tableAxis struct {
	Bins
	offsets []int
}

func (a tableAxis) where(bin int) string { return a.Name + " is " + a.Labels[bin] }

// keep returns the axis with some of its levels.
func (a tableAxis) keep(bins []int) tableAxis {
	kept := tableAxis{Bins: Bins{Name: a.Name}}
	for _, bin := range bins {
		kept.Labels, kept.offsets = append(kept.Labels, a.Labels[bin]), append(kept.offsets, a.offsets[bin])
	}
	return kept
}

func (r *reader) table(grid *features.Grid) *Table {
	t, axes, stride := &Table{}, make([]tableAxis, len(grid.Axes)), len(grid.Values)
	for i := range grid.Axes {
		a := &grid.Axes[i]
		axes[i], stride = tableAxis{Bins: r.bins(a)}, stride/a.Bins()
		for bin := range a.Bins() {
			axes[i].offsets = append(axes[i].offsets, bin*stride)
		}
		if a.Feature == features.TaskAxis && r.task >= 0 {
			axes[i] = axes[i].keep([]int{a.Bin(float64(r.task))})
		}
		t.Features = append(t.Features, axes[i].Name)
	}
	sizes := t.findExtremes(grid, axes)
	for i, a := range axes {
		if a.Middles == nil && len(a.Labels) > mostParts {
			axes[i] = a.keep(largestOf(sizes[i], mostParts))
		}
	}
	// Numbers go across, and what has the fewest bins is sliced.
	rank := func(a tableAxis) int { return len(a.Labels) + len(a.Middles)*mostParts }
	order := []int{0, 1, 2}[:len(axes)]
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(rank(axes[b]), rank(axes[a])) })
	columns, rows, origin := axes[order[0]], tableAxis{Bins{Labels: []string{""}}, []int{0}}, 0
	if len(order) > 1 {
		rows = axes[order[1]]
	}
	if len(order) > 2 {
		third := axes[order[2]]
		bin := largestOf(new(Table).findExtremes(grid, axes)[order[2]], 1)[0]
		t.Where, origin = third.where(bin), third.offsets[bin]
	}
	t.Columns, t.Rows = columns.Bins, rows.Bins
	for _, row := range rows.offsets {
		var values []float64
		var empty []bool
		for _, column := range columns.offsets {
			values, empty = append(values, grid.Values[origin+row+column]), append(empty, grid.RowsIn(origin+row+column) == 0)
		}
		t.Values, t.Empty = append(t.Values, values), append(t.Empty, empty)
	}
	return t
}

// findExtremes sets Least and Most. It returns, for each bin of each axis, the sum of the squares that its training rows got.
func (t *Table) findExtremes(grid *features.Grid, axes []tableAxis) (sizes [][]float64) {
	for _, a := range axes {
		sizes = append(sizes, make([]float64, len(a.offsets)))
	}
	var visit func(bins []int, cell int)
	visit = func(bins []int, cell int) {
		if len(bins) < len(axes) {
			for bin, offset := range axes[len(bins)].offsets {
				visit(append(bins, bin), cell+offset)
			}
			return
		}
		value, rows := grid.Values[cell], grid.RowsIn(cell)
		for i, bin := range bins {
			sizes[i][bin] += float64(rows) * value * value
		}
		for side, extreme := range []*Part{&t.Least, &t.Most} {
			if rows > 0 && (extreme.Name == "" || (side == 0) == (value < float64(extreme.Value))) {
				var where []string
				for i, bin := range bins {
					where = append(where, axes[i].where(bin))
				}
				*extreme = Part{strings.Join(where, " and "), estimate(value, math.NaN())}
			}
		}
	}
	visit(make([]int, 0, len(axes)), 0)
	return sizes
}

// largestOf returns the places of so many of the largest, in their own order.
func largestOf(sizes []float64, count int) []int {
	places := make([]int, len(sizes))
	for i := range places {
		places[i] = i
	}
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	return slices.Sorted(slices.Values(places[:count]))
}

func (r *reader) bins(a *features.Axis) Bins {
	b := Bins{Name: a.Name(r.Features, cmp.Or(r.Task, "task"))}
	if a.Edges == nil {
		names := a.LevelNames(r.Features, r.Tasks)
		for _, level := range a.Levels {
			b.Labels = append(b.Labels, names[level])
		}
		b.Labels = append(b.Labels, "any other")
		return b
	}
	first, last, unit := a.Edges[0], a.Edges[len(a.Edges)-1], 1.0
	margin := eval.Number((last - first) / float64(len(a.Edges)))
	write := func(v float64) string { return Rounded(eval.Number(v), margin) }
	switch {
	case a.Part == features.Hour:
		first, last = 0, 23
	case a.Part == features.Season:
		first, last, unit = 0, 0.999, 365
		write = func(v float64) string { return time.Unix(int64(v*unit*secondsPerDay), 0).UTC().Format("Jan 2") }
	case a.Feature < len(r.Ranges):
		first, last = min(first, r.Ranges[a.Feature][0]), max(last, r.Ranges[a.Feature][1])
	}
	b.Time = a.Part == "" && r.Features[a.Feature].Time
	if b.Time {
		write = func(v float64) string { return time.Unix(int64(v), 0).UTC().Format(time.DateOnly) }
	}
	// Edges lie halfway between two values, so these tell of whole numbers.
	whole := !b.Time && !slices.ContainsFunc(a.Edges, func(edge float64) bool { return math.Mod(2*edge, 1) != 0 }) && math.Mod(first, 1) == 0 && math.Mod(last, 1) == 0
	ends := slices.Concat([]float64{first}, a.Edges, []float64{last})
	for i := range len(ends) - 1 {
		low, high := ends[i], ends[i+1]
		if whole {
			low, high, write = math.Ceil(low), math.Floor(high), func(v float64) string { return fmt.Sprintf("%.0f", v) }
		}
		b.Middles, b.Marks = append(b.Middles, unit*(low+high)/2), append(b.Marks, write((low+high)/2))
		b.Labels = append(b.Labels, strings.Join(slices.Compact([]string{write(low), write(high)}), " to "))
	}
	return b
}

// interactionSentence tells of the most important interaction, if there is one.
func (e *Explanation) interactionSentence() []string {
	for _, effect := range e.Effects {
		t := effect.Table
		if t != nil && len(t.Features) > 1 && t.Most.Name != "" {
			return []string{fmt.Sprintf("The largest interaction is %s: beyond their separate effects, it adds %s where %s, and %s where %s.",
				effect.Name, t.Most.Estimate, t.Most.Name, t.Least.Estimate, t.Least.Name)}
		}
	}
	return nil
}
