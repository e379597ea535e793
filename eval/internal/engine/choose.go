package engine

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/mscra/mscra/model"
)

// Step proposes an alternative to the model so far, or none.
type Step func(ctx context.Context, current *Candidate) (*Proposal, error)

// Proposal is a Spec whose setting is open. Name and Instead are what the trace calls it and the model so far.
type Proposal struct {
	Spec
	Name, Instead string
	// Simpler tells that it is the model so far that has to win clearly.
	Simpler bool
}

// Candidate is a Spec at one setting, with what is known of it.
type Candidate struct {
	Spec    Spec
	Setting Setting
	// Rivals scores the settings of its estimator, if there were several.
	Rivals []Entry

	validator *Validator
	// verdict is complete if scored is set.
	verdict Verdict
	scored  bool
	fitted  *Fitted
}

// Entry is a line of the trace. A model that was given up has the cost NaN.
type Entry struct {
	Name   string
	Cost   float64
	Chosen bool
}

// Choice is the model that won, fitted to all rows.
type Choice struct {
	*Candidate
	Fitted *Fitted
	// Trace has two entries for each proposal.
	Trace    []Entry
	Warnings []string
}

// Estimate returns the loss on the validation rows, if anything was compared.
func (c *Candidate) Estimate() (loss float64, known bool) {
	if !c.scored {
		return 0, false
	}
	return c.verdict.Loss(), true
}

// Choose tunes start, and lets each step in turn propose a rival. Of the models that it
// compares, the simplest stands unless another clearly beats it. With too few rows for folds, the simplest is taken.
func Choose(ctx context.Context, p Problem, start Spec, steps []Step) (*Choice, error) {
	start.Target = start.of(p.Rows)
	if err := start.closeParameter(ctx, p); err != nil {
		return nil, err
	}
	c, err := open(ctx, p, start, nil)
	if err == nil && c.validator.start.at != nil && !p.hasPilot() && c.Setting.Searched {
		// Without a pilot that search saw the loss as it is at the model without features, so its fit serves as one.
		c.Fitted, err = c.fit(ctx)
		if err == nil {
			c, err = open(ctx, p, c.Spec, c.Fitted)
		}
	}
	for i := 0; err == nil && i < len(steps); i++ {
		var proposal *Proposal
		proposal, err = steps[i](ctx, c.Candidate)
		if err == nil && proposal != nil {
			err = c.consider(ctx, p, proposal)
		}
	}
	if err == nil && !c.scored && start.Noise.inTime() {
		// The intervals need these fits to the folds anyway, and the score tells what to expect.
		_, err = race(ctx, []*Candidate{c.Candidate}, "the fit", Verdict{})
	}
	if err == nil || errors.Is(err, ErrTooFewRows) && start.Noise.inTime() && c != nil {
		c.Fitted, err = c.fit(ctx)
	}
	if err != nil {
		return nil, err
	}
	if c.scored && c.Spec.Family.Estimate != nil {
		// Test rows will be scored at the fit's own value of the parameter.
		v := *c.validator
		v.spec.Family = c.Fitted.Spec.Family
		c.verdict = v.Judge(c.Setting.FoldFits)
	}
	if c.Rivals != nil && slices.ContainsFunc(c.Setting.FoldFits, func(fit *model.Fit) bool { return !fit.Converged }) {
		c.Warnings = append(c.Warnings, fmt.Sprintf("some fits of the chosen setting (%s) to the tuning folds did not converge", c.Setting.Name))
	}
	return c, nil
}

// open returns the best setting of the first Spec.
func open(ctx context.Context, p Problem, spec Spec, warm *Fitted) (*Choice, error) {
	folds, err := newLinearFolds(ctx, p, spec, warm, newTuningFolds(p))
	if err != nil {
		return nil, err
	}
	v := &Validator{linearFolds: folds}
	switch {
	case p.Scaling != nil && p.Scaling.TargetScale != nil:
		v.sizes = p.Scaling.TargetScale
	case spec.Noise == BySize:
		v.sizes, _ = folds.start.first.sizes()
	case p.Balanced && spec.Noise.inTime() && spec.Additive():
		v.sizes = p.unequalSizes()
	case p.Balanced && !spec.Noise.inTime():
		v.sizes = folds.start.first.unequalSizes()
	}
	field, err := v.candidates(ctx, spec)
	if err != nil {
		return nil, err
	}
	c := &Choice{Candidate: field[0]}
	if len(field) > 1 {
		c.Candidate, err = race(ctx, field, "the settings", Verdict{})
	}
	if errors.Is(err, ErrTooFewRows) {
		return &Choice{Candidate: field[0], Warnings: []string{fmt.Sprintf("%v, so the simplest setting (%s) was taken", err, field[0].Setting.Name)}}, nil
	}
	return c, err
}

// Given returns a fit that was made elsewhere as a Choice. solver, which may be nil, fits its setting to other rows.
func Given(ctx context.Context, p Problem, target Target, fit *model.Fit, solver Solver) (*Choice, error) {
	spec := Spec{Target: target.of(p.Rows), Solver: solver}
	folds, err := newLinearFolds(ctx, p, spec, &Fitted{at: &linearization{coefficients: &fit.Coefficients}}, newTuningFolds(p))
	if err != nil {
		return nil, err
	}
	v := &Validator{Whole: *folds.start.first, spec: spec, linearFolds: folds}
	return &Choice{Candidate: &Candidate{Spec: spec, validator: v}, Fitted: folds.start}, nil
}

func newLinearFolds(ctx context.Context, p Problem, spec Spec, warm *Fitted, source *tuningFolds) (*linearFolds, error) {
	start, err := approximate(ctx, p, spec, warm)
	if err != nil {
		return nil, err
	}
	first, err := start.linearized(ctx)
	start.first = &first
	return &linearFolds{start: start, source: source}, err
}

// candidates returns the settings of a Spec that has the validator's terms.
func (v Validator) candidates(ctx context.Context, spec Spec) (field []*Candidate, err error) {
	v.spec, v.Whole = spec, spec.prepare(*v.start.first, v.start.at.offsetCount()).Problem
	v.Whole.announce("tuning")
	settings, err := spec.Estimator(ctx, &v)
	for _, setting := range settings {
		spec.Solver = setting.Solver
		field = append(field, &Candidate{Spec: spec, Setting: setting, validator: &v})
	}
	return field, err
}

// consider lets a proposal's settings race against the model so far. One that cannot be validated is passed over.
func (c *Choice) consider(ctx context.Context, p Problem, proposal *Proposal) (err error) {
	current, v := c.Candidate, *c.validator
	if !current.scored {
		_, err = race(ctx, []*Candidate{current}, "the fit", Verdict{})
	}
	otherFilter := proposal.Noise != current.Spec.Noise && (proposal.Noise.inTime() || current.Spec.Noise.inTime())
	otherLink := proposal.Family.LinkName != current.Spec.Family.LinkName
	if err == nil && otherLink {
		current.verdict, err = current.validator.judgeByRows(ctx, current.Setting.FoldFits)
	}
	if err == nil && (otherFilter || otherLink || len(proposal.Offsets) != len(current.Spec.Offsets) || !reflect.DeepEqual(proposal.Terms, current.Spec.Terms)) {
		v.linearFolds, err = newLinearFolds(ctx, p, proposal.Spec, v.start, v.source)
	}
	var field []*Candidate
	if err == nil {
		field, err = v.candidates(ctx, proposal.Spec)
	}
	var rival *Candidate
	if err == nil {
		rival, err = race(ctx, field, proposal.Name, current.verdict)
	}
	if errors.Is(err, ErrTooFewRows) || errors.Is(err, ErrNoRefit) {
		return nil
	}
	if err != nil {
		return err
	}
	ours, theirs := current.verdict.acrossSpecs(), Verdict{}
	if rival != nil {
		theirs = rival.verdict.acrossSpecs()
		if theirs.ClearlyBeats(ours) || proposal.Simpler && !ours.ClearlyBeats(theirs) {
			if rival.Rivals == nil && len(field) == 1 && proposal.Noise == current.Spec.Noise {
				// The setting was chosen before.
				rival.Rivals = current.Rivals
			}
			c.Candidate = rival
		}
	}
	c.Trace = append(c.Trace, Entry{proposal.Instead, ours.Cost(), c.Candidate == current}, Entry{proposal.Name, theirs.Cost(), c.Candidate != current})
	return nil
}

// fit returns the fit to all rows, which the first call makes.
func (c *Candidate) fit(ctx context.Context) (_ *Fitted, err error) {
	start, made := c.validator.start, c.Setting.Fit
	start.Problem.announce("fitting all rows")
	switch {
	case c.fitted != nil:
	case start.at == nil && made != nil && !c.validator.Whole.Exceeds(made):
		c.fitted = new(*start)
		c.fitted.Spec = c.Spec
		c.fitted.Fit, err = inTime(ctx, start.solved(), c.Spec.Target, made)
	default:
		c.fitted, err = start.complete(ctx, c.Spec)
	}
	return c.fitted, err
}

// settled returns the Spec with an estimator that has this setting alone.
func (c *Candidate) settled() Spec {
	spec, setting := c.Spec, c.Setting
	setting.Fit, setting.FoldFits = nil, nil
	spec.Estimator = func(context.Context, *Validator) ([]Setting, error) { return []Setting{setting}, nil }
	return spec
}

// TargetScale returns what each task's target was divided by, or nil.
func (c *Candidate) TargetScale() []float64 {
	noise := c.validator.start.noise
	scaled := c.Spec.Noise == BySize || noise != nil && (noise.Scale != "" || noise.units != nil)
	if !scaled || !c.Spec.Additive() {
		return nil
	}
	return c.validator.Whole.Scaling.TargetScale
}
