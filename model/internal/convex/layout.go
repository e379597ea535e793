package convex

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// layout tells which group each entry of a coefficient vector belongs to.
// Column j of task t is at j·tasks + t.
type layout struct {
	tasks, columns, groups int
	// members lists each group's columns, and owner each column's group. Both
	// are nil when group t is task t.
	members [][]int
	owner   []int
	runs    []run
}

// run is a stretch of a vector's entries that belong to one group of columns.
type run struct{ group, from, to int }

func (l *layout) findRuns() {
	for j, g := range l.owner {
		if j == 0 || l.owner[j-1] != g {
			l.runs = append(l.runs, run{g, j * l.tasks, 0})
		}
		l.runs[len(l.runs)-1].to = (j + 1) * l.tasks
	}
}

func newLayout(design *features.Design, groups features.Groups) (layout, error) {
	l := layout{tasks: design.Tasks, columns: design.Columns, groups: design.Tasks}
	if groups.Columns == nil {
		if design.TaskIDs[design.Tasks-1] >= len(groups.Names) {
			return l, errors.New("groups by task need a name for every task")
		}
		return l, nil
	}
	if len(groups.Names) != len(groups.Columns) {
		return l, fmt.Errorf("%d names for %d groups", len(groups.Names), len(groups.Columns))
	}
	l.groups = len(groups.Columns)
	l.members = make([][]int, len(groups.Columns))
	l.owner = slices.Repeat([]int{-1}, design.Columns)
	for g, columns := range groups.Columns {
		for _, j := range columns {
			outOfRange := j < 0 || j >= design.Columns
			if outOfRange || l.owner[j] >= 0 {
				return l, fmt.Errorf("column %d of group %q is out of range or in two groups", j, groups.Names[g])
			}
			l.owner[j] = g
		}
		l.members[g] = columns
		if !slices.IsSorted(columns) {
			l.members[g] = slices.Sorted(slices.Values(columns))
		}
	}
	orphan := slices.Index(l.owner, -1)
	if orphan >= 0 {
		return l, fmt.Errorf("column %d is in no group", orphan)
	}
	l.findRuns()
	return l, nil
}

func (l *layout) byTask() bool { return l.members == nil }

func (l *layout) size() int { return l.tasks * l.columns }

func (l *layout) column(vector []float64, j int) []float64 { return vector[j*l.tasks:][:l.tasks] }

// products returns each group's inner product of a and b.
func (l *layout) products(a, b []float64) []float64 {
	sums := make([]float64, l.groups)
	if l.byTask() {
		for j := range l.columns {
			kernel.MulAdd(sums, l.column(a, j), l.column(b, j))
		}
	}
	for _, r := range l.runs {
		sums[r.group] += kernel.Dot(a[r.from:r.to], b[r.from:r.to])
	}
	return sums
}

func (l *layout) norms(x []float64) []float64 {
	norms := l.products(x, x)
	for g, square := range norms {
		norms[g] = math.Sqrt(square)
	}
	return norms
}

// scale sets dst to src times the factor of each entry's group.
func (l *layout) scale(dst, src, factors []float64) {
	if l.byTask() {
		for j := range l.columns {
			to := l.column(dst, j)
			for t, v := range l.column(src, j) {
				to[t] = v * factors[t]
			}
		}
	}
	for _, r := range l.runs {
		kernel.Scale(dst[r.from:r.to], factors[r.group], src[r.from:r.to])
	}
}

// fill sets each entry of dst to the value of its group.
func (l *layout) fill(dst, values []float64) {
	if l.byTask() {
		for j := range l.columns {
			copy(l.column(dst, j), values)
		}
	}
	for _, r := range l.runs {
		setAll(dst[r.from:r.to], values[r.group])
	}
}

// each visits the entries of group g, as column and task.
func (l *layout) each(g int, visit func(j, t int)) {
	if l.byTask() {
		for j := range l.columns {
			visit(j, g)
		}
		return
	}
	for _, j := range l.members[g] {
		for t := range l.tasks {
			visit(j, t)
		}
	}
}

// columnsOf returns, in order, the columns that the chosen groups touch.
func (l *layout) columnsOf(chosen func(g int) bool) []int {
	columns := []int{}
	add := func(from, to int) {
		for j := from; j < to; j++ {
			columns = append(columns, j)
		}
	}
	if l.byTask() {
		for g := range l.groups {
			if chosen(g) {
				add(0, l.columns)
				break
			}
		}
	}
	for _, r := range l.runs {
		if chosen(r.group) {
			add(r.from/l.tasks, r.to/l.tasks)
		}
	}
	return columns
}

// restrict returns the layout of the given columns, and which group each of its groups is.
func (l *layout) restrict(columns []int) (part layout, groups []int) {
	part = layout{tasks: l.tasks, columns: len(columns)}
	if l.byTask() {
		for t := range l.tasks {
			groups = append(groups, t)
		}
		part.groups = l.tasks
		return part, groups
	}
	index := map[int]int{}
	part.members = [][]int{}
	part.owner = make([]int, 0, len(columns))
	for i, j := range columns {
		g := l.owner[j]
		local, seen := index[g]
		if !seen {
			local = len(groups)
			index[g] = local
			groups = append(groups, g)
			part.members = append(part.members, make([]int, 0, len(l.members[g])))
		}
		part.owner = append(part.owner, local)
		part.members[local] = append(part.members[local], i)
	}
	part.groups = len(groups)
	part.findRuns()
	return part, groups
}

// gather copies the given columns of full into part, and scatter copies them back.
func (l *layout) gather(part, full []float64, columns []int) []float64 {
	for i, j := range columns {
		copy(l.column(part, i), l.column(full, j))
	}
	return part
}

func (l *layout) scatter(full, part []float64, columns []int) {
	for i, j := range columns {
		copy(l.column(full, j), l.column(part, i))
	}
}

func setAll(x []float64, value float64) {
	for i := range x {
		x[i] = value
	}
}

func pick(values []float64, indices []int) []float64 {
	picked := make([]float64, len(indices))
	for i, index := range indices {
		picked[i] = values[index]
	}
	return picked
}

func maxAbs(x []float64) (largest float64) {
	for _, v := range x {
		size := math.Abs(v)
		if size > largest {
			largest = size
		}
	}
	return largest
}
