package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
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

// Candidate is a Spec with what is known of it. Fitted, which is of the tasks that tuning uses, is nil if the fit diverged.
type Candidate struct {
	Spec      Spec
	Estimator Estimator
	Offer     Offer
	Fitted    *Fitted
	// Rivals scores the settings of its estimator, if there were several. Trace has two entries for each proposal that led to it.
	Rivals, Trace []Entry

	*chooser
	// offers lists its estimator's settings, and place is that of its own.
	offers []Offer
	place  int
	// pilot is the fit to all rows that its estimator's search started from, if any.
	pilot *Fitted
	// complete, if set, is the candidate that this one is a draft of.
	complete *Candidate
	// compared tells that its estimator's settings have been compared on this very model.
	compared bool
	// held and verdict are set once it is judged, which may start from warm.
	held, warm HeldOut
	verdict    Verdict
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
		err = current.leaveOut(ctx)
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
	return c, nil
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

// Estimate returns the loss on the held-out rows, if anything was compared.
func (c *Candidate) Estimate() (loss float64, known bool) {
	if c.held == nil {
		return 0, false
	}
	return c.verdict.Loss(), true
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
		if proposal == nil || c.folds.thinned && !proposal.Drafts {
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
		addsNothing = err == nil && rival.Fitted != nil && from.Fitted != nil && rival.Fitted.Fit == from.Fitted.Fit
		if err != nil || addsNothing || rival.Fitted == nil {
			return err
		}
		if rival, err = rival.improved(ctx, next); err != nil {
			return err
		}
		return rival.leaveOut(ctx)
	}
	defend := func() (err error) {
		if c, err = c.improved(ctx, next); err != nil {
			return err
		}
		return c.leaveOut(ctx)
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

// as returns the same model as a draft, if it has one, or else as a complete fit.
func (c *Candidate) as(ctx context.Context, draft bool) (*Candidate, error) {
	draft = draft && c.Spec.hasDrafts(c.folds.whole)
	if c.Spec.Draft == draft || c.Fitted == nil {
		return c, nil
	}
	if c.complete != nil {
		c.complete.Trace = c.Trace
		return c.complete, nil
	}
	other := &Candidate{Spec: c.Spec, Estimator: c.Estimator, Rivals: c.Rivals, Trace: c.Trace, chooser: c.chooser, offers: c.offers, place: c.place, warm: c.held}
	other.Spec.Draft = draft
	if draft {
		other.complete = c
	}
	return other, other.fit(ctx, c.Spec.name, c.Fitted)
}

// onAllRows returns the model that thinned rows chose, complete, and to be judged on all.
func (c *Candidate) onAllRows(ctx context.Context) (*Candidate, error) {
	p := c.folds.whole
	all := &chooser{folds: &refitted{tuningRows: &tuningRows{whole: p, problem: p}}, judge: c.judge}
	whole := &Candidate{Spec: c.Spec, Estimator: c.Estimator, Trace: c.Trace, chooser: all, offers: c.offers[:1]}
	whole.Spec.Draft = false
	return whole, whole.fit(ctx, "all rows", c.Fitted)
}

// rival fits a proposal, starting from c.
func (c *Candidate) rival(ctx context.Context, proposal *Proposal) (_ *Candidate, err error) {
	rival := &Candidate{Spec: proposal.Spec, Estimator: c.Estimator, chooser: c.chooser, offers: c.offers, place: c.place, Rivals: c.Rivals, Trace: c.Trace}
	if proposal.Estimator != nil {
		v := &Validator{problem: c.folds.whole, spec: proposal.Spec, source: c.folds, start: c.Fitted}
		v.spec.Setting, v.spec.made = nil, nil
		rival.Estimator = proposal.Estimator
		rival.offers, err = proposal.Estimator(ctx, v)
		if errors.Is(err, ErrDiverged) {
			return rival, nil
		}
		if err != nil {
			return nil, err
		}
		if v.start != c.Fitted {
			rival.pilot = v.start
		}
		if proposal.Afresh || len(rival.offers) != len(c.offers) {
			rival.place, rival.Rivals = 0, nil
		}
	}
	if err := rival.fit(ctx, proposal.Name, cmp.Or(rival.pilot, c.Fitted)); err != nil {
		return nil, err
	}
	// The likelihood's own choice is a sound start on random rows. Elsewhere the steps could build on a setting that is far off.
	if !proposal.Afresh || rival.Fitted != nil && c.folds.whole.LeaveOneOut {
		return rival, nil
	}
	best, err := rival.bestSetting(ctx)
	if cannotValidate(err) {
		return rival, nil
	}
	return best, err
}

// fit fits the candidate's Spec at the setting in its place.
func (c *Candidate) fit(ctx context.Context, name string, warm *Fitted) (err error) {
	c.Offer = c.offers[c.place]
	c.Spec.Setting, c.Spec.made, c.Spec.name = c.Offer.Setting, c.Offer.Made, name
	p := c.folds.problem
	c.Spec.Draft = c.Spec.Draft && c.Spec.hasDrafts(p)
	p.announce("fitting %s", name)
	c.Fitted, err = Fit(ctx, p, c.Spec, warm)
	if errors.Is(err, ErrDiverged) {
		c.Fitted, err = nil, nil
	}
	if err == nil && c.Fitted != nil && c.scorer == nil {
		c.scorer = c.Fitted.newScorer()
	}
	return err
}

// leaveOut scores the candidate if that needs no other's folds to start from.
func (c *Candidate) leaveOut(ctx context.Context) error {
	if !c.folds.whole.LeaveOneOut {
		return nil
	}
	return c.score(ctx, nil)
}

// score judges the candidate, unless that is done. One that diverges on a fold, or whose cost is not finite, keeps a verdict that loses.
func (c *Candidate) score(ctx context.Context, warm HeldOut) error {
	if c.held != nil || c.Fitted == nil {
		return nil
	}
	if warm == nil {
		warm = c.warm
	}
	c.warm = nil
	held, err := c.judge.Errors(ctx, c.Fitted, warm)
	c.Fitted.Problem.Tick()
	if errors.Is(err, ErrDiverged) {
		return nil
	}
	if err != nil {
		return err
	}
	if verdict := c.scorer.judge(held); !math.IsInf(verdict.Cost(), 0) {
		c.held, c.verdict = held, verdict
	}
	return nil
}
