package engine

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// measureScales sets a family's open parameter, or a robust loss's scales and curvature, from the residuals of a sample. With
// byTask each task has its own scale, drawn towards the common one as far as chance explains the differences.
func (l *linearization) measureScales(sample *frame, byTask bool) {
	if l.Family.Estimate != nil && byTask && l.coefficients != nil {
		l.estimateParameter(sample)
	}
	if l.Family.Scale == nil {
		return
	}
	var v rowValues
	l.curvature = 0
	l.locate(&v, sample)
	residuals, all := make([]float64, sample.Len()), []int{}
	members := make([][]int, len(l.schema.Tasks))
	for row, t := range sample.Task {
		residuals[row] = sample.Target[row] - v.eta(row)
		if sample.WeightOf(row) > 0 {
			all, members[t] = append(all, row), append(members[t], row)
		}
	}
	variances, freedom := make([]float64, len(members)), make([]float64, len(members))
	for t, rows := range members {
		if byTask && slices.ContainsFunc(rows, func(row int) bool { return residuals[row] != 0 }) {
			own := repeated(residuals, sample.Batch, rows, l.rowWeight)
			variances[t], freedom[t] = math.Pow(l.Family.Scale(own), 2), policy.MedianEfficiency*float64(len(own)-1)
		}
	}
	logs, typical, _ := features.ShrunkLogVariances(variances, freedom)
	for row, t := range sample.Task {
		residuals[row] /= math.Exp((logs[t] - typical) / 2)
	}
	// An exact fit would otherwise shrink the scales without end.
	common, least := l.Family.Scale(repeated(residuals, sample.Batch, all, l.rowWeight)), 1e-9*floats.Norm(v.linear, math.Inf(1))
	l.scales = make([]float64, len(members))
	for t := range l.scales {
		l.scales[t] = max(common*math.Exp((logs[t]-typical)/2), least)
	}
	// A wide difference gives a loss with corners a curvature too.
	const step, leastCurvature = 0.1, 0.1
	var sum, total float64
	for _, row := range all {
		y, eta, scale := sample.Target[row], v.eta(row), l.scales[sample.Task[row]]
		below, _ := l.Family.Working(y, eta-step*scale, scale)
		above, _ := l.Family.Working(y, eta+step*scale, scale)
		sum, total = sum+sample.WeightOf(row)*(below-above)/(2*step*scale), total+sample.WeightOf(row)
	}
	l.curvature = max(sum/max(total, math.SmallestNonzeroFloat64), leastCurvature)
}

// estimateParameter sets the family's from the residuals of a sample, and leaves it open for the next round.
func (l *linearization) estimateParameter(sample *frame) {
	var v rowValues
	l.locate(&v, sample)
	means, weights, estimate := make([]float64, sample.Len()), make([]float64, sample.Len()), l.Family.Estimate
	for row := range means {
		means[row], weights[row] = l.Family.Mean(v.eta(row)), sample.WeightOf(row)
	}
	l.Family = l.Family.With(estimate(sample.Target, means, weights))
	l.Family.Estimate = estimate
}

// repeated returns the values of some rows, each about as often as its row weighs, given the mean weight. It reorders the rows.
func repeated(values []float64, sample *data.Batch, rows []int, rowWeight float64) (copies []float64) {
	// Heavier weights would take memory, and place no quantile better.
	const mostCopies = 16
	// Starting just off a half keeps rounding error from deciding a tie.
	unit, owed := max(min(1, rowWeight), rowWeight/mostCopies), 0.5001
	if sample.Weight != nil {
		slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(math.Abs(values[a]), math.Abs(values[b])) })
	}
	for _, row := range rows {
		for owed += sample.WeightOf(row) / unit; owed >= 1; owed-- {
			copies = append(copies, values[row])
		}
	}
	return copies
}

// winsorized returns the rows with their targets held near this model, which makes their loss one function for all others.
func (l *linearization) winsorized(rows frames) frames {
	if l.curvature == 0 {
		return rows
	}
	return frames{source: rows.changed(func() func(*frame, *data.Batch) {
		var v rowValues
		return func(b *frame, to *data.Batch) {
			l.locate(&v, b)
			to.Target = v.targets
		}
	})}
}
