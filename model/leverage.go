package model

import (
	"slices"

	"github.com/mscra/mscra/features"
)

// RowVariances returns the posterior variance of each row's η, over the noise's, under a fit that h has made.
// Times a training row's weight, that is its leverage. It is quick if the rows of a task are together. A row of an unseen task gets zero.
func (h *Hierarchical) RowVariances(fit *Fit, encoding *features.Encoding, taskOf []int32, columns [][]float64) []float64 {
	h.base.Dependence = fit.dependence
	h.load(fit.damped)
	h.likelihood.Evaluate()
	variances, design, posterior := make([]float64, len(taskOf)), h.design, h.likelihood.NewTaskPosterior()
	x := make([]float64, 1+design.Columns)
	for row, task := range taskOf {
		t, seen := slices.BinarySearch(design.TaskIDs, int(task))
		if !seen {
			continue
		}
		if row == 0 || task != taskOf[row-1] {
			posterior.Load(t)
		}
		x[0] = 1
		encoding.Encode(x[1:], design.Columns, columns, row, row+1)
		for _, j := range fit.Columns {
			slope, level := design.Unscale(t, j, 1/design.TargetScale[t])
			x[1+j] = slope*(x[1+j]-design.Centre[j]) + level
		}
		variances[row] = posterior.Variance(x)
	}
	return variances
}
