package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

func curveOn(g generated, feature int) features.Term {
	return features.Term{Kind: features.Curve, Feature: feature, Spline: features.NewSpline(slices.Clone(g.rows.Features[feature]))}
}

// The warm fits include one with more columns, and one with others.
func TestAWarmStartChangesOnlyTheTime(t *testing.T) {
	g := generate(5, 8, 60, 3, coin)
	p, spec := g.problem(model.BinomialName), hierarchicalSpec(common)
	spec.Terms = features.Terms{curveOn(g, 0)}
	cold := must(Fit(t.Context(), p, spec, nil))
	rows := must(cold.Problem.Table.Sampled(t.Context()))
	for i, terms := range []features.Terms{nil, spec.Terms, {curveOn(g, 1)}, {curveOn(g, 0), curveOn(g, 2)}} {
		other := hierarchicalSpec(selected)
		other.Terms = terms
		warm := must(Fit(t.Context(), p, spec, must(Fit(t.Context(), p, other, nil))))
		requireNear(t, fmt.Sprint("the distance from the cold fit after start ", i), floats.Distance(warm.predict(rows), cold.predict(rows), 2)/floats.Norm(cold.predict(rows), 2), 0, 0.02)
	}
}

func TestTheTargetsRangeIsThatOfAllRows(t *testing.T) {
	g := generate(6, 5, 20, 2, func(rng *rand.Rand, own float64, x []float64) float64 { return 100 + linear(rng, own, x) })
	for _, least := range []float64{0, -500} {
		g.rows.Target[g.rows.Len()-1] = least
		p := g.problem(model.GaussianName)
		table := p.Table.(memory)
		table.sampled = 50
		p.Table, p.Guarded = table, true
		limits := must(Fit(t.Context(), p, hierarchicalSpec(selected), nil)).Limits
		if limits.NeverNegative != (least == 0) || limits.Low > least {
			t.Errorf("with a least target of %v the limits are %+v", least, limits)
		}
	}
}

// spoiled is a hierarchical setting whose slopes are multiplied afterwards.
func spoiled(factor float64) Setting {
	return solver(func(ctx context.Context, p *Prepared) (*model.Fit, error) {
		fit, err := Variances{Kind: selected.Variances}.Solve(ctx, p)
		floats.Scale(factor, fit.Slopes)
		return fit, err
	})
}

func only(settings ...Setting) Estimator {
	return func(context.Context, *Validator) (offers []Offer, _ error) {
		for i, setting := range settings {
			offers = append(offers, Offer{Name: fmt.Sprint(i), Setting: setting})
		}
		return offers, nil
	}
}

func TestWhatDivergesHasLost(t *testing.T) {
	p, start := *generate(7, 6, 30, 3, linear).problem(model.GaussianName), Spec{Noise: Equal{}}
	means := []Step{Hierarchical{}.Means(Equal{}, nil)}
	for _, c := range []struct {
		estimator Estimator
		winner    string
	}{
		{only(spoiled(math.NaN()), spoiled(1), spoiled(math.Inf(1))), "1"},
		{only(spoiled(1e200), spoiled(1)), "1"},
		{only(spoiled(math.NaN())), "the tasks' means"},
		{only(spoiled(-1)), "the tasks' means"},
		{only(spoiled(1)), "0"},
	} {
		choice := must(Choose(t.Context(), p, start, c.estimator, means))
		if choice.Offer.Name != c.winner || !finite(choice.Whole.Slopes) {
			t.Errorf("%q won, not %q: %v %v", choice.Offer.Name, c.winner, choice.Rivals, choice.Trace)
		}
	}
	if _, err := Choose(t.Context(), p, start, only(spoiled(math.NaN())), nil); !errors.Is(err, ErrDiverged) {
		t.Errorf("without a rival, a fit that diverged gave the error %v", err)
	}
}

func TestAnExactFitGetsNoRival(t *testing.T) {
	p := *generate(9, 6, 100, 3, func(_ *rand.Rand, _ float64, x []float64) float64 { return 2 * x[0] }).problem(model.GaussianName)
	p.LeaveOneOut = true
	choice := must(Choose(t.Context(), p, Spec{Noise: Equal{}}, Hierarchical{}.Offers, []Step{Curves, Settings}))
	if choice.Trace != nil || choice.Rivals != nil || choice.Warnings != nil {
		t.Errorf("it was compared with %v %v, and warned %q", choice.Rivals, choice.Trace, choice.Warnings)
	}
}

func TestTheModelThatShipsIsTheOneThatWasJudged(t *testing.T) {
	p := *generate(8, 6, 100, 3, func(rng *rand.Rand, own float64, x []float64) float64 { return linear(rng, own, x) + x[2]*x[2] }).problem(model.GaussianName)
	p.LeaveOneOut, p.Folds = true, nil
	choice := must(Choose(t.Context(), p, Spec{Noise: Equal{}}, Hierarchical{}.Offers, []Step{Curves, Settings}))
	if len(choice.held) != 1 || choice.held[0].fit != choice.Whole || len(choice.Spec.Terms) != 1 || choice.Spec.Terms[0].Feature != 2 {
		t.Errorf("the choice has the terms %v, and %d held-out parts", choice.Spec.Terms, len(choice.held))
	}
	estimate, _ := choice.Estimate()
	requireNear(t, "the estimate of the noise's variance", estimate, 1, 0.2)
}
