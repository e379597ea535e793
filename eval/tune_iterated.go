package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Iterated is a Tuner for what one least squares problem cannot hold: a family other than the Gaussian, and
// effects of levels. It finds a rough model, lets its Tuner choose a setting on the least squares problem
// that stands for the loss there, and refits that setting until nothing moves.
type Iterated struct {
	Tuner
	// Effects gives a shrunk effect to each level of the features that are set aside, where the likelihood supports that.
	Effects bool
}

// Tune implements Tuner.
func (i Iterated) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	quadratic := problem.target().family().Quadratic
	var effects []*levelEffects
	switch {
	case problem.nearby != nil:
		effects = problem.nearby.effects
	case i.Effects && problem.hasRows():
		effects = idleEffects(problem.rows.Schema())
	}
	if quadratic && len(effects) == 0 {
		return i.Tuner.Tune(ctx, problem)
	}
	it, err := problem.newIteration(ctx)
	if err != nil {
		return nil, err
	}
	near, err := it.pilot(ctx, effects)
	if err != nil {
		return nil, err
	}
	if quadratic && len(it.now.effects) == 0 {
		return i.Tuner.Tune(ctx, problem)
	}
	tuned, err := i.tuneAndSettle(ctx, it)
	if err == nil && !near && tuned.Tuning != nil {
		tuned, err = i.tuneAndSettle(ctx, it)
	}
	if err != nil {
		return nil, err
	}
	it.warnOfSaturation(tuned)
	return tuned, nil
}

// pilot moves the iteration to a rough model, and reports whether that has the features in it.
// It keeps those of the effects that gain more than a variance costs.
func (it *iteration) pilot(ctx context.Context, effects []*levelEffects) (near bool, err error) {
	p := it.problem
	if p.nearby != nil {
		it.resume(p.nearby)
		return true, nil
	}
	near = p.shapeForHierarchy().fits && p.Intercept && p.Groups.Columns != nil
	refit := Hierarchical{Only: &model.Variances{Common: true}, Options: model.HierarchicalOptions{Tolerance: 1}}.refit()
	if near {
		if it.now.family.Start != nil {
			it.now = new(*it.now)
			it.now.coefficients = nil
		}
		_, _, err = it.settle(ctx, refit, nil, pilotChange)
	}
	if err != nil || len(effects) == 0 {
		return near, err
	}
	it.now = it.now.at(it.now.coefficients)
	it.now.effects = effects
	if err := it.refitEffects(ctx, it.now); err != nil {
		return false, err
	}
	it.now.effects = slices.DeleteFunc(it.now.effects, func(e *levelEffects) bool { return !(e.gain > model.DefaultNu) })
	if near && len(it.now.effects) > 0 {
		_, _, err = it.settle(ctx, refit, nil, pilotChange/3)
	}
	return near, err
}

func (i Iterated) tuneAndSettle(ctx context.Context, it *iteration) (*Tuned, error) {
	linear, err := it.forTuning(ctx)
	if err != nil {
		return nil, err
	}
	inner, err := i.Tuner.Tune(ctx, linear)
	if err != nil {
		return nil, err
	}
	if inner == nil || inner.Fit == nil || inner.Refit == nil {
		return nil, errNoRefit
	}
	tuned := *inner
	var settled bool
	tuned.Fit, settled, err = it.settle(ctx, inner.Refit, inner.Fit, finalChange)
	if err != nil {
		return nil, err
	}
	if !settled {
		tuned.Converged = false
		tuned.warn("the rounds of reweighting had not settled after %d", maxRounds)
	}
	for _, e := range it.now.effects {
		tuned.Effects = append(tuned.Effects, features.Term{Kind: features.Effects, Feature: e.feature, Effects: e.effects})
	}
	tuned.inner, tuned.iteration = &innerTuning{linear, inner}, it
	tuned.wrapRefits(it.now.iterating)
	return &tuned, nil
}

// iterating returns a Refit that starts from this linearization, and keeps its scale and effects.
func (l *linearization) iterating(refit Refit) Refit {
	return func(ctx context.Context, p Problem) (*model.Fit, error) {
		it, err := p.newIteration(ctx)
		if err != nil {
			return nil, err
		}
		it.resume(l)
		it.fixedEffects = true
		fit, settled, err := it.settle(ctx, refit, nil, 10*finalChange)
		if err == nil {
			fit.Converged = fit.Converged && settled
		}
		return fit, err
	}
}

// warnOfSaturation tells of training rows whose mean the fit takes all the way to its bound.
func (it *iteration) warnOfSaturation(tuned *Tuned) {
	family := it.now.family
	if family.Saturation == 0 {
		return
	}
	var v rowValues
	it.now.locate(&v, it.sample)
	saturated := 0
	for row := range v.linear {
		eta := v.eta(row)
		atBound := math.Abs(family.Mean(2*eta)-family.Mean(eta)) < 1e-3
		if math.Abs(eta) > family.Saturation && atBound {
			saturated++
		}
	}
	if 100*saturated > it.sample.Len() {
		tuned.warn("%d%% of the training rows are predicted with all but certainty: the features or the tasks separate the targets, "+
			"so the predictions hold, but the sizes of the coefficients say little", 100*saturated/it.sample.Len())
	}
}

// Estimator returns the paper's estimator of the problem, on the loss of its family.
func (p Problem) Estimator(ctx context.Context) (*model.Estimator, error) {
	if !p.target().family().Quadratic {
		it, err := p.newIteration(ctx)
		if err != nil {
			return nil, err
		}
		p, err = it.linearized(ctx, it.now, false)
		if err != nil {
			return nil, err
		}
		p.Options.Loss = it.exactLoss(new(0))
	}
	_, estimator, err := p.estimator()
	return estimator, err
}
