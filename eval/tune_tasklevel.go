package eval

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// keepTaskLevel frees the groups that are constant within each task and clearly explain the tasks' levels.
// Folds of rows cannot see their worth, since each task's intercept stands in for them; only a new task needs them.
// It reports whether it changed the setting.
func (t *searcher) keepTaskLevel(fit *model.Fit) bool {
	groups := t.problem.Groups.Columns
	if !t.InterceptPooling || t.MaxGroups > 0 || t.design.Tasks < policy.TaskLevelTasks {
		return false
	}
	factors := slices.Repeat([]float64{1}, len(groups))
	copy(factors, t.problem.Options.Factors)
	constant := features.TaskLevel(t.problem.Sample)
	var candidates, inUse []int
	for g, columns := range groups {
		switch {
		case slices.ContainsFunc(columns, func(j int) bool { return !constant[j] }):
		case factors[g] == 0:
			inUse = append(inUse, columns...)
		case t.problem.Options.Factors == nil || factors[g] <= math.Sqrt(float64(len(columns))):
			candidates = append(candidates, g)
		}
	}
	changed, choices := false, float64(len(candidates))
	for len(candidates) > 0 {
		costs := make([]float64, len(candidates))
		for i, g := range candidates {
			costs[i] = t.levelCriterion(fit.Levels, slices.Concat(inUse, groups[g])) + 2*math.Log(choices)
		}
		best := floats.MinIdx(costs)
		if !(costs[best] < t.levelCriterion(fit.Levels, inUse)-policy.TaskLevelBIC) {
			break
		}
		factors[candidates[best]], inUse, changed = 0, append(inUse, groups[candidates[best]]...), true
		candidates = slices.Delete(candidates, best, best+1)
	}
	if changed {
		// Free intercepts would leave nothing for such a group to explain.
		rows, weight := features.Total(t.problem.Sample)
		t.problem.Options.Factors, t.shrinkage.InterceptPooling = factors, max(t.shrinkage.InterceptPooling, 1e-3*weight/float64(rows))
	}
	return changed
}

// levelCriterion returns the BIC of a regression of the tasks' levels on their values of some columns.
func (t *searcher) levelCriterion(levels []float64, columns []int) float64 {
	count := float64(len(levels))
	if 2*len(columns) > len(levels) {
		return math.Inf(1)
	}
	centred := func(values []float64) []float64 {
		values = slices.Clone(values)
		floats.AddConst(-floats.Sum(values)/count, values)
		return values
	}
	var factor linalg.Cholesky
	factor.Reset(len(columns))
	target, cross, values := centred(levels), make([]float64, len(columns)), make([][]float64, len(columns))
	for i, j := range columns {
		values[i] = centred(t.design.Column(t.design.Mean, j))
		cross[i] = floats.Dot(values[i], target)
		for k := range i + 1 {
			factor.Row(k)[i] = floats.Dot(values[k], values[i])
		}
	}
	slopes, total := slices.Clone(cross), floats.Dot(target, target)
	factor.Factor(nil)
	factor.Solve(slopes)
	return count*math.Log(max(total-floats.Dot(slopes, cross), 1e-12*total)) + float64(len(columns))*math.Log(count)
}
