package model_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/synth"
)

// leastSquares returns the least squares solution of least norm, by gonum's SVD.
func leastSquares(columns [][]float64, target []float64) []float64 {
	var svd mat.SVD
	var x mat.VecDense
	svd.Factorize(mat.NewDense(len(columns), len(target), slices.Concat(columns...)).T(), mat.SVDThin)
	if svd.Values(nil)[0] == 0 {
		return make([]float64, len(columns))
	}
	svd.SolveVecTo(&x, mat.NewVecDense(len(target), target), svd.Rank(1e-9))
	return x.RawVector().Data
}

func TestWideGaussianGivesTheOracle(t *testing.T) {
	t.Parallel()
	for _, signal := range []string{"sign", "sign-large", "normal", "normal-large"} {
		paper := synth.DefaultPaper()
		paper.Signal = signal
		columns, target, truth, err := paper.Draw()
		if err != nil {
			t.Fatal(err)
		}
		var support []int
		var trueColumns [][]float64
		for j, v := range truth {
			if v != 0 {
				support = append(support, j)
				trueColumns = append(trueColumns, columns[j])
			}
		}
		want := leastSquares(trueColumns, target)
		p := problem{rows: &features.Rows{Start: []int{0, 512}, Columns: columns, Target: target}, groups: features.BySize(encodingOf(4096), 16)}
		for _, p.options.Solver = range solvers {
			e := p.estimator(p.rows.Sample(nil))
			fit := must(e.Fit(t.Context(), e.LambdaAt(0.1)))
			sameSupport := len(fit.Active) == 15 && slices.Equal(fit.Columns, support)
			isOracle := sameSupport && floats.Distance(fit.Slopes, want, 2) <= 1e-11*floats.Norm(want, 2)
			if !fit.Converged || !isOracle {
				t.Errorf("%s, %s: groups %v; %+v", signal, p.options.Solver, fit.Active, fit.Stages)
			}
		}
	}
}

func TestZeroWeightsGiveLeastSquaresOfLeastNorm(t *testing.T) {
	for seed := range uint64(100) {
		p := randomProblem(seed, 8, 20, 10)
		p.intercept = false
		p.rows.Weight = nil
		p.options = model.Options{Solver: solvers[seed%2]}
		sample := []features.Sample{p.rows.Sample(nil), momentsOf(t, p.rows)}[seed/2%2]
		x, certificate, err := p.estimator(sample).Solve(t.Context(), make([]float64, len(p.groups.Names)))
		if err != nil || !certificate.Converged {
			t.Fatalf("seed %d: %v, %+v", seed, err, certificate)
		}
		taskCount := len(p.rows.Start) - 1
		for task := range taskCount {
			from, to := p.rows.Start[task], p.rows.Start[task+1]
			var block [][]float64
			var got []float64
			for j, column := range p.rows.Columns {
				block = append(block, column[from:to])
				got = append(got, x[j*taskCount+task])
			}
			want := leastSquares(block, p.rows.Target[from:to])
			if floats.Distance(got, want, 2) > 1e-6*floats.Norm(want, 2)+1e-12 {
				t.Errorf("seed %d, task %d:\n got %v\nwant %v", seed, task, got, want)
			}
		}
	}
}

// requireSame checks that two fits chose the same groups and predict alike, once the second is divided by scale.
func requireSame(t *testing.T, seed uint64, a, b *model.Fit, p problem, scale float64) {
	t.Helper()
	first, second := predictions(&a.Coefficients, p.rows), predictions(&b.Coefficients, p.rows)
	floats.Scale(1/scale, second)
	converged := a.Converged && b.Converged
	same := slices.Equal(a.Active, b.Active) && floats.Distance(first, second, 2) <= 1e-6*floats.Norm(first, 2)
	if !converged || !same {
		t.Errorf("seed %d: groups %v and %v, predictions %g apart\n%+v\n%+v", seed, a.Active, b.Active, floats.Distance(first, second, 2), a.Stages, b.Stages)
	}
}

func TestWarmAndColdFitsAgree(t *testing.T) {
	t.Parallel()
	for seed := range uint64(150) {
		p := randomProblem(seed, 10, 60, 10)
		p.options.Phi = must(model.NewPhi(paperPhis[seed%4], 0))
		sample := momentsOf(t, p.rows)
		path := must(p.estimator(sample).Path(t.Context(), 8, 0.01))
		staysEmpty := path[0].Lambda > 0 && len(path[1].Active) == 0
		if len(path[0].Active) != 0 || staysEmpty {
			t.Errorf("seed %d: the path starts with %v, then %v", seed, path[0].Active, path[1].Active)
		}
		for _, warm := range path {
			requireSame(t, seed, must(p.estimator(sample).Fit(t.Context(), warm.Lambda)), warm, p, 1)
		}
	}
}

func TestTheTargetsUnitDoesNotMatter(t *testing.T) {
	for seed := range uint64(120) {
		p := randomProblem(seed, 10, 60, 10)
		scale := []float64{1e-9, 100, 1e12}[seed%3]
		p.options.Solver = solvers[seed%2]
		fit := func() *model.Fit {
			e := p.estimator(p.rows.Sample(nil))
			return must(e.Fit(t.Context(), e.LambdaAt(0.1)))
		}
		plain := fit()
		floats.Scale(scale, p.rows.Target)
		requireSame(t, seed, plain, fit(), p, scale)
	}
}

func TestConstantTargetGivesInterceptsAlone(t *testing.T) {
	for seed := range uint64(40) {
		p := randomProblem(seed, 6, 20, 8)
		p.intercept = true
		p.options.Solver = solvers[seed%2]
		p.rows.Target = slices.Repeat([]float64{0.1}, len(p.rows.Target))
		e := p.estimator([]features.Sample{p.rows.Sample(nil), momentsOf(t, p.rows)}[seed/2%2])
		fit := must(e.Fit(t.Context(), e.LambdaAt(0.1)))
		interceptsAlone := len(fit.Active) == 0 && slices.Equal(predictions(&fit.Coefficients, p.rows), p.rows.Target)
		if !fit.Converged || !interceptsAlone {
			t.Errorf("seed %d: %+v", seed, fit)
		}
	}
}

func TestDuplicateColumnsYieldToTheFirstName(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	rows := &features.Rows{Start: []int{0, 30, 60}, Columns: make([][]float64, 2)}
	for range 60 {
		v := float64(rng.IntN(2))
		rows.Columns[0] = append(rows.Columns[0], v)
		rows.Columns[1] = append(rows.Columns[1], 1-v)
		rows.Target = append(rows.Target, 3*v+rng.NormFloat64())
	}
	for want, names := range [][]string{{"female", "male"}, {"male", "female"}} {
		p := problem{rows: rows, intercept: true, groups: features.Groups{Names: names, Columns: [][]int{{0}, {1}}}}
		e := p.estimator(rows.Sample(nil))
		fit := must(e.Fit(t.Context(), e.LambdaAt(0.1)))
		if !slices.Equal(fit.Active, []int{want}) {
			t.Errorf("%v: chose %v", names, fit.Active)
		}
	}
}

func TestInitialWeightsAndFactorsScaleThePenalty(t *testing.T) {
	p := randomProblem(5, 6, 60, 8)
	count := len(p.groups.Names)
	fit := func(options model.Options, lambda float64) *model.Fit {
		p.options = options
		p.options.MaxStages = 1
		return must(p.estimator(p.rows.Sample(nil)).Fit(t.Context(), lambda))
	}
	want := fit(model.Options{}, 0.05)
	requireSame(t, 0, want, fit(model.Options{InitialWeights: slices.Repeat([]float64{0.75}, count)}, 0.2), p, 1)
	requireSame(t, 1, want, fit(model.Options{Factors: slices.Repeat([]float64{5}, count)}, 0.01), p, 1)
}

func TestRidgeMatchesTheEstimatorInBothForms(t *testing.T) {
	for seed := range uint64(30) {
		p := randomProblem(seed, 5, 30, 150)
		p.options = model.Options{Shrinkage: model.Shrinkage{Ridge: 2}}
		want := must(p.estimator(p.rows.Sample(nil)).Fit(t.Context(), 0))
		got := &model.Fit{Active: want.Active, Converged: true}
		design := must(features.NewDesign(p.rows.Sample(nil), nil, p.intercept))
		if err := model.Ridge(t.Context(), design, []float64{2}, func(_ int, c *model.Coefficients) { got.Coefficients = *c }); err != nil {
			t.Fatal(err)
		}
		requireSame(t, seed, want, got, p, 1)
	}
}

func TestSetMaxStagesHoldsForTheFitsThatFollow(t *testing.T) {
	p := randomProblem(3, 5, 30, 10)
	sample := p.rows.Sample(nil)
	e := p.estimator(sample)
	lambda := e.LambdaAt(0.01)
	for _, limit := range []int{1, 0, 2, 1} {
		e.SetMaxStages(limit)
		got := must(e.Fit(t.Context(), lambda))
		p.options.MaxStages = limit
		want := must(p.estimator(sample).Fit(t.Context(), lambda))
		requireSame(t, 3, want, got, p, 1)
		if len(got.Stages) != len(want.Stages) {
			t.Errorf("limit %d: %d stages, want %d", limit, len(got.Stages), len(want.Stages))
		}
	}
}
