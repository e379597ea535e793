package convex

import (
	"cmp"
	"math"
	"slices"
)

// Freedom estimates the degrees of freedom at point: the trace of the
// hat matrix of its nonzero coefficients and intercepts, were the columns orthogonal.
func (p *Problem) Freedom(point *Point) float64 {
	perTask := make([]float64, p.tasks)
	shared := 0.0
	// add counts a coefficient per task with the given curvatures; pooling moves freedom from each to their mean.
	add := func(pooling, ridge float64, curvature func(t int) float64) {
		var sum, spread float64
		for t := range perTask {
			h := curvature(t)
			if h > 0 {
				own := h / (h + pooling + ridge)
				perTask[t] += own
				sum += (h + ridge) / (h + pooling + ridge)
				spread += own * pooling / (h + pooling + ridge)
			}
		}
		if sum > 0 {
			shared += spread / sum
		}
	}
	for j := range p.columns {
		x := p.column(point.x, j)
		if maxAbs(x) > 0 {
			add(p.pooling, p.ridge, func(t int) float64 {
				if x[t] == 0 {
					return 0
				}
				return p.diagonal(j, t)
			})
		}
	}
	if p.design.Intercept {
		add(p.interceptPooling, 0, func(t int) float64 { return p.design.Weight[t] })
	}
	for t, freedom := range perTask {
		shared += min(freedom, float64(p.design.Rows[t]))
	}
	return shared
}

// Exhausted reports whether the groups that are zero at point correlate with
// its residual no more than they would with noise, so that a smaller λ has nothing to find.
func (p *Problem) Exhausted(point *Point) bool {
	norms, descentNorms := p.norms(point.x), p.norms(point.descent)
	var inactive []int
	for g, norm := range norms {
		if norm == 0 {
			inactive = append(inactive, g)
		}
	}
	slices.SortFunc(inactive, func(g, h int) int { return cmp.Compare(descentNorms[h], descentNorms[g]) })
	// Small weights cannot make the rows fewer.
	rows := 0
	for _, own := range p.design.Rows {
		rows += own
	}
	variance := point.data / max(p.design.Observations, float64(rows))
	tail := math.Log(float64(p.groups)) + 2
	for _, g := range inactive[:min(len(inactive), 10)] {
		var statistic, entries float64
		p.each(g, func(j, t int) {
			h := p.diagonal(j, t)
			if h > 0 {
				statistic += square(point.descent[j*p.tasks+t]) / h
				entries++
			}
		})
		// Laurent and Massart's bound on the tail of a χ² variable.
		limit := variance * (entries + 2*math.Sqrt(entries*tail) + 2*tail)
		if descentNorms[g] > p.noise(g) && statistic > limit {
			return false
		}
	}
	return true
}
