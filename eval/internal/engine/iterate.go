package engine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// iterate runs IRLS and backfitting from f until a turn changes little. Each takes one scan, and one for each offset.
// Where the rows are a least squares problem already, there is one turn and no scan.
func (f Fitted) iterate(ctx context.Context, spec Spec, tolerance float64) (*Fitted, error) {
	previous, holdVariances, holdScales := math.Inf(1), false, false
	start := new(model.HierarchicalStart)
	doing := "fitting " + cmp.Or(f.Spec.name, "all rows")
	if tolerance > f.tolerance() {
		doing = "a first rough fit"
	}
	if spec.Draft || f.Spec.hasDrafts(f.origin) {
		f.Problem.Start = cmp.Or(f.Fit, f.Problem.Start)
	}
	f.Fit = nil
	var blend accelerator
	sample := progress{sample: f.sample}
	for iteration := 1; ; iteration++ {
		switch {
		case iteration == 1:
			f.left = leaveAll
		case holdVariances:
			f.left = leaveLone
		default:
			f.left = leaveLevels
		}
		if !f.isLeastSquares() {
			f.Problem.announce("%s, round %d", doing, iteration)
		}
		f.holding = holdVariances
		exact, err := f.turn(ctx, spec, start)
		if err != nil {
			return nil, err
		}
		if f.isLeastSquares() {
			f.at = f.at.movedTo(&f.Coefficients)
			return &f, nil
		}
		// Tables do not follow the solver, so a turn that has left them out has not solved the problem itself.
		leaveOut := iteration == 1 && (len(f.at.offsets) > 0 || f.at.coefficients == nil)
		sample.standAt(f.at)
		next, halved := sample.stepTowards(&f.Coefficients, exact)
		if !holdScales {
			next.measureScales(f.sample, true)
		}
		if err := f.backfit(ctx, next); err != nil {
			return nil, err
		}
		whole := next
		if halved {
			whole = next.movedTo(&f.Coefficients)
		}
		change, flattening := sample.distanceTo(whole)
		if math.IsNaN(change) {
			return nil, ErrDiverged
		}
		// A few far rows can hold Newton's steps short while their weights fade, however far the optimum is.
		near := func(limit float64) bool {
			return !leaveOut && change <= limit && (!flattening || change <= policy.FinalChange)
		}
		onlyTheLossMoves := next.Family.Scale == nil && next.Family.Estimate == nil && !slices.ContainsFunc(next.offsets, offset.takesTurns)
		solved := onlyTheLossMoves && (exact || next.Family.Quadratic) && !leaveOut
		// Newton's step leaves about the square of its length, which spares a scan of the files.
		arrived := f.scansFiles() && onlyTheLossMoves && !next.Family.Scoring && iteration > 1 && near(math.Sqrt(tolerance))
		f.Unsettled = !near(tolerance) && !solved && !arrived
		// Scoring is still a good part of its last step from the optimum, where Newton's method has all but arrived.
		closingIn := next.Family.Scoring && tolerance == policy.FinalChange && !solved && !f.Problem.IsFold &&
			change > policy.ScoringChange && change < policy.StalledShare*previous && !slices.ContainsFunc(next.offsets, offset.takesTurns)
		if !f.Unsettled && !closingIn || iteration == policy.MaxIterations {
			f.at, f.Converged, f.holding = f.at.movedTo(&f.Coefficients), f.Converged && !f.Unsettled, false
			f.at.offsets = next.offsets
			return &f, nil
		}
		stalled := iteration > policy.FreeIterations && change > policy.StalledShare*previous && !flattening
		settling := near(policy.HoldingChange) || 2*iteration > policy.MaxIterations
		// A family's parameter moves smoothly, so it is held only if the rounds stall.
		holdScales = holdScales || settling && (next.Family.Estimate == nil || stalled)
		if iteration == 1 || !holdVariances && (settling || stalled) {
			// The next turn leaves other things out, and so has another fixed point.
			blend = accelerator{}
		} else {
			next = blend.after(f.at, next)
		}
		f.at, previous, holdVariances = next, change, holdVariances || settling || stalled
	}
}

// turn solves the least squares problem at f.at. It reports whether the solver went on to the family's loss itself.
func (f *Fitted) turn(ctx context.Context, spec Spec, start *model.HierarchicalStart) (exact bool, err error) {
	if f.prepared == nil || !f.isLeastSquares() {
		// The last turn's matrices are as large as this one's.
		f.prepared, f.solved, f.linear = nil, nil, Problem{}
		var observe func(*rowValues, *frame)
		if f.scansFiles() {
			f.reached = newReach(f.at)
			observe = f.reached.add
		}
		f.linear, err = f.linearized(ctx, f.left, observe)
		if err != nil {
			return false, err
		}
		if !f.isLeastSquares() && !f.at.Family.Quadratic {
			f.linear = f.withExactLoss(f.linear, &exact)
		}
		f.prepared, err = spec.prepare(ctx, f.linear)
		if err != nil {
			return false, err
		}
		f.prepared.start = start
	}
	f.prepared.mutex.Lock()
	defer f.prepared.mutex.Unlock()
	f.prepared.Draft, f.prepared.Start = spec.Draft, f.Problem.Start
	if f.Fit != nil {
		f.prepared.Earlier, f.prepared.Hold = f.Fit, f.holding
	}
	f.Fit, f.solved, err = spec.solve(ctx, f.prepared, spec.made[f.prepared.Sample])
	if err == nil && !finite(f.Levels, f.Slopes, f.MeanSlopes) {
		err = ErrDiverged
	}
	return exact, err
}

func finite(lists ...[]float64) bool {
	return !slices.ContainsFunc(lists, func(values []float64) bool { return math.IsNaN(0 * floats.Sum(values)) })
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
			p.Rows, err = at.encode(ctx, p.Table, at.working(rows, leaveNone, func(v *rowValues, b *frame) {
				for row := range b.Len() {
					deviance += at.deviance(v, b, row)
				}
			}))
			if err == nil {
				design, err = p.Design()
			}
			return design, deviance / 2, err
		}}
	}
	p.Options.Loss = p.exactLoss(p)
	return p
}
