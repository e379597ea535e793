package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/together"
	"github.com/mscra/mscra/model"
)

// Step proposes an alternative to the model so far, or none.
type Step func(ctx context.Context, current *Candidate) (*Proposal, error)

// Proposal is a rival to the model so far. Name and Instead are what the trace calls the two.
type Proposal struct {
	Spec
	Name, Instead string
	// Estimator, if set, gives the setting anew. Unless Afresh, it is the one that the model so far has.
	Estimator Estimator
	Afresh    bool
	// Drafts lets quick fits of the two models decide.
	Drafts bool
	// ahead puts off the comparison until both models have been through so many further steps.
	ahead  int
	Burden Burden
}

// Before returns a step and then others. Its proposal is compared only once both models have been through those, which may make up for either's faults.
func Before(step Step, next ...Step) []Step {
	early := func(ctx context.Context, current *Candidate) (*Proposal, error) {
		proposal, err := step(ctx, current)
		if proposal != nil {
			proposal.ahead = len(next)
		}
		return proposal, err
	}
	return append([]Step{early}, next...)
}

// Entry is a line of the trace. A model that diverged has the cost NaN.
type Entry struct {
	Name   string
	Cost   float64
	Chosen bool
}

// Choice is the model that won. Whole is its fit to all rows.
type Choice struct {
	*Candidate
	Whole    *Fitted
	Warnings []string
	// Shipped is Whole with shift added to η for the totals, and with the function for unseen tasks if there is one.
	Shipped *model.Fit
	shift   float64
	unseen  *pooled
}

// chooser holds what the candidates of one problem share.
type chooser struct {
	folds  *refitted
	judge  Judge
	scorer *scorer
}

func newChooser(ctx context.Context, p *Problem) (*chooser, error) {
	p.training = p.Table
	p.reportOneAtATime()
	rows, err := newTuningRows(ctx, p)
	c := &chooser{folds: &refitted{tuningRows: rows}}
	c.judge = c.folds
	if p.LeaveOneOut {
		c.judge = leftOut{}
	}
	return c, err
}

// both does two pieces of work that do not depend on each other: at once, unless folds have to be fitted in order.
func (c *chooser) both(first, second func() error) error {
	if !c.folds.whole.LeaveOneOut {
		if err := first(); err != nil {
			return err
		}
		return second()
	}
	work, failures := []func() error{first, second}, make([]error, 2)
	together.Each(len(work), func(i int) { failures[i] = work[i]() })
	return cmp.Or(failures...)
}

// Choose fits start with its estimator, and lets each step in turn propose a rival. Of the models that it compares, the
// simplest stands unless another clearly beats it, and one that diverges has lost. With too few rows for folds, the simplest is taken.
func Choose(ctx context.Context, p Problem, start Spec, estimator Estimator, steps []Step) (*Choice, error) {
	shared, err := newChooser(ctx, &p)
	if err != nil {
		return nil, err
	}
	origin := &Candidate{chooser: shared}
	if err := start.closeParameter(ctx, shared.folds.problem); err != nil {
		return nil, err
	}
	start.Draft = p.LeaveOneOut
	current, err := origin.rival(ctx, &Proposal{Spec: start, Estimator: estimator, Afresh: true, Name: "all rows"})
	if err == nil {
		// The first verdict sets the yardstick for all.
		err = current.scoreAlone(ctx)
	}
	if err == nil {
		current, err = current.improved(ctx, steps)
	}
	scored := err == nil && current.held != nil
	if err == nil && shared.folds.thinned && current.Fitted != nil {
		current, err = current.onAllRows(ctx)
	}
	if err == nil {
		current, err = current.as(ctx, false)
	}
	if err == nil && (start.inTime() || scored) {
		// The intervals need these fits to the folds anyway, and the score tells what to expect.
		err = current.score(ctx, nil)
	}
	if err != nil && (current == nil || !cannotValidate(err)) {
		return nil, err
	}
	if current.Fitted == nil {
		return nil, ErrDiverged
	}
	c := &Choice{Candidate: current, Whole: current.Fitted}
	if len(c.offers) > 1 && c.held == nil {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%v, so the simplest setting (%s) was taken", ErrTooFewRows, c.Offer.Name))
	}
	if c.Rivals != nil && slices.ContainsFunc(c.held, func(part heldOut) bool { return part.fit != c.Fitted && !part.fit.Converged }) {
		c.Warnings = append(c.Warnings, fmt.Sprintf("some fits of the chosen setting (%s) to the tuning folds did not converge", c.Offer.Name))
	}
	if c.folds.problem != c.folds.whole {
		c.Spec.name = "all rows"
		c.Whole, err = Fit(ctx, &p, c.Spec, cmp.Or(c.pilot, c.Fitted))
		if err != nil {
			return nil, err
		}
	}
	if c.held != nil || c.Whole != c.Fitted {
		// No judge will need the estimator's matrices again.
		c.Whole.prepared.Shared, c.Whole.prepared.start = nil, nil
	}
	return c, c.ship(ctx)
}

func (c *Choice) ship(ctx context.Context) (err error) {
	c.shift = c.Whole.shortfall()
	c.Shipped = shifted(c.Whole.Fit, c.shift)
	c.unseen, err = c.Whole.forUnseenTasks(ctx)
	if c.unseen != nil {
		c.Shipped.Unseen = c.unseen.function(&c.Whole.Coefficients)
		c.Whole.signUnseen(c.Shipped.Unseen)
		// Only its rows are needed from here on.
		c.unseen.columns = nil
	}
	return err
}

func cannotValidate(err error) bool {
	return errors.Is(err, ErrTooFewRows) || errors.Is(err, ErrNoRefit)
}

// Given returns a fit that was made elsewhere as a Choice. setting, which may be nil, fits it to other rows.
func Given(ctx context.Context, p Problem, fit *model.Fit, setting Setting) (*Choice, error) {
	shared, err := newChooser(ctx, &p)
	if err != nil {
		return nil, err
	}
	c := &Candidate{Spec: Spec{Noise: Equal{}, Setting: setting}, chooser: shared}
	f, err := newFitted(ctx, &p, c.Spec, nil)
	if err == nil && !f.isLeastSquares() {
		err = f.begin(ctx)
	}
	if err != nil {
		return nil, err
	}
	f.Fit, f.at, f.prepared = fit, f.at.movedTo(&fit.Coefficients), &Prepared{Problem: f.Problem}
	if !f.isLeastSquares() {
		f.at.measureScales(f.sample, true)
	}
	c.Fitted = f
	return &Choice{Candidate: c, Whole: f}, nil
}

// improved returns the model that is left once each step has proposed a rival. One that cannot be validated is passed over.
func (c *Candidate) improved(ctx context.Context, steps []Step) (*Candidate, error) {
	for i := 0; i < len(steps); i++ {
		// The other steps build on a fit, so only the last can follow one that diverged.
		if c.Fitted == nil && i < len(steps)-1 {
			continue
		}
		if exact, err := c.isExact(ctx); exact || err != nil {
			return c, err
		}
		proposal, err := steps[i](ctx, c)
		if err != nil {
			return nil, err
		}
		if proposal == nil || c.folds.thinned && !proposal.Drafts && c.Fitted != nil {
			continue
		}
		better, err := c.after(ctx, proposal, steps[i+1:][:proposal.ahead])
		switch {
		case cannotValidate(err):
			continue
		case err != nil:
			return nil, err
		}
		c, i = better, i+proposal.ahead
	}
	return c, nil
}

// isExact reports whether the rows that are left out are predicted but for rounding, which any further term would then be fitted to.
func (c *Candidate) isExact(ctx context.Context) (bool, error) {
	p := c.folds.whole
	if !p.LeaveOneOut || !p.Family.Quadratic {
		return false, nil
	}
	_, target := p.Sample.Shape()
	_, variance := features.Spread(p.Sample, target)
	err := c.score(ctx, nil)
	return c.verdict.Loss() <= policy.ExactShare*variance, err
}

// addsNothingTo reports whether a fit is the other over again, or has further terms and uses none of them.
func (f *Fitted) addsNothingTo(other *Fitted) bool {
	if len(f.Spec.Terms) > len(other.Spec.Terms) && startsWith(f.Spec.Terms, other.Spec.Terms) {
		_, width := other.Problem.Sample.Shape()
		return !slices.ContainsFunc(f.Columns, func(column int) bool { return column >= width })
	}
	return f.Fit == other.Fit
}

// after returns the better of c and a proposal. Both go through the next steps first.
func (c *Candidate) after(ctx context.Context, proposal *Proposal, next []Step) (*Candidate, error) {
	if proposal == otherSettings {
		return c.bestSetting(ctx)
	}
	c, err := c.as(ctx, proposal.Drafts)
	if err != nil {
		return nil, err
	}
	proposal.Draft = c.Spec.Draft || proposal.Draft && c.folds.whole.LeaveOneOut
	var rival *Candidate
	from, addsNothing := *c, false
	challenge := func() (err error) {
		rival, err = from.rival(ctx, proposal)
		addsNothing = err == nil && rival.Fitted != nil && from.Fitted != nil && rival.Fitted.addsNothingTo(from.Fitted)
		if err != nil || addsNothing || rival.Fitted == nil {
			return err
		}
		if rival, err = rival.improved(ctx, next); err != nil {
			return err
		}
		return rival.scoreAlone(ctx)
	}
	defend := func() (err error) {
		if c, err = c.improved(ctx, next); err != nil {
			return err
		}
		return c.scoreAlone(ctx)
	}
	if err := from.both(challenge, defend); err != nil || addsNothing {
		return c, err
	}
	if err := errors.Join(c.score(ctx, nil), rival.score(ctx, c.held)); err != nil {
		return nil, err
	}
	ours, theirs := c.verdict, rival.verdict
	wins := proposal.Burden.met(theirs, ours, c.folds.whole.Forward)
	if wins {
		c = rival
	}
	c.Trace = append(slices.Clip(c.Trace), Entry{proposal.Instead, ours.Cost(), !wins}, Entry{proposal.Name, theirs.Cost(), wins})
	return c, nil
}
