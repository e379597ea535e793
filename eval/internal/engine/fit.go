package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Fitted is a Spec fitted to some rows. It does not change.
type Fitted struct {
	*model.Fit
	Spec Spec
	// Problem has the columns of the Spec's terms, and the rows' own targets.
	Problem Problem
	// Unsettled tells that the iteration ran out.
	Unsettled bool

	// at is the linearization at the fit. It is nil, and the rest unset, if one least squares problem is all there is.
	at *linearization
	// origin is the table before any terms. rows serves the scans, and sample follows the progress.
	origin Table
	rows   data.Source
	sample *data.Batch
	// intercept is the η of the model without features.
	intercept float64
	// first caches the problem of the first iteration from here.
	first *Problem
	// noise is set if the Spec's is in time, and white then holds the whitened rows.
	noise *timeNoise
	white Rows
}

// Fit fits a model. It knows nothing of folds, and learns everything from the problem's
// rows. warm, if set, is a fit with the same target to start from.
func Fit(ctx context.Context, p Problem, spec Spec, warm *Fitted) (*Fitted, error) {
	start, err := approximate(ctx, p, spec, warm)
	if err != nil {
		return nil, err
	}
	return start.complete(ctx, spec)
}

// complete fits a Spec that has the terms of f.
func (f Fitted) complete(ctx context.Context, spec Spec) (_ *Fitted, err error) {
	f.Spec = spec
	if f.at == nil {
		f.Fit, err = spec.solve(ctx, spec.prepare(f.solved(), 0))
		if err == nil {
			f.Fit, err = inTime(ctx, f.solved(), spec.Target, f.Fit)
		}
		return &f, err
	}
	settled, err := f.iterate(ctx, spec, policy.FinalChange)
	if err == nil && spec.Family.Estimate != nil {
		settled.Spec.Family = spec.Family.With(settled.at.Family.Parameter)
	}
	if err == nil && !spec.Additive() && !f.Problem.IsFold {
		settled.Fit = new(*settled.Fit)
		settled.Limits, err = settled.measureLimits(ctx)
	}
	if err == nil {
		settled.Fit, err = inTime(ctx, f.Problem, spec.Target, settled.Fit)
	}
	return settled, err
}

// solved returns the problem of a fit that needs no linearization.
func (f *Fitted) solved() Problem {
	p := f.Problem
	if f.noise != nil {
		p.Rows = f.white
	}
	return p
}

// approximate returns a start for the iteration: warm, or else a pilot fit, which also selects the offsets.
func approximate(ctx context.Context, p Problem, spec Spec, warm *Fitted) (f *Fitted, err error) {
	spec.Target = spec.of(p.Rows)
	f = &Fitted{Spec: spec, origin: p.Table}
	f.Problem, err = p.with(ctx, spec.Terms)
	if err == nil && spec.Noise.inTime() && p.whitened == nil {
		f.noise, err = fitTimeNoise(ctx, f.Problem, spec, cmp.Or(warm, f).noise)
		if err == nil {
			f.white, err = f.noise.whiten(ctx, f.Problem)
		}
		return f, err
	}
	// Offsets that other rows have shaped would take many iterations to forget them.
	resumes := warm != nil && warm.noise == nil && (warm.Spec.Family == nil || warm.Spec.Family.LinkName == spec.Family.LinkName) && (len(spec.Offsets) == 0 || warm.origin == f.origin)
	further := spec.Offsets
	if resumes {
		further = spec.Offsets[min(len(spec.Offsets), len(warm.Spec.Offsets)):]
	}
	direct := p.at != nil || p.whitened != nil || spec.Family.Quadratic && len(further) == 0 && (len(spec.Offsets) == 0 || warm.at == nil)
	if err != nil || direct {
		return f, err
	}
	if err := f.begin(ctx); err != nil {
		return nil, err
	}
	pilot := spec
	if p.hasPilot() {
		pilot.Noise, pilot.Solver, pilot.unlimited = Equal, pilotSolver(), true
	}
	needsPilot := pilot.Solver != nil
	switch {
	case resumes && warm.at != nil:
		f.at = f.at.movedTo(warm.at.coefficients)
		f.at.offsets = warm.at.offsets
		f.at.measureScales(f.sample, true)
		// New terms can move η too far for one Newton step, and further offsets would take up what they should explain.
		needsPilot = needsPilot && (len(further) > 0 || len(spec.Terms) > len(warm.Spec.Terms) && p.hasPilot() && !spec.Family.Quadratic)
	case p.hasPilot() && spec.Family.Start != nil:
		f.at = f.at.movedTo(nil)
	}
	if needsPilot {
		f, err = f.iterate(ctx, pilot, policy.PilotChange)
	}
	if err != nil || len(further) == 0 {
		return f, err
	}
	// Offsets that take turns settle before any is fitted to what they leave.
	once := slices.IndexFunc(further, func(offset Offset) bool { return !offset.takesTurns() })
	if once < 0 {
		once = len(further)
	}
	err = f.selectOffsets(ctx, further[:once])
	if err == nil && once > 0 && len(f.at.offsets) > 0 && pilot.Solver != nil {
		f, err = f.iterate(ctx, pilot, policy.BackfitChange)
	}
	if err == nil {
		err = f.selectOffsets(ctx, further[once:])
	}
	if err == nil && len(f.at.offsets) == 0 && spec.Family.Quadratic {
		f.at = nil
	}
	return f, err
}

// begin linearizes at the model without features.
func (f *Fitted) begin(ctx context.Context) (err error) {
	p := f.Problem
	count, _ := features.Total(p.Sample)
	switch {
	case p.Table == nil:
		return fmt.Errorf("the family %s weighs the rows anew in each round: %w", f.Spec.Family.Name, ErrNoRows)
	case count == 0:
		_, err = p.Design()
		return err
	}
	f.sample, err = p.Table.Sampled(ctx)
	if err == nil {
		f.rows, err = p.Table.Held(ctx, count)
	}
	if err != nil {
		return err
	}
	null := &linearization{Target: f.Spec.Target, schema: p.Table.Schema(), rowWeight: p.rowWeight()}
	if p.Intercept {
		f.intercept = f.typicalEta()
	}
	null = null.movedTo(model.Constant(f.intercept))
	unit, rows, sample := math.NaN(), f.rows, f.sample
	null.lambdaUnit = func(ctx context.Context) (_ float64, err error) {
		if !math.IsNaN(unit) {
			return unit, nil
		}
		null.measureScales(sample, false)
		p.Rows, err = null.encode(ctx, p.Table, null.working(rows, false, nil))
		if err != nil {
			return 0, err
		}
		_, estimator, err := p.Estimator()
		if err == nil {
			unit = estimator.LambdaAt(1)
		}
		return unit, err
	}
	f.at = new(*null)
	f.at.measureScales(f.sample, true)
	return nil
}

// typicalEta is that of the mean target per unit of exposure or, for a robust family, of the median.
func (f *Fitted) typicalEta() float64 {
	target, sample := f.Spec.Target, f.sample
	if target.Family.Scale != nil && sample.Len() > 0 {
		targets, weights := slices.Clone(sample.Target), slices.Clone(sample.Weight)
		stat.SortWeighted(targets, weights)
		return stat.Quantile(0.5, stat.Empirical, targets, weights)
	}
	_, column := f.Problem.Sample.Shape()
	mean, _ := features.Spread(f.Problem.Sample, column)
	if target.Exposure == "" || sample.Len() == 0 {
		return target.Family.Link(mean)
	}
	exposures := make([]float64, sample.Len())
	target.AddExposure(exposures, f.Problem.Table.Schema(), sample)
	return target.Family.Link(mean / stat.Mean(ToMeans(target.Family, exposures), sample.Weight))
}

// linearized returns the least squares problem at the fit, with residuals as large as those of new rows.
func (f *Fitted) linearized(ctx context.Context) (p Problem, err error) {
	p = f.solved()
	p.Folds = nil
	if f.at != nil {
		p.Rows, err = f.at.encode(ctx, p.Table, f.at.working(f.rows, true, nil))
	}
	return p, err
}

// OffsetTerms returns the offsets that the fit kept, as the terms that a model stores.
func (f *Fitted) OffsetTerms() features.Terms { return f.at.terms() }

// Saturated returns the share of the training rows whose mean the fit takes all the way to its bound.
func (f *Fitted) Saturated() (share float64) {
	if f.at == nil || f.at.Family.Saturation == 0 {
		return 0
	}
	var v rowValues
	f.at.locate(&v, f.sample)
	for row := range v.linear {
		eta, family := v.eta(row), f.at.Family
		if f.sample.WeightOf(row) > 0 && math.Abs(eta) > family.Saturation && math.Abs(family.Mean(2*eta)-family.Mean(eta)) < 1e-3 {
			share += 1 / float64(f.sample.Len())
		}
	}
	return share
}

// PaperEstimator returns the paper's estimator of a problem, on the loss of the target's family.
func PaperEstimator(ctx context.Context, p Problem, target Target) (_ *model.Estimator, err error) {
	f := &Fitted{Spec: Spec{Target: target.of(p.Rows)}, Problem: p}
	if p.at == nil && p.whitened == nil && !f.Spec.Family.Quadratic {
		if err := f.begin(ctx); err != nil {
			return nil, err
		}
		p, err = f.linearized(ctx)
		if err != nil {
			return nil, err
		}
		p = f.withExactLoss(p, new(false))
	}
	_, estimator, err := p.Estimator()
	return estimator, err
}
