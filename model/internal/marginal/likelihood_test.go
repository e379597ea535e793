package marginal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/features"
)

// denseProblem holds rows in full, with the intercept as column 0.
type denseProblem struct {
	x          *mat.Dense
	y          []float64
	taskOf     []int
	design     *features.Design
	components []Component
	mostSmall  int
}

func randomProblem(t *testing.T, seed uint64) denseProblem {
	rng := rand.New(rand.NewPCG(seed, 1))
	taskCount, columns := 1+rng.IntN(19), 2+rng.IntN(8)
	rows := &features.Rows{Start: []int{0}, Columns: make([][]float64, columns)}
	p := denseProblem{mostSmall: []int{0, 4, 100}[seed/4%3]}
	var values []float64
	for task := range taskCount {
		for range 2 + rng.IntN(6) {
			values, p.taskOf = append(values, 1), append(p.taskOf, task)
			for j := range rows.Columns {
				v := rng.NormFloat64() + float64(task%3)
				rows.Columns[j], values = append(rows.Columns[j], v), append(values, v)
			}
			rows.Target = append(rows.Target, rng.NormFloat64()+float64(task%2))
		}
		rows.Start = append(rows.Start, len(rows.Target))
	}
	var err error
	p.design, err = features.NewDesign(rows.Sample(nil), nil, true)
	if err != nil {
		t.Fatal(err)
	}
	p.design.Noise = float64(seed%2) * 0.7
	p.x, p.y = mat.NewDense(len(rows.Target), columns+1, values), slices.Clone(rows.Target)
	floats.AddConst(-p.design.TargetCentre, p.y)
	p.components = []Component{{Columns: []int{0}, Variance: 2}, {Columns: []int{0}, Varying: true, Variance: 0.5}}
	for j := 1; j <= columns; j += 2 {
		group := []int{j, j + 1}[:min(2, columns+1-j)]
		p.components = append(p.components, Component{Columns: group, Variance: 0.1 + rng.Float64()})
		if rng.IntN(2) == 0 {
			p.components = append(p.components, Component{Columns: group, Varying: true, Variance: 0.1 + rng.Float64()})
		}
	}
	return p
}

// prior returns the covariance of a column's coefficients in two tasks.
func (p denseProblem) prior(j, task, other int) (sum float64) {
	for _, c := range p.components {
		if slices.Contains(c.Columns, j) && (!c.Varying || task == other) {
			sum += c.Variance
		}
	}
	return sum
}

// covariance factors that of the targets, over σ².
func (p denseProblem) covariance() *mat.Cholesky {
	n, columns := p.x.Dims()
	v := mat.NewSymDense(n, nil)
	for a := range n {
		v.SetSym(a, a, 1)
		for b := a; b < n; b++ {
			for j := range columns {
				v.SetSym(a, b, v.At(a, b)+p.x.At(a, j)*p.x.At(b, j)*p.prior(j, p.taskOf[a], p.taskOf[b]))
			}
		}
	}
	var factor mat.Cholesky
	factor.Factorize(v)
	return &factor
}

func inverseForm(factor *mat.Cholesky, a, b []float64) float64 {
	var solved mat.VecDense
	_ = factor.SolveVecTo(&solved, mat.NewVecDense(len(b), b))
	return floats.Dot(a, solved.RawVector().Data)
}

func (p denseProblem) deviance() float64 {
	factor := p.covariance()
	squares := inverseForm(factor, p.y, p.y)
	if p.design.Noise > 0 {
		return factor.LogDet() + squares/p.design.Noise
	}
	return factor.LogDet() + float64(len(p.y))*math.Log(squares/floats.Dot(p.y, p.y))
}

func (p denseProblem) likelihood(t *testing.T) *Likelihood {
	grams, err := newGrams(p.design, p.mostSmall)
	if err != nil {
		t.Fatal(err)
	}
	l := NewLikelihood(grams, p.components, 0)
	l.Evaluate()
	return l
}

func requireNear(t *testing.T, seed uint64, what string, got, want float64) {
	t.Helper()
	// The likelihood adds a ten-millionth of the target's spread to the residual.
	if !(math.Abs(got-want) <= 2e-5*(1+math.Abs(want))) {
		t.Errorf("seed %d: %s is %v, not %v", seed, what, got, want)
	}
}

func TestDevianceGradientAndGainsMatchTheDenseFormula(t *testing.T) {
	defer func(usual int) { cachedValues = usual }(cachedValues)
	for seed := range uint64(24) {
		cachedValues = int(seed/2%2) << 23
		p := randomProblem(t, seed)
		l := p.likelihood(t)
		requireNear(t, seed, "the deviance", l.Deviance, p.deviance())
		d := l.Derive(true)
		for a, c := range p.components {
			at := func(variance float64) float64 {
				p.components[a].Variance = variance
				defer func() { p.components[a] = c }()
				return p.deviance()
			}
			const step = 1e-5
			requireNear(t, seed, "a derivative", d.Expected[a]-d.Seen[a], (at(c.Variance+step)-at(c.Variance-step))/(2*step))
			if p.design.Noise > 0 && !c.Varying {
				requireNear(t, seed, "a gain", d.Gains[a], at(0)-at(c.Variance))
			}
		}
	}
}

func TestThePosteriorMatchesTheDenseFormula(t *testing.T) {
	for seed := range uint64(12) {
		p := randomProblem(t, seed)
		l, factor, count := p.likelihood(t), p.covariance(), p.design.Tasks
		n, columns := p.x.Dims()
		means := l.Coefficients()
		posterior := l.Posterior(slices.Repeat([]float64{1}, len(means)))
		for task := range count {
			all, priors := make([]float64, n), 0.0
			for j := range columns {
				with := make([]float64, n)
				for row := range with {
					with[row] = p.x.At(row, j) * p.prior(j, task, p.taskOf[row])
				}
				floats.Add(all, with)
				priors += p.prior(j, task, task)
				requireNear(t, seed, "a mean", means[j*count+task], inverseForm(factor, with, p.y))
				requireNear(t, seed, "a variance", posterior.Each[j*count+task], p.prior(j, task, task)-inverseForm(factor, with, with))
			}
			requireNear(t, seed, "a sum's variance", posterior.Combined[task], priors-inverseForm(factor, all, all))
		}
	}
}

func TestMinimizingEndsWhereNoVarianceCanGain(t *testing.T) {
	for seed := range uint64(12) {
		p := randomProblem(t, seed)
		progress, err := p.likelihood(t).Minimize(t.Context(), Settings{Tolerance: 1e-5, MaxSteps: 200})
		if err != nil || !progress.Converged {
			t.Fatalf("seed %d: %+v, %v", seed, progress, err)
		}
		least := p.deviance()
		for a, c := range p.components {
			for _, variance := range []float64{0.9 * c.Variance, 1.1*c.Variance + 1e-4} {
				p.components[a].Variance = variance
				if p.deviance() < least-1e-6 {
					t.Errorf("seed %d: the variance %v gains on %v", seed, variance, c.Variance)
				}
			}
			p.components[a] = c
		}
	}
}

// Of and Column make the problem's own rows a Rows.
func (p denseProblem) Of(task int) (rows []int) {
	for row, own := range p.taskOf {
		if own == task {
			rows = append(rows, row)
		}
	}
	return rows
}

func (p denseProblem) Column(dst []float64, _, j int, rows []int) {
	for i, row := range rows {
		dst[i] = p.x.At(row, j)
	}
}

// The hat matrix is I − V⁻¹.
func TestARowsVarianceIsItsLeverage(t *testing.T) {
	for seed := range uint64(24) {
		p := randomProblem(t, seed)
		variances, factor := make([]float64, len(p.y)), p.covariance()
		p.likelihood(t).RowVariances(variances, p)
		for row, variance := range variances {
			unit := make([]float64, len(p.y))
			unit[row] = 1
			requireNear(t, seed, "a leverage", variance, 1-inverseForm(factor, unit, unit))
		}
	}
}

// A promise takes the tasks one by one, and tries a grid of variances, so it is only near the gain.
func TestAPromiseIsNearTheGain(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 3))
		rows := &features.Rows{Start: []int{0}, Columns: make([][]float64, 2)}
		for range 80 {
			level, slope := rng.NormFloat64(), rng.NormFloat64()/4
			for range 3 + rng.IntN(20) {
				x, idle := level+rng.NormFloat64(), rng.NormFloat64()
				rows.Columns[0], rows.Columns[1] = append(rows.Columns[0], x), append(rows.Columns[1], idle)
				rows.Target = append(rows.Target, level+slope*x+rng.NormFloat64())
			}
			rows.Start = append(rows.Start, len(rows.Target))
		}
		design, err := features.NewDesign(rows.Sample(nil), nil, true)
		if err != nil {
			t.Fatal(err)
		}
		design.Noise = 1
		shared := []Component{{Columns: []int{0, 1, 2}, Variance: 1}, {Columns: []int{0}, Varying: true, Variance: 1}}
		p := denseProblem{design: design, components: shared, mostSmall: int(seed) * 2}
		absent := []Component{{Columns: []int{1}, Varying: true}, {Columns: []int{2}, Varying: true}}
		without := p.likelihood(t)
		for a, promise := range without.Promises(absent) {
			p.components = append(slices.Clip(shared), absent[a])
			if gain := without.Deviance - p.likelihood(t).Deviance; math.Abs(promise-gain) > 1+gain/10 {
				t.Errorf("seed %d: column %d promised %v, and gained %v", seed, a+1, promise, gain)
			}
		}
	}
}
