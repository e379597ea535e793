package model

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/model/internal/marginal"
)

const (
	maxVarianceSteps = 200
	roughGradient    = 0.1
	// A draft stops at draftGradient, or once no variance could save draftDeviance for each row, a two-hundredth of a clear gain.
	draftGradient, draftDeviance = 0.1, 2.5e-5
	// mostVaryingColumns bounds the work for each task, which grows as the cube of this.
	mostVaryingColumns = 64
)

// tolerance is that of the fit at hand. A gradient of g standard errors leaves about g²/2 of deviance.
func (h *Hierarchical) tolerance() float64 {
	if !h.base.Draft {
		return h.options.Tolerance
	}
	return max(h.options.Tolerance, draftGradient, math.Sqrt(2*draftDeviance*h.grams.Observations()))
}

// rough returns the settings for variances that only serve as a start.
func (h *Hierarchical) rough(withGains bool) marginal.Settings {
	return marginal.Settings{Tolerance: max(roughGradient, h.tolerance()), MaxSteps: maxVarianceSteps, Gains: withGains, Escape: true}
}

// minimize fits the variances of the parts in place.
func (h *Hierarchical) minimize(ctx context.Context, parts []part, settings marginal.Settings) (marginal.Progress, error) {
	h.load(parts)
	progress, err := h.likelihood.Minimize(ctx, settings)
	for i, c := range h.likelihood.Components {
		parts[i].Variance = c.Variance
	}
	return progress, err
}

// converge fits the variances to the full tolerance, as the last of the given stages.
func (h *Hierarchical) converge(ctx context.Context, parts []part, earlier []Stage) (*solution, error) {
	progress, err := h.minimize(ctx, parts, marginal.Settings{Tolerance: h.tolerance(), MaxSteps: maxVarianceSteps, Escape: true})
	return &solution{parts, append(earlier, h.stage(parts, progress, 0)), progress.Converged}, err
}

// stage records the state of the likelihood. pressure stands where the paper's estimator has λ.
func (h *Hierarchical) stage(parts []part, progress marginal.Progress, pressure float64) Stage {
	l := h.likelihood
	// The residual sum behind σ² includes the priors' penalties, of which each part's is σ²·variance·seen.
	freedom := l.Freedom
	for i, c := range l.Components {
		if !math.IsInf(c.Variance, 1) {
			freedom -= c.Variance * progress.Derivatives.Seen[i]
		}
	}
	return Stage{
		Lambda: pressure, Loss: max(0, l.Noise*freedom) / (2 * h.design.Observations), Objective: l.Objective() / l.Freedom, Groups: len(groupsOf(parts)),
		Gap: progress.Gradient, Converged: progress.Converged, Solver: "likelihood", Iterations: progress.Steps,
	}
}

// groupsOf lists the groups that have a part with a variance.
func groupsOf(parts []part) (groups []int) {
	for _, p := range parts {
		if p.group >= 0 && p.Variance > 0 {
			groups = append(groups, p.group)
		}
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

// started returns a copy of parts with the variances that a like design had for the same kind of fit, if any.
func (h *Hierarchical) started(kind Variances, parts []part) []part {
	parts = slices.Clone(parts)
	draft := kind
	draft.Draft = true
	start := cmp.Or(h.starts[kind], h.solutions[draft])
	if start == nil {
		return parts
	}
	type key struct {
		group   int
		varying bool
	}
	known := map[key]float64{}
	for _, p := range start.parts {
		known[key{p.group, p.Varying}] = p.Variance
	}
	for i, p := range parts {
		variance, found := known[key{p.group, p.Varying}]
		if found && (variance > 0 || p.Anchor == 0) {
			parts[i].Variance = variance
		}
	}
	return parts
}

func (h *Hierarchical) commonKind() Variances {
	kind := h.base
	kind.Common = true
	return kind
}

// allowedParts returns the parts that the fit at hand may have.
func (h *Hierarchical) allowedParts() []part {
	return slices.DeleteFunc(slices.Clone(h.parts), func(p part) bool { return h.base.SharedSlopes && p.Varying && h.selectable(p) })
}

// solveCommon fits one r and one s for all groups, beside the intercept's.
func (h *Hierarchical) solveCommon(ctx context.Context) (*solution, error) {
	parts, err := h.screened(ctx)
	if err != nil {
		return nil, err
	}
	parts = h.started(h.commonKind(), parts)
	tied, owners := tie(parts)
	found, err := h.converge(ctx, tied, nil)
	for i := range parts {
		parts[i].Variance = tied[owners[i]].Variance
	}
	found.parts, found.stages[0].Groups = parts, len(groupsOf(parts))
	return found, err
}

// tie merges the groups' shrunk shared parts into one, and their varying parts into another. owners tells where each part went.
func tie(parts []part) (tied []part, owners []int) {
	merged := map[bool]int{}
	for _, p := range parts {
		owner, exists := merged[p.Varying]
		switch {
		case p.group < 0 || math.IsInf(p.Variance, 1):
			owner, tied = len(tied), append(tied, p)
		case exists:
			tied[owner].Columns = append(tied[owner].Columns, p.Columns...)
		default:
			p.Columns = slices.Clone(p.Columns)
			owner, merged[p.Varying], tied = len(tied), len(tied), append(tied, p)
		}
		owners = append(owners, owner)
	}
	return tied, owners
}

// screened leaves out, of very many varying parts, those that promise least to a fit without any. A fit to follow has found them already.
func (h *Hierarchical) screened(ctx context.Context) ([]part, error) {
	parts := h.allowedParts()
	isSlope := func(p part) bool { return p.Varying && h.selectable(p) }
	if h.followed != nil {
		h.screenedOut = h.followed.screenedOut
	}
	if h.screenedOut == nil && varyingColumns(parts) > mostVaryingColumns && !h.base.SharedSlopes {
		shared, err := h.withSharedSlopes(ctx)
		if err != nil {
			return nil, err
		}
		slopes := slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return !isSlope(p) })
		admitted := h.admit(shared, slopes, math.Inf(-1), mostVaryingColumns-varyingColumns(shared))
		for _, p := range slopes {
			if !hasPart(admitted, p.group, true) {
				h.screenedOut = append(h.screenedOut, p.group)
			}
		}
	}
	return slices.DeleteFunc(parts, func(p part) bool { return isSlope(p) && slices.Contains(h.screenedOut, p.group) }), nil
}

// fromCommon returns every part at the common variances.
func (h *Hierarchical) fromCommon(ctx context.Context) ([]part, error) {
	common, err := h.solve(ctx, h.commonKind())
	if err != nil {
		return nil, err
	}
	return slices.Clone(common.parts), nil
}

func (h *Hierarchical) solveREML(ctx context.Context) (*solution, error) {
	parts, err := h.fromCommon(ctx)
	if err != nil {
		return nil, err
	}
	for i := range parts {
		if !parts[i].Varying {
			parts[i].Variance = math.Inf(1)
		}
	}
	return h.converge(ctx, parts, nil)
}

func (h *Hierarchical) solveSteadied(ctx context.Context) (*solution, error) {
	parts, err := h.fromCommon(ctx)
	if err != nil {
		return nil, err
	}
	h.anchor(parts)
	return h.converge(ctx, h.started(h.base, parts), nil)
}

// anchor ties each varying part loosely to the variance that it has now.
func (h *Hierarchical) anchor(parts []part) {
	for i := range parts {
		p := &parts[i]
		if !p.Varying || p.group < 0 {
			continue
		}
		if h.options.Roles[p.group] == Varying {
			// A part that has to vary gets at least what a tenth of a task's rows could show.
			p.Variance = max(p.Variance, 0.1*float64(h.design.Tasks)/h.grams.Information(p.Columns))
		}
		p.Anchor = p.Variance
	}
}
