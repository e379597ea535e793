package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

var solvers = []model.Solver{model.Auto, model.ALM}

func TestReferenceSubproblems(t *testing.T) {
	var problems []struct {
		Name             string
		Objective, R     float64
		Omega, Fitted, B []float64
		Groups           [][]int
		A                [][]float64
	}
	readReference(t, "subproblems.json", &problems)
	if len(problems) != 8 {
		t.Fatalf("%d problems", len(problems))
	}
	for _, p := range problems {
		rows := &features.Rows{Start: []int{0, len(p.B)}, Target: p.B, Columns: make([][]float64, len(p.A[0]))}
		for _, row := range p.A {
			for j, v := range row {
				rows.Columns[j] = append(rows.Columns[j], v)
			}
		}
		groups := features.Groups{Names: make([]string, len(p.Groups)), Columns: p.Groups}
		for _, solver := range solvers {
			for _, sample := range []features.Sample{rows.Sample(nil), momentsOf(t, rows)} {
				design := must(features.NewDesign(sample, nil, false))
				x, certificate, err := must(model.NewEstimator(design, groups, model.Options{Solver: solver, Bound: p.R})).Solve(t.Context(), p.Omega)
				if err != nil {
					t.Fatal(err)
				}
				objective := 0.0
				for i, row := range p.A {
					objective += math.Pow(floats.Dot(row, x)-p.B[i], 2) / 2
				}
				for g, columns := range p.Groups {
					norm := 0.0
					for _, j := range columns {
						norm = math.Hypot(norm, x[j])
					}
					objective += p.Omega[g] * norm
				}
				optimal := relative(objective, p.Objective) <= 1e-6 && floats.Norm(x, math.Inf(1)) <= p.R
				certified := certificate.Converged && relative(certificate.Objective, objective) <= 1e-9
				if !optimal || !certified {
					t.Errorf("%s, %s: objective %v, want %v; %+v", p.Name, solver, objective, p.Objective, certificate)
				}
			}
		}
	}
}

// objective evaluates a stage's objective straight from its definition.
func (p problem) objective(fit *model.Fit, penalties []float64) (value float64) {
	for row, predicted := range predictions(&fit.Coefficients, p.rows) {
		weight := 1.0
		if p.rows.Weight != nil {
			weight = p.rows.Weight[row]
		}
		value += weight * (predicted - p.rows.Target[row]) * (predicted - p.rows.Target[row]) / 2
	}
	scatter := func(x []float64) float64 { return stat.PopVariance(x, nil) * float64(len(x)) }
	value += p.options.InterceptPooling / 2 * scatter(fit.Levels)
	norms := make([]float64, len(penalties))
	for i, j := range fit.Columns {
		var slopes []float64
		for task := range fit.Tasks {
			slope := fit.Slopes[task*len(fit.Columns)+i]
			g := task
			if p.groups.Columns != nil {
				g = slices.IndexFunc(p.groups.Columns, func(columns []int) bool { return slices.Contains(columns, j) })
			}
			slopes = append(slopes, slope)
			norms[g] = math.Hypot(norms[g], slope)
		}
		value += p.options.Pooling/2*scatter(slopes) + p.options.Ridge/2*floats.Dot(slopes, slopes)
	}
	return value + floats.Dot(penalties, norms)
}

// Every solver, on rows and on moments, must reach the same value of an
// objective that is computed here from the returned coefficients.
func TestSolversAgreeOnRandomProblems(t *testing.T) {
	t.Parallel()
	for _, shape := range []struct{ seeds, tasks, rows, columns int }{{400, 12, 25, 12}, {25, 6, 60, 160}, {15, 1, 150, 300}} {
		for seed := range uint64(shape.seeds) {
			p := randomProblem(seed, shape.tasks, shape.rows, shape.columns)
			rng := rand.New(rand.NewPCG(seed, 8))
			p.options.MaxStages = 1
			for range p.groups.Names {
				p.options.Factors = append(p.options.Factors, float64(min(rng.IntN(8), 2))/2)
			}
			if shape.columns < 100 && seed%3 == 0 {
				p.options.Bound = 0.5
			}
			ratio := math.Pow(10, -2.5*rng.Float64())
			best := 0.0
			for _, solver := range solvers {
				for _, sample := range []features.Sample{p.rows.Sample(nil), momentsOf(t, p.rows)} {
					p.options.Solver = solver
					e := p.estimator(sample)
					fit := must(e.Fit(t.Context(), e.LambdaAt(ratio)))
					_, n := features.Total(sample)
					value := p.objective(fit, floats.ScaleTo(make([]float64, len(p.options.Factors)), n*fit.Lambda, p.options.Factors))
					if best == 0 {
						best = value
					}
					agrees := math.Abs(value-best) <= 1e-7*best+1e-10
					certified := fit.Converged && math.Abs(value-n*fit.Stages[0].Objective) <= 1e-8*best+1e-10
					if !agrees || !certified {
						t.Errorf("%v seed %d, %s on %T: objective %v, first %v; %+v %+v", shape, seed, solver, sample, value, best, fit.Stages, p.options.Shrinkage)
					}
				}
			}
		}
	}
}

func TestUnreachableToleranceIsReported(t *testing.T) {
	p := randomProblem(2, 5, 30, 10)
	p.options = model.Options{Tolerance: 1e-300, Factors: slices.Repeat([]float64{0}, len(p.groups.Names))}
	for _, p.options.Solver = range solvers {
		fit := must(p.estimator(p.rows.Sample(nil)).Fit(t.Context(), 0.01))
		if fit.Converged {
			t.Errorf("%s claims to have converged: %s", p.options.Solver, fmt.Sprint(fit.Stages))
		}
	}
}

// Blocks with nearly as many unpenalized columns as rows defeat a factorization without pivoting.
func TestNearlySquareBlocksConverge(t *testing.T) {
	t.Parallel()
	for seed := range uint64(600) {
		p := randomProblem(seed, 30, 30, 25)
		p.options.Pooling = 0
		p.options.Ridge = 0
		e := p.estimator(p.rows.Sample(nil))
		fit := must(e.Fit(t.Context(), e.LambdaAt(5e-4)))
		if !fit.Converged {
			t.Errorf("seed %d: %+v", seed, fit.Stages)
		}
	}
}
