package engine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

func TestCancellingSharesGiveTheShortestBlend(t *testing.T) {
	rng, vectors := rand.New(rand.NewPCG(1, 1)), mat.NewDense(4, 9, nil)
	vectors.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, vectors)
	var gram mat.Dense
	var want mat.VecDense
	gram.Mul(vectors, vectors.T())
	if err := want.SolveVec(&gram, mat.NewVecDense(4, []float64{1, 1, 1, 1})); err != nil {
		t.Fatal(err)
	}
	want.ScaleVec(1/mat.Sum(&want), &want)
	got := cancellingShares([][]float64{vectors.RawRowView(0), vectors.RawRowView(1), vectors.RawRowView(2), vectors.RawRowView(3)})
	requireNear(t, "the distance from the shares by Lagrange's method", floats.Distance(got, want.RawVector().Data, 2), 0, 1e-10)
}

// labelled has a number whose values act as labels, and that the tasks all but decide. Plain backfitting then takes over a hundred turns.
func labelled() generated {
	return generate(3, 30, 30, 2, func(rng *rand.Rand, own float64, x []float64) float64 {
		x[0] = math.Round(4*own + x[0]/2)
		return own + 3*math.Sin(5*x[0]) + x[1] + rng.NormFloat64()/5
	})
}

func TestBackfittingSettlesWhereLevelsAndTasksStandInForEachOther(t *testing.T) {
	p, spec, turns := labelled().problem(model.GaussianName), hierarchicalSpec(selected), 0
	p.Announce = func(doing string) { turns += strings.Count(doing, "round") }
	spec.Offsets = []Offset{Levels{Feature: 0}}
	f := must(Fit(t.Context(), p, spec, nil))
	if f.Unsettled || len(f.at.offsets) != 1 || turns > 40 {
		t.Errorf("after %d turns the fit has %d offsets, and is unsettled: %v", turns, len(f.at.offsets), f.Unsettled)
	}
}

func TestAFitIsTheSameFromMemoryAndFromScans(t *testing.T) {
	coins := generate(4, 8, 80, 3, coin)
	for family, g := range map[string]generated{model.GaussianName: labelled(), model.BinomialName: coins} {
		p, spec := g.problem(family), hierarchicalSpec(selected)
		if family == model.GaussianName {
			spec.Offsets = []Offset{Levels{Feature: 0}}
		}
		held := must(Fit(t.Context(), p, spec, nil))
		table := p.Table.(memory)
		table.sampled = g.rows.Len()
		p.Table = table
		scanned := must(Fit(t.Context(), p, spec, nil))
		if held.rows.held == nil || scanned.rows.held != nil {
			t.Fatalf("%s: the rows were not taken in the two ways", family)
		}
		requireNear(t, fmt.Sprint(family, ": the largest difference"), floats.Distance(held.predict(g.rows), scanned.predict(g.rows), math.Inf(1)), 0, 0.01)
	}
}

func TestAReplacedCurveStartsFromTheEarlierFitAndEndsAsAColdOne(t *testing.T) {
	g := generate(5, 8, 120, 2, func(rng *rand.Rand, own float64, x []float64) float64 {
		y := coin(rng, own, x)
		x[1] = math.Exp(x[1])
		return y
	})
	p, spec := g.problem(model.BinomialName), hierarchicalSpec(common)
	spec.Terms = features.Terms{curveOn(g, 1)}
	earlier := must(Fit(t.Context(), p, spec, nil))
	spec.Terms = features.Terms{{Kind: features.Curve, Feature: 1, Spline: features.NewLogSpline(append([]float64{}, g.rows.Features[1]...))}}
	if !must(newFitted(t.Context(), p, spec, earlier)).resumes(earlier) {
		t.Error("the earlier fit is no start")
	}
	warm, cold := must(Fit(t.Context(), p, spec, earlier)), must(Fit(t.Context(), p, spec, nil))
	rows := cold.sample.Batch
	requireNear(t, "the distance from the cold fit", floats.Distance(warm.predict(rows), cold.predict(rows), 2)/floats.Norm(cold.predict(rows), 2), 0, 0.02)
}

func TestCountDistinctEqualsAMapsLength(t *testing.T) {
	for seed := range uint64(30) {
		rng, met := rand.New(rand.NewPCG(seed, 1)), map[uint64]bool{}
		hashes := make([]uint64, rng.IntN(300))
		for i := range hashes {
			hashes[i] = permute.Mix(rng.Uint64N(1 + 10*seed))
			met[hashes[i]] = true
		}
		if got := countDistinct(hashes); got != len(met) {
			t.Errorf("seed %d: %d, not %d", seed, got, len(met))
		}
	}
}
