package engine

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// Noise turns each task's rows into independent ones of equal variance. It is [Equal], [BySize] or [InTime].
type Noise interface {
	// learned returns the noise with what it leaves open taken from the rows. warm may be nil.
	learned(ctx context.Context, p Problem, warm Noise) (Noise, error)
	whiten(ctx context.Context, p Problem) (Problem, error)
}

// Equal takes the rows as they are.
type Equal struct{}

func (n Equal) learned(context.Context, Problem, Noise) (Noise, error) { return n, nil }

func (Equal) whiten(_ context.Context, p Problem) (Problem, error) { return p, nil }

// BySize keeps a large task from drowning a small one. An additive target is divided
// by its size, so that slopes scale with it too. Counts are weighed by their dispersion.
type BySize struct{}

func (n BySize) learned(context.Context, Problem, Noise) (Noise, error) { return n, nil }

func (BySize) whiten(_ context.Context, p Problem) (Problem, error) { return p.scaled(), nil }

// scaled returns the problem with each task's rows scaled by its size.
func (p Problem) scaled() Problem {
	sizes, _ := p.sizes()
	// The exact loss is that of the rows as they are.
	p.Options.Loss, p.exactLoss = nil, nil
	if p.at != nil && !p.at.Additive() {
		p.Sample = p.Sample.Reweighted(reciprocalSquares(sizes))
		return p
	}
	_, columns := p.Sample.Shape()
	p.Scaling = p.Scaling.WithTargetScale(columns, sizes)
	return p
}

func reciprocalSquares(values []float64) (results []float64) {
	for _, v := range values {
		results = append(results, 1/(v*v))
	}
	return results
}

// sizes returns each task's size relative to a typical one's, and the standard deviation of their logarithms.
func (r Rows) sizes() (sizes []float64, spread float64) {
	if r.at != nil && r.at.Family.Quadratic {
		// Offsets can leave a small task's working targets all but equal, and change them in every turn.
		return features.TaskScales(r.at.plain)
	}
	if r.at == nil || r.at.Additive() {
		return features.TaskScales(r.Sample)
	}
	dispersions, present := r.dispersions()
	logs := make([]float64, len(dispersions))
	for t, dispersion := range dispersions {
		logs[t] = math.Log(dispersion) / 2
	}
	typical, spread := stat.PopMeanStdDev(logs, present)
	for _, value := range logs {
		sizes = append(sizes, math.Exp(value-typical))
	}
	return sizes, spread
}

// unequalSizes returns the sizes, or nil if they are much alike.
func (r Rows) unequalSizes() []float64 {
	sizes, spread := r.sizes()
	if !(spread >= policy.SizeSpread) {
		return nil
	}
	return sizes
}

// dispersions fits the negative binomial's a + b·mean to the tasks' Pearson statistics. A
// task's mean working weight stands for its mean. present has a 1 for each task with rows.
func (r Rows) dispersions() (dispersions, present []float64) {
	taskCount, _ := r.Sample.Shape()
	dispersions, present = make([]float64, taskCount), make([]float64, taskCount)
	means, pearson, freedom, weights := make([]float64, taskCount), make([]float64, taskCount), make([]float64, taskCount), make([]float64, taskCount)
	floats.AddConst(1, dispersions)
	for t := range taskCount {
		rows, weight := r.Sample.Count(t)
		present[t], means[t] = float64(min(rows, 1)), weight/float64(max(rows, 1))/r.at.rowWeight
		if rows > 1 && r.at.coefficients != nil {
			f, _ := r.at.coefficients.Of(t)
			freedom[t] = float64(rows - 1)
			pearson[t] = r.Sample.SquaredError(t, f) / freedom[t] / r.at.rowWeight
		}
	}
	if r.at.Family.Dispersion > 0 || r.at.isAmount() || floats.Sum(freedom) == 0 {
		return dispersions, present
	}
	// A Pearson statistic's variance is its own square, which makes this a gamma regression. It starts where the means set that variance.
	for t, mean := range means {
		dispersions[t] += mean
	}
	for range 10 {
		for t, dispersion := range dispersions {
			weights[t] = freedom[t] / (dispersion * dispersion)
		}
		base, slope := stat.LinearRegression(means, pearson, weights, false)
		if base < 1 {
			// Counts vary at least as Poisson's do.
			floats.AddConst(-1, pearson)
			_, slope = stat.LinearRegression(means, pearson, weights, true)
			floats.AddConst(1, pearson)
			base = 1
		}
		if !(slope > 0 && base > 0) || math.IsInf(slope, 0) {
			base, slope = 1, 0
		}
		for t, mean := range means {
			dispersions[t] = base + slope*mean
		}
	}
	return dispersions, present
}
