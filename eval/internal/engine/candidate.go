package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
)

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

// Estimate returns the loss on the held-out rows, if anything was compared.
func (c *Candidate) Estimate() (loss float64, known bool) {
	if c.held == nil {
		return 0, false
	}
	return c.verdict.Loss(), true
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

// scoreAlone scores the candidate if that needs no other's folds to start from.
func (c *Candidate) scoreAlone(ctx context.Context) error {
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
