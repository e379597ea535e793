package model

import (
	"cmp"
	"math"
	"slices"
)

// describe completes fit from the current iterate.
func (e *Estimator) describe(fit *Fit) {
	s, x := &e.solver, e.solver.current.x
	norms := s.norms(x)
	fit.Active = []int{}
	for g, norm := range norms {
		if norm > 0 {
			fit.Active = append(fit.Active, e.groupID(g))
		}
	}
	columns := s.columnsOf(func(g int) bool { return norms[g] > 0 })
	fit.Coefficients = Unscale(s.design, x, s.intercepts(x, columns), columns)
}

// Freedom estimates the degrees of freedom of the last fit: the trace of the
// hat matrix of its nonzero coefficients and intercepts, were the columns orthogonal.
func (e *Estimator) Freedom() float64 {
	s := &e.solver
	perTask, shared := make([]float64, s.tasks), 0.0
	// add counts a coefficient per task with the given curvatures; pooling moves freedom from each to their mean.
	add := func(pooling, ridge float64, curvature func(t int) float64) {
		var sum, spread float64
		for t := range perTask {
			if h := curvature(t); h > 0 {
				own := h / (h + pooling + ridge)
				perTask[t] += own
				sum, spread = sum+(h+ridge)/(h+pooling+ridge), spread+own*pooling/(h+pooling+ridge)
			}
		}
		if sum > 0 {
			shared += spread / sum
		}
	}
	for j := range s.columns {
		if x := s.column(s.current.x, j); maxAbs(x) > 0 {
			add(s.pooling, s.ridge, func(t int) float64 {
				if x[t] == 0 {
					return 0
				}
				return s.diagonal(j, t)
			})
		}
	}
	if s.design.Intercept {
		add(e.options.InterceptPooling, 0, func(t int) float64 { return s.design.Weight[t] })
	}
	for t, freedom := range perTask {
		shared += min(freedom, float64(s.design.Rows[t]))
	}
	return shared
}

// Exhausted reports whether the groups left out of the last fit correlate with
// its residual no more than they would with noise, so that a smaller λ has nothing to find.
func (e *Estimator) Exhausted() bool {
	s, it := &e.solver, &e.solver.current
	xNorms, uNorms := s.norms(it.x), s.norms(it.u)
	var inactive []int
	for g, norm := range xNorms {
		if norm == 0 {
			inactive = append(inactive, g)
		}
	}
	slices.SortFunc(inactive, func(g, h int) int { return cmp.Compare(uNorms[h], uNorms[g]) })
	variance, tail := it.data/s.design.TotalWeight, math.Log(float64(s.groups))+2
	for _, g := range inactive[:min(len(inactive), 10)] {
		var statistic, entries float64
		s.each(g, func(j, t int) {
			if h := s.diagonal(j, t); h > 0 {
				statistic, entries = statistic+square(it.u[j*s.tasks+t])/h, entries+1
			}
		})
		// Laurent and Massart's bound on the tail of a χ² variable.
		if uNorms[g] > s.noise(g) && statistic > variance*(entries+2*math.Sqrt(entries*tail)+2*tail) {
			return false
		}
	}
	return true
}
