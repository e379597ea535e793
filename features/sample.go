// Package features turns the rows of a tasks.Source into what solvers need:
// encoded columns, per-task moments, standardized block designs and groups.
package features

import (
	"slices"

	"github.com/mscra/mscra/internal/linalg"
)

// Sample is a weighted set of encoded rows, held as [Moments] or as a subset of
// [Rows]. Tasks keep their index in the schema, so some may have no rows.
// The column after the last stands for the target.
type Sample interface {
	// Shape returns the numbers of tasks and of encoded columns.
	Shape() (tasks, columns int)
	// Count returns the number of rows of task t with a positive weight, and their total weight.
	Count(t int) (rows int, weight float64)
	// Mean returns task t's mean of column j less origin. An origin near the mean keeps every digit.
	Mean(t, j int, origin float64) float64
	// Scatter returns task t's weighted sum of squares of column j about its mean.
	Scatter(t, j int) float64
	// SquaredError returns the weighted sum of f's squared errors on task t.
	SquaredError(t int, f Linear) float64
	// Merged returns the same rows as a single task.
	Merged() Sample
	// Subset returns the listed tasks alone, numbered from 0 in that order.
	Subset(tasks []int) Sample
	// Reweighted returns the same rows with the weights of task t multiplied by factors[t].
	Reweighted(factors []float64) Sample

	// means sets dst to Mean of each of the tasks, which all have rows.
	means(dst []float64, tasks []int, j int, origin float64)
	within(d *Design) Deviations
	addWithin(sum *linalg.Square, columns []int, factors []float64)
	eachScatter(d *Design, visit func(t int, scatter *linalg.Square))
}

// Linear is the function Level + Σ Slopes[i]·(x[Columns[i]] − Centre[i]).
type Linear struct {
	Columns        []int
	Centre, Slopes []float64
	Level          float64
}

// Intercept returns the function's value where every column is zero.
func (f Linear) Intercept() float64 {
	intercept := f.Level
	for i, slope := range f.Slopes {
		intercept -= slope * f.Centre[i]
	}
	return intercept
}

// Total returns the number of rows of all tasks, and their weight.
func Total(s Sample) (rows int, weight float64) {
	taskCount, _ := s.Shape()
	for t := range taskCount {
		n, w := s.Count(t)
		rows, weight = rows+n, weight+w
	}
	return rows, weight
}

// Spread returns the mean and the variance of column j over all tasks.
func Spread(s Sample, j int) (mean, variance float64) {
	mean = overallMean(s, j)
	taskCount, _ := s.Shape()
	total := 0.0
	for t := range taskCount {
		_, w := s.Count(t)
		if w > 0 {
			offset := s.Mean(t, j, mean)
			variance += s.Scatter(t, j) + w*offset*offset
			total += w
		}
	}
	if total == 0 {
		return 0, 0
	}
	return mean, variance / total
}

// overallMean is exact for a constant column.
func overallMean(s Sample, j int) float64 {
	taskCount, _ := s.Shape()
	var origin, sum, total float64
	for t := range taskCount {
		_, w := s.Count(t)
		if w > 0 {
			if total == 0 {
				origin = s.Mean(t, j, 0)
			}
			sum, total = sum+w*s.Mean(t, j, origin), total+w
		}
	}
	if total == 0 {
		return 0
	}
	return origin + sum/total
}

// EqualTasks reweights s so that every task with rows weighs the same, and the total is unchanged.
func EqualTasks(s Sample) Sample {
	taskCount, _ := s.Shape()
	factors := make([]float64, taskCount)
	var present, total float64
	for t := range factors {
		_, w := s.Count(t)
		if w > 0 {
			factors[t], present, total = 1/w, present+1, total+w
		}
	}
	for t := range factors {
		factors[t] *= total / max(present, 1)
	}
	return s.Reweighted(factors)
}

// RelativeWeights reweights s so that its rows weigh 1 on average.
func RelativeWeights(s Sample) Sample {
	taskCount, _ := s.Shape()
	rows, weight := Total(s)
	if rows == 0 {
		return s
	}
	return s.Reweighted(slices.Repeat([]float64{float64(rows) / weight}, taskCount))
}
