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
	visit := func(t int, m *taskMoments) {
		own, left := m.varied, m.left
		for i, j := range l.columns[:target] {
			left[i] = 0
			if j < 0 {
				continue
			}
			variance := l.covariance.Row(i)[i]
			left[i] = weights[j*count+t]
			if i < q {
				s := l.s[i]
				variance += s * (1 - 2*m.spread[i] + s*(m.through[i]-m.own[i]))
				own[i] = s * left[i]
			}
			p.Each[j*count+t] = max(variance, 0)
		}
		m.subtract(left, own)
		combined := kernel.Dot(own, left)
		for i, v := range left {
			combined += v * kernel.Dot(l.covariance.Row(i), left)
		}
		p.Combined[t] = max(combined, 0)
	}
	l.tasks.each(func(own *shard) { own.eachPosterior(visit) })
	return p
}

// taskMoments is what a task's posterior needs of Wₜ.
type taskMoments struct {
	// own, spread and through are the diagonals of Wₜ, CWₜ and WₜCWₜ, at the places that may vary.
	own, spread, through []float64
	// subtract takes Wₜv from a vector, for a v on those places.
	subtract func(from, v []float64)
	// varied and left are room for a vector on those places, and on all.
	varied, left []float64
}

func newTaskMoments(l *Likelihood) *taskMoments {
	room := func() []float64 { return make([]float64, l.varying) }
	return &taskMoments{own: room(), spread: room(), through: room(), varied: room(), left: make([]float64, l.target())}
}
