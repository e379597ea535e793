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
	rows, predictor := encodedRows{design: h.design, features: columns, byTask: make([][]int, h.design.Tasks)}, fit.Predictor(encoding)
	for row, task := range taskOf {
		if t := predictor.place(task); t >= 0 {
			rows.byTask[t] = append(rows.byTask[t], row)
		}
	}
	for j := range h.design.Columns {
		feature, level := encoding.Feature(j)
		rows.terms = append(rows.terms, term{feature, level})
	}
	variances := make([]float64, len(taskOf))
	h.likelihood.RowVariances(variances, &rows)
	return variances
}

// encodedRows gives rows of features as a design would have them, with the intercept as column 0.
type encodedRows struct {
	design   *features.Design
	features [][]float64
	byTask   [][]int
	terms    []term
}

func (r *encodedRows) Of(t int) []int { return r.byTask[t] }

func (r *encodedRows) Column(dst []float64, t, j int, rows []int) {
	dst = dst[:len(rows)]
	if j == 0 {
		for i := range dst {
			dst[i] = 1
		}
		return
	}
	own, centre := r.terms[j-1], r.design.Centre[j-1]
	slope, level := r.design.Unscale(t, j-1, 1/r.design.TargetScale[t])
	values := r.features[own.feature]
	for i, row := range rows {
		value := values[row]
		if own.level >= 0 {
			value = indicator(value, own.level)
		}
		dst[i] = slope*(value-centre) + level
	}
}
