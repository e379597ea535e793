package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Fitted is a Spec fitted to some rows. It does not change.
type Fitted struct {
	*model.Fit
	// Spec has what the fit learned of its noise and of its family's parameter.
	Spec Spec
	// Problem has the columns of the Spec's terms, its family, and the rows' own targets.
	Problem Problem
	// Unsettled tells that the iteration ran out.
	Unsettled bool
	// HeldAtZero counts, for each of the problem's Signs, the tasks whose effect it holds at zero.
	HeldAtZero []int

	// origin is the problem as it was given, and at the linearization at the fit.
	origin *Problem
	at     *linearization
	// linear is the least squares problem of the last turn. prepared is that with its noise evened, and solved with only the groups that it could keep.
	linear           Problem
	prepared, solved *Prepared
	// left is how that turn took the offsets, and holding tells that it kept their variances.
	left    leaving
	holding bool
	// These are set if there are several turns. sample follows the progress, rows serves the scans, and intercept is the η of the model without features.
	sample    *frame
	rows      frames
	intercept float64
	// reached is set if the last turn scanned the files, and has the range of η there.
	reached *reach
}

// Fit fits a model. It knows nothing of folds, and learns everything from the problem's rows. warm may be
// any earlier fit, or nil: whatever of it suits this one saves time. A fit that gives no finite numbers ends in ErrDiverged.
func Fit(ctx context.Context, p *Problem, spec Spec, warm *Fitted) (*Fitted, error) {
	spec.without = nil
	f, err := start(ctx, p, spec, warm)
	if err == nil && f.repeats(warm) {
		same := *warm
		same.Spec.Offsets = spec.Offsets
		return &same, nil
	}
	if err == nil {
		f, err = f.iterate(ctx, f.Spec, f.tolerance())
	}
	if err == nil && p.Signs != nil {
		f, err = f.underSigns(ctx)
	}
	if err == nil {
		err = f.finish(ctx)
	}
	var overflow *features.NotFiniteError
	if errors.As(err, &overflow) {
		// The user's numbers are to blame only if they overflow as they are.
		_, own := p.Design()
		err = cmp.Or(own, ErrDiverged)
	}
	return f, err
}

// tolerance is the change at which the turns end.
func (f *Fitted) tolerance() float64 {
	switch {
	case !f.Spec.Draft:
		return policy.FinalChange
	case slices.ContainsFunc(f.at.offsets, offset.takesTurns):
		return policy.BackfitChange
	}
	return policy.PilotChange
}

// OpenNoise returns the noise without what a fit has learned of it.
func (s Spec) OpenNoise() Noise {
	if noise, timed := s.Noise.(InTime); timed {
		return InTime{Scale: noise.Scale}
	}
	return s.Noise
}

// takesRowsAsTheyAre reports whether the family's loss is left to something else: to a fit that has handed these rows on, or to the scale of a series.
func (f *Fitted) takesRowsAsTheyAre() bool {
	return f.Problem.at != nil || f.Problem.whitened != nil || f.Spec.inTime()
}

// isLeastSquares reports whether the rows need no linearization.
func (f *Fitted) isLeastSquares() bool {
	return f.takesRowsAsTheyAre() || f.Problem.Family.Quadratic && len(f.at.offsets) == 0
}

// scansFiles reports whether each turn reads the rows anew, and takes them as they are. The last turn's scan then stands for one at the fit.
func (f *Fitted) scansFiles() bool {
	return f.rows.source != nil && f.rows.held == nil && len(f.at.offsets) == 0 && f.at.Exposure == ""
}

// finish adds what predictions need beside the coefficients.
func (f *Fitted) finish(ctx context.Context) (err error) {
	if f.Problem.Family.Estimate != nil && !f.takesRowsAsTheyAre() {
		f.Spec.Parameter = f.at.Family.Parameter
		f.Problem.Target = f.Spec.target(f.Problem.Target)
	}
	f.Fit = new(*f.Fit)
	if !f.takesRowsAsTheyAre() {
		f.Limits, err = f.measureLimits(ctx)
	}
	if f.Problem.IsFold {
		// Several folds are alive at a time.
		f.rows = frames{}
	}
	return cmp.Or(err, f.addTimeline(ctx))
}

// linearized returns the least squares problem at the fit.
func (f *Fitted) linearized(ctx context.Context, way leaving, observe func(*rowValues, *frame)) (p Problem, err error) {
	p = f.Problem
	p.Folds = nil
	if !f.isLeastSquares() {
		p.Rows, err = f.at.encode(ctx, p.Table, f.at.working(cmp.Or(f.rows, frames{source: p.Table}), way, observe))
	}
	return p, err
}

// OffsetTerms returns the offsets that the fit kept, as the terms that a model stores.
func (f *Fitted) OffsetTerms() features.Terms { return f.at.terms() }

// TargetScale returns what each task's target was divided by, or nil.
func (f *Fitted) TargetScale() []float64 {
	white := f.prepared.whitened
	scaled := f.Spec.Noise == BySize{} || f.Spec.inTime() && (white.Scale != "" || white.timeScale.units != nil)
	if !scaled || !f.Problem.Additive() {
		return nil
	}
	return f.prepared.Scaling.TargetScale
}

// predict returns the η of rows that have the columns of the Spec's terms, as the stored model would.
func (f *Fitted) predict(rows *data.Batch) []float64 {
	c, terms, schema := f.Coefficients, f.OffsetTerms(), f.Problem.Table.Schema()
	if f.Problem.whitened != nil {
		c = *f.Problem.whitened.withStates(&c)
	}
	encoding := features.NewEncoding(terms.Extend(schema.Features))
	for i := range terms {
		c.AddOffset(encoding.Width() - len(terms) + i)
	}
	etas := make([]float64, rows.Len())
	c.Predictor(encoding).Predict(etas, rows.Task, terms.AppendFor(rows.Task, rows.Features, rows.Features, new([]float64)))
	f.Problem.AddExposure(etas, schema, rows)
	return etas
}

// closeParameter sets a family's parameter once, from a pilot fit, where the rounds cannot move it: noise in time has
// no rounds, and an amount's parameter changes the unit of the weights, in which penalties are tuned.
func (s *Spec) closeParameter(ctx context.Context, p *Problem) error {
	if p.Family.Estimate == nil || p.Family.Counts && !s.inTime() || p.at != nil || p.whitened != nil {
		return nil
	}
	s.Parameter = p.Family.Parameter
	f, err := start(ctx, p, Spec{Terms: s.Terms, Offsets: s.Offsets, Parameter: s.Parameter, Noise: Equal{}}, nil)
	if errors.Is(err, ErrDiverged) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("estimating the family's %s: %w", p.Family.ParameterName, err)
	}
	f.at.Family = p.Family
	f.at.estimateParameter(f.sample)
	s.Parameter = f.at.Family.Parameter
	return nil
}
