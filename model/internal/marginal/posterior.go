package marginal

import (
	"github.com/mscra/mscra/internal/kernel"
)

// Posterior holds the coefficients' variances at the last evaluation, relative to σ².
type Posterior struct {
	// Each holds those of μ + δₜ, column j of task t at j·tasks + t, and Combined that of a sum of them for each task.
	Each, Combined []float64
	// Shared returns the covariance of two entries of μ.
	Shared func(j, k int) float64
}

// Posterior takes the weights of each task's sum, which are laid out as Each is.
// A task's covariance is Pₜ + (I − PₜGₜ)C(I − PₜGₜ)ᵀ, in which PₜGₜ = diag(s)Wₜ.
func (l *Likelihood) Posterior(weights []float64) Posterior {
	l.factor.Inverse(&l.covariance, &l.work)
	count, q, target := l.grams.Tasks, l.varying, l.target()
	p := Posterior{Each: make([]float64, len(weights)), Combined: make([]float64, count), Shared: func(j, k int) float64 {
		if l.places[j] < 0 || l.places[k] < 0 {
			return 0
		}
		return l.covariance.Row(l.places[j])[l.places[k]]
	}}
	var product laneMatrix
	through, own, left := make([]float64, q*lanes), make([]float64, q), make([]float64, target)
	l.tasks.each(func(b int, w *laneMatrix, _ []float64) {
		product.reset(target, q)
		l.covariance.AddTimes(product.data, w.data, w.stride*lanes)
		clear(through)
		for i := range target {
			kernel.MulAdd(through, product.row(i), w.row(i))
		}
		for lane := range min(lanes, count-b*lanes) {
			t := b*lanes + lane
			for i, j := range l.columns[:target] {
				left[i] = 0
				if j < 0 {
					continue
				}
				variance := l.covariance.Row(i)[i]
				left[i] = weights[j*count+t]
				if i < q {
					s := l.s[i]
					variance += s * (1 - 2*product.at(i, i)[lane] + s*(through[i*lanes+lane]-w.at(i, i)[lane]))
					own[i] = s * left[i]
				}
				p.Each[j*count+t] = max(variance, 0)
			}
			for i := range left {
				row := w.row(i)
				for k, v := range own {
					left[i] -= row[k*lanes+lane] * v
				}
			}
			combined := kernel.Dot(own, left)
			for i, v := range left {
				combined += v * kernel.Dot(l.covariance.Row(i), left)
			}
			p.Combined[t] = max(combined, 0)
		}
	})
	return p
}
