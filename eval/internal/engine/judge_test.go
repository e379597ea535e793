package engine

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// refitWithout returns a row's η from a fit to all other rows, at the variances of f.
func refitWithout(t *testing.T, g generated, f *Fitted, row int) float64 {
	p := f.origin.On(g.where(func(other int) bool { return other != row }))
	held := solver(func(ctx context.Context, q *Prepared) (*model.Fit, error) {
		q.Earlier, q.Hold = f.Fit, true
		return f.Spec.Setting.Solve(ctx, q)
	})
	refit := must(Fit(t.Context(), &p, Spec{Noise: Equal{}, Setting: held}, f))
	refit.Limits = nil
	return refit.predict(g.rows)[row]
}

func TestLeavingOutEqualsRefittingAtFixedVariances(t *testing.T) {
	for seed, shape := range [][2]int{{4, 25}, {30, 3}, {12, 2}, {1, 30}} {
		for _, kind := range []varianceKind{selected, common} {
			g := generate(uint64(seed), shape[0], shape[1], 4, func(rng *rand.Rand, own float64, x []float64) float64 {
				y := linear(rng, own, x)
				x[0] = 1e6 + 50*x[0]
				return y
			})
			for row := range g.rows.Len() {
				g.rows.Weight = append(g.rows.Weight, 1/float64(1+row%3))
			}
			p := g.problem(model.GaussianName)
			p.Scaling = features.Standardize(p.Sample, seed == 0)
			f := must(Fit(t.Context(), p, hierarchicalSpec(kind), nil))
			for row, eta := range must(f.leaveOut(t.Context(), 0))[0].etas {
				requireNear(t, fmt.Sprint(shape, kind.name, ", row ", row), eta, refitWithout(t, g, f, row), 1e-7)
			}
		}
	}
}

// For another loss the formula is one Newton step, so it is held to a small share of what a row does to its own η.
func TestLeavingOutAYesOrNoIsCloseToRefitting(t *testing.T) {
	g := generate(1, 10, 20, 3, coin)
	f := must(Fit(t.Context(), g.problem(model.BinomialName), hierarchicalSpec(common), nil))
	f.Limits = nil
	var refitted []float64
	for row := range g.rows.Len() {
		refitted = append(refitted, refitWithout(t, g, f, row))
	}
	missed, moved := floats.Distance(must(f.leaveOut(t.Context(), 0))[0].etas, refitted, 2), floats.Distance(f.predict(g.rows), refitted, 2)
	requireNear(t, "the share of the move that the formula misses", missed/moved, 0, 0.05)
}

// A row of a task with an all but flat prior has a leverage within a millionth of 1.
func TestLeavingOutKeepsItsDigitsInAnAlmostExactFit(t *testing.T) {
	g := generate(2, 20, 3, 2, func(rng *rand.Rand, own float64, x []float64) float64 {
		return own*(1+x[0]) + math.Sin(7*own)*x[1] + 1e-4*rng.NormFloat64()
	})
	for row := range 6 {
		// One larger task shows how small the noise is.
		g.rows.Task[row], g.rows.Rank[row], g.rows.Target[row] = 0, row, 1+g.rows.Features[0][row]+1e-4*float64(row%2)
	}
	f := must(Fit(t.Context(), g.problem(model.GaussianName), hierarchicalSpec(common), nil))
	for row, eta := range must(f.leaveOut(t.Context(), 0))[0].etas {
		requireNear(t, fmt.Sprint("row ", row), eta, refitWithout(t, g, f, row), 1e-3)
	}
}

// The slow computation is the mixed model as one Gaussian vector, whose left-out residuals are K⁻¹y over the diagonal of K⁻¹.
func TestLevelEffectsAgreeWithTheJointModel(t *testing.T) {
	const levels = 150
	effects, rng := make([]float64, levels), rand.New(rand.NewPCG(3, 0))
	for level := range effects {
		effects[level] = 2 * rng.NormFloat64()
	}
	g := generate(3, 1, 400, 1, func(rng *rand.Rand, _ float64, x []float64) float64 {
		x[0] = float64(rng.IntN(levels))
		return 5 + effects[int(x[0])] + rng.NormFloat64()
	})
	spec := hierarchicalSpec(empty)
	spec.Offsets = []Offset{Levels{Feature: 0}}
	f := must(Fit(t.Context(), g.problem(model.GaussianName), spec, nil))
	variance, n := f.at.offsets[0].(*levelEffects).variance, g.rows.Len()
	requireNear(t, "the effects' variance over the noise's", variance, 4, 1.2)

	covariance := mat.NewDense(n, n, nil)
	covariance.Apply(func(i, j int, _ float64) float64 {
		const flat = 1e6
		value := flat
		if g.rows.Features[0][i] == g.rows.Features[0][j] {
			value += variance
		}
		if i == j {
			value++
		}
		return value
	}, covariance)
	var inverse mat.Dense
	var residuals mat.VecDense
	if err := inverse.Inverse(covariance); err != nil {
		t.Fatal(err)
	}
	residuals.MulVec(&inverse, mat.NewVecDense(n, g.rows.Target))
	fitted, left := f.predict(g.rows), must(f.leaveOut(t.Context(), 0))[0].etas
	for row, y := range g.rows.Target {
		requireNear(t, fmt.Sprint("the fit to row ", row), fitted[row], y-residuals.AtVec(row), 0.01)
		requireNear(t, fmt.Sprint("row ", row, " left out"), left[row], y-residuals.AtVec(row)/inverse.At(row, row), 0.05)
	}
}

func TestEachFoldIsAFitOfItsOwnRows(t *testing.T) {
	g := generate(4, 6, 40, 3, coin)
	p := g.problem(model.BinomialName)
	f := must(Fit(t.Context(), p, hierarchicalSpec(common), nil))
	for k, part := range must((&refitted{tuningRows: someTasksOnly(p)}).Errors(t.Context(), f, nil)) {
		alone := must(Fit(t.Context(), new(p.On(must(p.Folds())[k].Train)), hierarchicalSpec(common), nil))
		// Fits to folds stop at a rough gradient.
		requireNear(t, fmt.Sprint("the distance in fold ", k), floats.Distance(part.etas, alone.predict(part.rows), math.Inf(1)), 0, 0.15)
		if floats.Distance(part.etas, f.predict(part.rows), math.Inf(1)) < 0.3 {
			t.Errorf("fold %d is predicted as by the fit that has seen it", k)
		}
	}
}
