package engine

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// start returns where the iteration begins: at warm, or else at a pilot fit. It also selects the offsets.
func start(ctx context.Context, p *Problem, spec Spec, warm *Fitted) (f *Fitted, err error) {
	f, err = newFitted(ctx, p, spec, warm)
	if err != nil || f.takesRowsAsTheyAre() {
		return f, err
	}
	resumes, further := f.resumes(warm), spec.Offsets
	if resumes {
		f.at.offsets, further = warm.at.offsets, further[len(warm.Spec.Offsets):]
	}
	if f.isLeastSquares() && len(further) == 0 {
		return f, nil
	}
	if err := f.begin(ctx); err != nil {
		return nil, err
	}
	rough, drafts := f.Spec, f.Spec.hasDrafts(p)
	rough.Draft = drafts
	if p.hasPilot() && !drafts {
		rough.Noise, rough.Setting = Equal{}, pilot{Common: true}
	}
	needsPilot := rough.Setting != nil
	switch {
	case resumes:
		f.resume(warm)
		// New terms can move η too far for one Newton step, and further offsets would take up what they should explain.
		newTerms := !equal(spec.Terms, warm.Spec.Terms)
		needsPilot = needsPilot && newTerms && (len(further) > 0 || p.hasPilot() && !f.Problem.Family.Quadratic)
	case p.hasPilot() && f.Problem.Family.Start != nil:
		f.at = f.at.movedTo(nil)
	}
	prepared := f.prepared
	if drafts && !resumes && !f.Problem.Family.Quadratic {
		// Far from the optimum every slope seems to vary.
		f.prepared = nil
		f, err = f.iterate(ctx, Spec{Noise: Equal{}, Setting: pilot{Common: true, SharedSlopes: true, Draft: true}}, policy.FirstChange)
		if err != nil {
			return nil, err
		}
	}
	// A draft is its own pilot.
	if needsPilot && (!f.Spec.Draft || len(further) > 0) {
		f.prepared = nil
		f, err = f.iterate(ctx, rough, policy.PilotChange)
	}
	if err == nil {
		f, err = f.addOffsets(ctx, further, rough)
	}
	if err == nil {
		f.prepared = prepared
	}
	return f, err
}

// resume linearizes at warm. If a curve has been replaced, only its η still means the same.
func (f *Fitted) resume(warm *Fitted) {
	if startsWith(f.Spec.Terms, warm.Spec.Terms) {
		f.at = f.at.movedTo(warm.at.coefficients)
	} else {
		f.at = f.at.movedTo(nil)
		f.at.guess = warm.at.linearOf(warm.sample)
	}
	f.at.measureScales(f.sample, true)
}

// newFitted returns a fit that has its columns and its noise, and no coefficients yet.
func newFitted(ctx context.Context, p *Problem, spec Spec, warm *Fitted) (f *Fitted, err error) {
	warm = cmp.Or(warm, &Fitted{})
	f = &Fitted{Spec: spec, Problem: warm.Problem, origin: p}
	sameColumns := warm.origin == p && equal(warm.Spec.Terms, spec.Terms)
	if !sameColumns {
		f.Problem, err = p.with(ctx, spec.Terms)
	}
	if err != nil {
		return nil, err
	}
	f.Problem.Target, f.Problem.Start = spec.target(p.Target), warm.Fit
	// A fold must not learn from a fit that has seen its validation rows. Slopes that vary can mimic a curve so well that no gradient leads to it.
	if p.IsFold && warm.origin != p || warm.Spec.inTime() != spec.inTime() || warm.Spec.LogLink != spec.LogLink || !equal(spec.Terms, warm.Spec.Terms) {
		f.Problem.Start = nil
	}
	if err := f.takeRows(ctx, warm, sameColumns); err != nil {
		return nil, err
	}
	f.Problem.training = cmp.Or(f.Problem.training, p.Table)
	f.at = &linearization{Target: f.Problem.Target, plain: f.Problem.Sample, rowWeight: p.rowWeight()}
	if p.at != nil {
		*f.at = *p.at
	}
	if p.Table != nil {
		f.at.schema = f.Problem.Table.Schema()
	}
	if sameColumns && warm.Spec.LogLink == spec.LogLink && warm.Spec.OpenNoise() == spec.OpenNoise() && warm.isLeastSquares() && warm.Spec.without == nil {
		f.Spec.Noise, f.linear, f.prepared = warm.Spec.Noise, warm.linear, warm.prepared
	}
	f.Spec.Noise, err = f.Spec.Noise.learned(ctx, f.Problem, warm.Spec.Noise)
	return f, err
}

// sameGroups reports whether some terms begin with groups that stand where earlier ones did, whatever their columns.
func sameGroups(terms, earlier features.Terms) bool {
	return len(terms) >= len(earlier) && slices.EqualFunc(terms[:len(earlier)], earlier, func(a, b features.Term) bool { return a.Kind == b.Kind && a.Feature == b.Feature })
}

// takeRows sets the sample if warm knows something of the same rows, or if they are to be left out in turn.
func (f *Fitted) takeRows(ctx context.Context, warm *Fitted, sameColumns bool) error {
	inherits := warm.origin == f.origin && warm.sample != nil
	if !inherits && !f.origin.LeaveOneOut {
		return nil
	}
	sample, err := f.Problem.Table.Sampled(ctx)
	if err != nil || !inherits {
		f.sample = newFrame(sample)
		return err
	}
	f.sample = warm.sample.with(sample, warm.at.offsets)
	if sameColumns {
		f.rows = warm.rows
	}
	if f.rows.held == warm.sample {
		f.rows.held = f.sample
	} else if f.rows.held != nil {
		f.rows.held = f.rows.held.with(f.rows.held.Batch, warm.at.offsets)
	}
	return nil
}

// resumes reports whether warm's coefficients and offsets mean the same here. Offsets that other rows have shaped would take many turns to forget them.
func (f *Fitted) resumes(warm *Fitted) bool {
	if warm == nil || warm.at == nil || warm.at.coefficients == nil || warm.Spec.inTime() || warm.Spec.LogLink != f.Spec.LogLink {
		return false
	}
	sameRows := warm.origin == f.origin
	carries := startsWith(f.Spec.Terms, warm.Spec.Terms) || sameRows && f.sampleHasAllRows() && sameGroups(f.Spec.Terms, warm.Spec.Terms)
	return carries && startsWith(f.Spec.Offsets, warm.Spec.Offsets) && (sameRows || len(f.Spec.Offsets) == 0)
}

func (f *Fitted) sampleHasAllRows() bool {
	count, _ := features.Total(f.Problem.Sample)
	for row := 0; f.sample != nil && row < f.sample.Len(); row++ {
		if f.sample.WeightOf(row) > 0 {
			count--
		}
	}
	return f.sample != nil && count == 0
}

// repeats reports whether the fit would be warm over again, since it only differs by offsets that were not selected.
func (f *Fitted) repeats(warm *Fitted) bool {
	if !f.resumes(warm) || warm.origin != f.origin || len(f.Spec.Offsets) == len(warm.Spec.Offsets) || len(f.at.offsets) != len(warm.at.offsets) {
		return false
	}
	return equal(f.Spec.Terms, warm.Spec.Terms) && f.Spec.Draft == warm.Spec.Draft && f.Spec.Noise == warm.Spec.Noise && reflect.DeepEqual(f.Spec.Setting, warm.Spec.Setting) && f.Problem.MaxGroups == 0
}

func startsWith[T any](list, start []T) bool {
	return len(start) == 0 || len(start) <= len(list) && reflect.DeepEqual(list[:len(start)], start)
}

// addOffsets selects among further offsets. Those that take turns settle, with the rough Spec, before any is fitted to what they leave.
func (f *Fitted) addOffsets(ctx context.Context, further []Offset, rough Spec) (_ *Fitted, err error) {
	levels := slices.IndexFunc(further, func(o Offset) bool { _, once := o.(Tables); return once })
	if levels < 0 {
		levels = len(further)
	}
	before := len(f.at.offsets)
	if levels > 0 {
		err = f.selectOffsets(ctx, further[:levels])
	}
	if err == nil && len(f.at.offsets) > before && rough.Setting != nil && (!f.Spec.Draft || levels < len(further)) {
		f, err = f.iterate(ctx, rough, policy.BackfitChange)
	}
	if err == nil && levels < len(further) {
		err = f.selectOffsets(ctx, further[levels:])
	}
	if err != nil || levels == len(further) || len(f.at.offsets) == before {
		return f, err
	}
	last, isTables := f.at.offsets[len(f.at.offsets)-1].(*tableSet)
	if isTables && last.fitted.Postponed && rough.Setting != nil {
		if f, err = f.iterate(ctx, rough, policy.PilotChange); err != nil {
			return nil, err
		}
		byTask := further[len(further)-1].(Tables)
		byTask.Search.ByTask = true
		err = f.selectOffsets(ctx, []Offset{byTask})
	}
	return f, err
}

func equal[T any](a, b []T) bool { return len(a) == len(b) && startsWith(a, b) }
