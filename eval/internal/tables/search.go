package tables

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/pressure"
	"github.com/mscra/mscra/internal/together"
	"github.com/mscra/mscra/tasks/data"
)

// Variable is a feature, or a part of one, that tables may have.
type Variable struct {
	features.Axis
	HasLevels bool
	// Shared keeps it out of the tables that are searched by task.
	Shared bool
}

// Search describes which tables to look for.
type Search struct {
	// Variables lists the most promising first.
	Variables []Variable
	// ByTask keeps to the tables that have the task for an axis.
	ByTask bool
	// Steps allows tables of one number.
	Steps bool
	// Pool counts the variables that those were picked from.
	Pool int
	// Named lists tables, by their variables, that are kept whatever they gain. If it is set, there are no others.
	Named [][]int
	// Nu is what a table costs in deviance, beside the logarithm of the number of candidates. Zero turns selection off.
	Nu float64
	// Stages, if positive, ends each selection after so many.
	Stages int
	// Relief returns the paper's weight w for a table's gain as a share of its cost.
	Relief func(share float64) float64
}

// Rows is what an additive model leaves of some rows.
type Rows struct {
	*data.Batch
	// Counts tells how many rows each stands for.
	Counts []float64
	// Linearize sets the rows' scores and weights, with these further offsets added to η.
	Linearize func(offsets, scores, weights []float64)
	// Quadratic tells that the weights do not depend on the offsets. Noise is a score's variance at a weight of 1, or zero if it is not known.
	Quadratic bool
	Noise     float64
}

// fit is the work in progress.
type fit struct {
	Search
	Rows
	evidence
	// screens has the memory of each core that screens candidates.
	screens   []evidence
	variables []*variable
	kept      []*table
	// sum holds what the kept tables add to each row.
	sum, rowScores, rowWeights []float64
	rows                       rowScores
	// cost is what a table has to gain.
	cost, noise float64
}

func (s Search) begin(rows Rows) *fit {
	n := rows.Len()
	f := &fit{Search: s, Rows: rows, sum: make([]float64, n), rowScores: make([]float64, n), rowWeights: make([]float64, n), rows: make(rowScores, n)}
	const mostCores = 8
	f.screens, f.variables = make([]evidence, min(runtime.GOMAXPROCS(0), mostCores)), make([]*variable, len(s.Variables))
	together.Each(len(s.Variables), func(i int) {
		v := s.Variables[i]
		f.variables[i] = newVariable(v.Axis, v.HasLevels, v.Values(rows.Features, rows.Task, new([]float64)), rows.Counts)
	})
	f.linearize()
	return f
}

// Run screens the candidates, adds the best few, selects among all that are in, and screens again.
// It ends with none if those of the first round gain no more than least for each row.
func (s Search) Run(ctx context.Context, rows Rows, least float64) (*Fitted, error) {
	f := s.begin(rows)
	for _, named := range s.Named {
		t := f.candidate(keyOf(named...), math.MaxInt)
		if t != nil {
			f.kept = append(f.kept, t)
		}
	}
	for round := 0; s.Named == nil && round < policy.TableRounds && ctx.Err() == nil; round++ {
		before, added := len(f.kept), 0
		for _, t := range f.screen(ctx) {
			// What the tables before it have left may be too little.
			if added < policy.TablesPerRound && f.update(t, 0, policy.TableEntry*f.cost) {
				f.kept, added = append(f.kept, t), added+1
			}
		}
		gain := 0.0
		for _, t := range f.kept {
			gain += t.gain
		}
		if round == 0 && gain <= least*floats.Sum(f.Counts) {
			f.kept, added = nil, 0
		}
		if added == 0 {
			break
		}
		f.selectByStages()
		if len(f.kept) <= before {
			break
		}
	}
	postponed := s.Named == nil && f.postponeTasks()
	// Named tables are fitted here, and those that an ended selection has left pressed are freed.
	for sweep := 0; sweep < policy.TableSweeps && (s.Named != nil || s.Stages > 0 || postponed); sweep++ {
		f.kept = slices.DeleteFunc(f.kept, func(t *table) bool { return !f.update(t, 0, math.Inf(-1)) })
		f.linearize()
	}
	result := f.result()
	result.Postponed = postponed
	return result, ctx.Err()
}

// postponeTasks takes out the tables by task if they all gain less than the others. The tasks' own levels and slopes were
// fitted while those others were still noise, and a table by task may only undo the share of that noise that they took up.
func (f *fit) postponeTasks() bool {
	byTask := func(t *table) bool {
		return slices.ContainsFunc(t.axes, func(a *axis) bool { return a.Feature == features.TaskAxis })
	}
	var ofTasks, ofOthers float64
	for _, t := range f.kept {
		if byTask(t) {
			ofTasks += t.gain
		} else {
			ofOthers += t.gain
		}
	}
	if !(ofTasks > 0 && ofTasks < ofOthers) {
		return false
	}
	f.kept = slices.DeleteFunc(f.kept, func(t *table) bool { return byTask(t) && !f.update(t, 0, math.Inf(1)) })
	f.linearize()
	return true
}

// linearize renews the rows' scores, and the noise that they show.
func (f *fit) linearize() {
	f.Linearize(f.sum, f.rowScores, f.rowWeights)
	var squares, weight float64
	for row, score := range f.rowScores {
		square := score * score / max(1, f.Counts[row])
		f.rows[row] = [4]float64{score, f.rowWeights[row], square}
		squares, weight = squares+square, weight+f.rowWeights[row]
	}
	count, freedom := floats.Sum(f.Counts), 0.0
	for _, t := range f.kept {
		freedom += t.freedom
	}
	f.noise = cmp.Or(f.Noise, squares/weight*count/max(count-freedom, count/4))
}

// candidate returns nil if a variable has but one bin, or the table would have too many cells.
func (f *fit) candidate(k key, mostCells int) *table {
	t := &table{key: k, cells: 1}
	for _, v := range k.variables() {
		if f.variables[v] == nil {
			return nil
		}
		a := f.variables[v][len(k.variables())-1]
		t.axes, t.cells = append(t.axes, a), t.cells*a.Bins()
	}
	// The additive model has a column for every level, and for a feature of two values.
	if t.cells > mostCells || len(t.axes) == 1 && (t.axes[0].Levels != nil || t.cells < 3) {
		return nil
	}
	return t
}

// candidates lists each number alone, all pairs, and the largest kept pairs with any third variable.
func (f *fit) candidates() (all []*table) {
	listed := map[key]bool{}
	for _, t := range f.kept {
		listed[t.key] = true
	}
	add := func(variables ...int) {
		k := keyOf(variables...)
		if listed[k] || len(slices.Compact(slices.Clone(k.variables()))) < len(variables) {
			return
		}
		listed[k] = true
		has := func(is func(Variable) bool) bool {
			return slices.ContainsFunc(variables, func(v int) bool { return is(f.Variables[v]) })
		}
		byTask := has(func(v Variable) bool { return v.Feature == features.TaskAxis })
		if byTask && has(func(v Variable) bool { return v.Shared }) || f.ByTask && !byTask {
			return
		}
		if t := f.candidate(k, policy.TableCells); t != nil {
			all = append(all, t)
		}
	}
	for a := range f.variables {
		if f.Steps {
			add(a)
		}
		for b := range a {
			add(a, b)
		}
	}
	pairs := slices.DeleteFunc(slices.Clone(f.kept), func(t *table) bool { return len(t.axes) != 2 })
	slices.SortStableFunc(pairs, func(a, b *table) int { return cmp.Compare(b.gain, a.gain) })
	for _, pair := range pairs[:min(len(pairs), policy.GrowingPairs)] {
		for third := range f.variables {
			add(pair.key[0], pair.key[1], third)
		}
	}
	task := slices.IndexFunc(f.Variables, func(v Variable) bool { return v.Feature == features.TaskAxis })
	for a := 0; task >= 0 && (len(f.kept) > 0 || f.ByTask) && a < min(len(f.variables), policy.VariablesByTask); a++ {
		for b := range a {
			add(a, b, task)
		}
	}
	return all
}

// screen returns the candidates that gain most, the best first, and none unless one pays its cost.
func (f *fit) screen(ctx context.Context) []*table {
	all := f.candidates()
	if f.Nu > 0 {
		unlisted := max(1, float64(f.Pool)/float64(len(f.Variables)))
		f.cost = f.Nu + math.Log(float64(max(1, len(all)))*unlisted*unlisted)
	}
	together.Each(len(f.screens), func(first int) {
		own := &f.screens[first]
		for i := first; i < len(all) && f.noise > 0 && ctx.Err() == nil; i += len(f.screens) {
			own.gather(all[i], f.rows, f.noise)
			all[i].gain, _ = own.best(0)
		}
	})
	all = slices.DeleteFunc(all, func(t *table) bool { return !(t.gain > policy.TableEntry*f.cost) })
	slices.SortStableFunc(all, func(a, b *table) int { return cmp.Compare(b.gain, a.gain) })
	if len(all) == 0 || all[0].gain <= f.cost {
		return nil
	}
	return all[:min(len(all), 4*policy.TablesPerRound)]
}

// selectByStages follows GEP-MSCRA: each stage presses harder on the tables that do not pay their cost, until all that are left do.
func (f *fit) selectByStages() {
	share := pressure.First
	for stage := 1; ; stage++ {
		f.kept = slices.DeleteFunc(f.kept, func(t *table) bool {
			if t.gain >= f.cost {
				// The free ones soon settle.
				return stage <= policy.TableSweeps && !f.update(t, 0, 0)
			}
			return !f.update(t, pressure.On(share, f.Relief(t.gain/f.cost)), 0)
		})
		f.linearize()
		pressed := slices.ContainsFunc(f.kept, func(t *table) bool { return t.gain < f.cost })
		if !pressed && stage >= policy.TableSweeps || stage == cmp.Or(f.Stages, policy.MostTableStages) {
			return
		}
		share *= pressure.Growth
	}
}

// update refits a table to what all others leave, under a pressure, and reports whether it gains more than a bar and stays in the model.
func (f *fit) update(t *table, share, bar float64) bool {
	f.gather(t, f.rows, f.noise)
	gain, variance := f.best(0)
	t.gain = gain
	if share > 0 {
		gain, variance = f.best(share)
	}
	step, stays := make([]float64, t.cells), gain > bar && f.noise > 0
	if stays {
		t.ridge, t.freedom = f.noise/variance, 0
		step = f.solve(t.axes, t.ridge)
		for _, information := range f.information {
			t.freedom += information / (information + t.ridge)
		}
	}
	if t.values == nil {
		if !stays {
			return false
		}
		t.values = make([]float64, t.cells)
	}
	for cell, value := range t.values {
		step[cell] -= value
		if stays && !f.Quadratic {
			// Newton's step can overshoot where a mean is near its bound.
			step[cell] = min(max(step[cell], -1), 1)
		}
		t.values[cell] += step[cell]
	}
	for row, place := range f.places {
		own := &f.rows[row]
		f.sum[row] += step[place]
		own[0] -= own[1] * step[place]
		own[2] = own[0] * own[0] / max(1, f.Counts[row])
	}
	return stays
}
