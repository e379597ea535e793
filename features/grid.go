package features

import (
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// TaskAxis stands for the task among the features of a Grid.
const TaskAxis = -1

// Grid holds the values of a Table term, one for each combination of its axes' bins. The last axis varies fastest.
type Grid struct {
	Name   string    `json:"name"`
	Axes   []Axis    `json:"axes"`
	Values []float64 `json:"values"`
	// Rows counts, up to 255, the rows in each cell among those that the table was found on.
	Rows []byte `json:"rows,omitempty"`
}

// RowsIn returns a cell's entry in Rows, or 1 if those are not known.
func (g *Grid) RowsIn(cell int) int {
	if cell >= len(g.Rows) {
		return 1
	}
	return int(g.Rows[cell])
}

// Axis puts a feature, or a part of a time, into bins.
type Axis struct {
	Feature int `json:"feature"`
	// Part is Hour, Weekday or Season for that part of a time. The last is the share of the year that has passed.
	Part TermKind `json:"part,omitempty"`
	// A number's bins lie between its Edges. Otherwise each of the Levels has one, and all others share a last.
	Edges  []float64 `json:"edges,omitempty"`
	Levels []int     `json:"levels,omitempty"`
}

// Bins counts them.
func (a *Axis) Bins() int { return len(a.Edges) + len(a.Levels) + 1 }

// Values returns what the axis reads off some rows, in *buffer unless that is a feature as it stands. Without tasks, each row's is an unseen one.
func (a *Axis) Values(columns [][]float64, taskOf []int32, buffer *[]float64) []float64 {
	if a.Feature != TaskAxis && a.Part == "" {
		return columns[a.Feature]
	}
	values := slices.Grow((*buffer)[:0], len(columns[0]))[:len(columns[0])]
	*buffer = values
	switch {
	case a.Feature == TaskAxis:
		for row := range values {
			values[row] = -1
			if taskOf != nil {
				values[row] = float64(taskOf[row])
			}
		}
	case a.Part == Season:
		for row, seconds := range columns[a.Feature] {
			values[row] = phaseOf(seconds)
		}
	default:
		(&Term{Kind: a.Part}).calendarLevel(values, columns[a.Feature])
	}
	return values
}

// Bin returns that of one of the Values.
func (a *Axis) Bin(value float64) int {
	if a.Levels == nil {
		return countUpTo(a.Edges, value)
	}
	bin, listed := slices.BinarySearch(a.Levels, int(max(value, -1)))
	if !listed || math.IsNaN(value) {
		return len(a.Levels)
	}
	return bin
}

// Name returns what the axis is called, given the name of the tasks' column.
func (a *Axis) Name(features []data.Column, task string) string {
	switch {
	case a.Feature == TaskAxis:
		return task
	case a.Part != "":
		return (&Term{Kind: a.Part}).Name(features[a.Feature].Name)
	}
	return features[a.Feature].Name
}

// LevelNames returns those that Levels refers to, or nil for a number.
func (a *Axis) LevelNames(features []data.Column, tasks []string) []string {
	switch {
	case a.Feature == TaskAxis:
		return tasks
	case a.Part == Weekday:
		return calendarLevels[Weekday]
	}
	return features[a.Feature].Levels
}

// Tasks returns those that have a bin of their own, or nil if the task is no axis.
func (g *Grid) Tasks() []int {
	for _, a := range g.Axes {
		if a.Feature == TaskAxis {
			return a.Levels
		}
	}
	return nil
}

// Cells sets each row's place in Values.
func (g *Grid) Cells(cells []int32, columns [][]float64, taskOf []int32) {
	clear(cells)
	var buffer []float64
	for i := range g.Axes {
		axis := &g.Axes[i]
		bins := int32(axis.Bins())
		for row, value := range axis.Values(columns, taskOf, &buffer)[:len(cells)] {
			cells[row] = cells[row]*bins + int32(axis.Bin(value))
		}
	}
}

// AddTo adds each row's value to dst.
func (g *Grid) AddTo(dst []float64, columns [][]float64, taskOf []int32) {
	cells := make([]int32, len(dst))
	g.Cells(cells, columns, taskOf)
	for row, cell := range cells {
		dst[row] += g.Values[cell]
	}
}

func (g *Grid) sound(features []data.Column) bool {
	cells := 1.0
	for _, a := range g.Axes {
		known := a.Feature >= TaskAxis && a.Feature < len(features) && slices.Contains([]TermKind{"", Hour, Weekday, Season}, a.Part)
		if !known || a.Edges != nil && a.Levels != nil || !slices.IsSorted(a.Edges) || !slices.IsSorted(a.Levels) {
			return false
		}
		stray := func(level int) bool {
			return level < 0 || a.Feature != TaskAxis && level >= len(a.LevelNames(features, nil))
		}
		if a.Bins() < 2 || a.Edges != nil && a.Feature == TaskAxis || slices.ContainsFunc(a.Levels, stray) {
			return false
		}
		cells *= float64(a.Bins())
	}
	return len(g.Axes) > 0 && len(g.Axes) <= 3 && cells == float64(len(g.Values))
}
