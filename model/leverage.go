package model

import (
	"github.com/mscra/mscra/features"
)

// RowVariances returns the posterior variance of each row's η, over the noise's, under a fit that h has made.
// Times a training row's weight, that is its leverage. A row of an unseen task gets zero.
func (h *Hierarchical) RowVariances(fit *Fit, encoding *features.Encoding, taskOf []int32, columns [][]float64) []float64 {
	h.base.Dependence = fit.dependence
	h.load(fit.damped)
	h.likelihood.Evaluate()
	design, predictor := h.design, fit.Predictor(encoding)
	byTask := make([][]int, design.Tasks)
	for row, task := range taskOf {
		if t := predictor.place(task); t >= 0 {
			byTask[t] = append(byTask[t], row)
		}
	}
	variances := make([]float64, len(taskOf))
	h.likelihood.RowVariances(variances, func(t int) []int { return byTask[t] }, func(dst []float64, stride int, places []int, t int, rows []int) {
		for i := range rows {
			dst[i*stride+places[0]] = 1
		}
		for k, j := range fit.Columns {
			if places[1+j] < 0 {
				continue
			}
			slope, level := design.Unscale(t, j, 1/design.TargetScale[t])
			term, centre, own := predictor.terms[k], design.Centre[j], dst[places[1+j]:]
			for i, row := range rows {
				value := columns[term.feature][row]
				if term.level >= 0 {
					value = indicator(value, term.level)
				}
				own[i*stride] = slope*(value-centre) + level
			}
		}
	})
	return variances
}
