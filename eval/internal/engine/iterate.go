package engine

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// iterate runs IRLS and backfitting from f until an iteration changes little. Each takes one scan, and one for each offset.
func (f Fitted) iterate(ctx context.Context, spec Spec, tolerance float64) (*Fitted, error) {
	previous, holdVariances, holdScales := math.Inf(1), false, false
	first, doing := f.first, "fitting all rows"
	if tolerance > policy.FinalChange {
		doing = "a first rough fit"
	}
	f.Fit, f.first = nil, nil
	for iteration := 1; ; iteration++ {
		f.Problem.announce("%s, round %d", doing, iteration)
		// The first fit selects, so it must not take what the offsets have absorbed for a lack of noise.
		leaveOut := iteration == 1 && len(f.at.offsets) > 0
		p, err := f.Problem, error(nil)
		if iteration == 1 && first != nil {
			p = *first
		} else {
			p.Rows, err = f.at.encode(ctx, p.Table, f.at.working(f.rows, leaveOut, nil))
		}
		if err != nil {
			return nil, err
		}
		p.Earlier, p.Hold = f.Fit, holdVariances
		exact := false
		if !f.at.Family.Quadratic {
			p = f.withExactLoss(p, &exact)
		}
		f.Fit, err = spec.solve(ctx, spec.prepare(p, len(f.at.offsets)))
		if err != nil {
			return nil, err
		}
		next := f.stepTowards(&f.Coefficients, exact)
		if !holdScales {
			next.measureScales(f.sample, true)
		}
		if err := f.backfit(ctx, next); err != nil {
			return nil, err
		}
		change, flattening := f.distanceTo(next.movedTo(&f.Coefficients))
		// A few far rows can hold Newton's steps short while their weights fade, however far the optimum is.
		near := func(limit float64) bool {
			return !leaveOut && change <= limit && (!flattening || change <= policy.FinalChange)
		}
		onlyTheLossMoves := next.Family.Scale == nil && next.Family.Estimate == nil && !slices.ContainsFunc(next.offsets, Offset.takesTurns)
		solved := onlyTheLossMoves && (exact || next.Family.Quadratic) && !leaveOut
		f.Unsettled = !near(tolerance) && !solved
		// Scoring is still a good part of its last step from the optimum, where Newton's method has all but arrived.
		closingIn := next.Family.Scoring && tolerance == policy.FinalChange && !solved && !f.Problem.IsFold &&
			change > policy.ScoringChange && change < policy.StalledShare*previous && !slices.ContainsFunc(next.offsets, Offset.takesTurns)
		if !f.Unsettled && !closingIn || iteration == policy.MaxIterations {
			f.at, f.Converged = f.at.movedTo(&f.Coefficients), f.Converged && !f.Unsettled
			return &f, nil
		}
		stalled := iteration > policy.FreeIterations && change > policy.StalledShare*previous && !flattening
		settling := near(policy.HoldingChange) || 2*iteration > policy.MaxIterations
		// A family's parameter moves smoothly, so it is held only if the rounds stall.
		holdScales = holdScales || settling && (next.Family.Estimate == nil || stalled)
		f.at, previous, holdVariances = next, change, holdVariances || settling || stalled
	}
}

// stepTowards returns the linearization at c, or as far towards it as is safe. c minimizes a quadratic model plus a
// convex penalty. So whatever that penalty, the objective falls unless the loss curves far more than the model.
func (f *Fitted) stepTowards(c *model.Coefficients, exact bool) *linearization {
	next := f.at.movedTo(c)
	if exact || f.at.coefficients == nil || f.at.Family.Quadratic {
		return next
	}
	var before, after rowValues
	f.at.evaluate(&before, f.sample, false)
	for length := 1.0; length > math.Exp2(-policy.MaxHalvings); length /= 2 {
		next.locate(&after, f.sample)
		copy(after.targets, before.targets)
		var excess, modelled, deviance float64
		for row, weight := range before.weights {
			step, unit := after.linear[row]-before.linear[row], math.Pow(f.at.scale(f.sample.Task[row]), 2)
			here := f.at.deviance(&before, f.sample, row)
			excess += (next.deviance(&after, f.sample, row) - here + 2*before.scores[row]*step) / unit
			modelled, deviance = modelled+weight*step*step/unit, deviance+here/unit
		}
		if excess <= policy.StepCurvature*modelled/length+1e-12*deviance {
			break
		}
		next = next.movedTo(next.coefficients.Halfway(f.at.coefficients))
	}
	return next
}

// distanceTo returns how far η is from that of another linearization, in standard deviations
// of the noise, and whether the loss loses much of its curvature on the way.
func (f *Fitted) distanceTo(next *linearization) (change float64, flattening bool) {
	var before, after rowValues
	f.at.evaluate(&before, f.sample, false)
	next.evaluate(&after, f.sample, false)
	var moved, curved, deviance, total, size float64
	for row, weight := range before.weights {
		step, unit := after.eta(row)-before.eta(row), math.Pow(f.at.scale(f.sample.Task[row]), 2)
		moved, size = moved+weight*step*step/unit, size+weight*after.eta(row)*after.eta(row)/unit
		curved += after.weights[row] * step * step / unit
		deviance, total = deviance+f.at.deviance(&before, f.sample, row)/unit, total+f.sample.WeightOf(row)
	}
	noise := max(deviance, next.Family.Dispersion*total, 1e-12*size)
	if next.Family.Saturation > 0 {
		// The deviance of a mean that tends to its bound vanishes as fast as the steps do.
		noise = max(noise, 1e-3*total)
	}
	return math.Sqrt(moved / max(noise, math.SmallestNonzeroFloat64)), curved < policy.FlatteningShare*moved
}

// backfit updates, in turn, the offsets of a linearization that is not in use yet.
func (f *Fitted) backfit(ctx context.Context, l *linearization) (err error) {
	l.offsets = slices.Clone(l.offsets)
	for i := 0; err == nil && i < len(l.offsets); i++ {
		l.offsets[i], err = l.offsets[i].refitted(ctx, l, f)
	}
	return err
}

// withExactLoss lets the paper's estimator end each stage on the loss itself, with a
// duality gap, at the current offsets and scales. used is set if a solver does so.
func (f *Fitted) withExactLoss(p Problem, used *bool) Problem {
	fixed, rows, start := *f.at, f.at.winsorized(f.rows), f.intercept
	fixed.curvature = 0
	p.exactLoss = func(p Problem) *model.Loss {
		return &model.Loss{Start: start, Linearize: func(ctx context.Context, c *model.Coefficients) (design *features.Design, deviance float64, err error) {
			*used = true
			at := fixed.movedTo(c)
			p.Rows, err = at.encode(ctx, p.Table, at.working(rows, false, &deviance))
			if err == nil {
				design, err = p.Design()
			}
			return design, deviance / 2, err
		}}
	}
	p.Options.Loss = p.exactLoss(p)
	return p
}
