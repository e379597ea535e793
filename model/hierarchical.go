package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/marginal"
)

// Role restricts what a group may be in the hierarchical model.
type Role uint8

// The roles.
const (
	// Selected lets the fit decide whether the group is absent, shared or varying.
	Selected Role = iota
	// Kept is never absent, and its shared part is not shrunk.
	Kept
	// Shared is Kept and does not vary; Varying is Kept and does.
	Shared
	Varying
)

// HierarchicalOptions configures a Hierarchical.
type HierarchicalOptions struct {
	// Phi is SCAD unless set.
	Phi Phi
	// Roles, if set, holds each group's role.
	Roles []Role
	// Drifting, if set, marks the only groups that Variances.Damping applies to.
	Drifting []bool
	// VaryingColumns, if set, holds for each group how many of its first columns may vary.
	VaryingColumns []int
	// MaxGroups, if positive, bounds the groups of a fit with selection, and MaxStages its stages.
	MaxGroups, MaxStages int
	// Tolerance bounds the gradient at which the variances have converged, per standard error of each.
	Tolerance float64
	// Start, if set, is a fit to a like design. A draft starts from its variances, which saves time.
	Start *Fit
}

// Variances is one way to choose the hierarchical model's variances. The zero value gives each group its own, steadied, and selects none.
type Variances struct {
	// Nu is what a nonzero variance costs in deviance.
	Nu float64
	// Common gives all groups one variance of each kind. It does not go with Nu.
	Common bool
	// Unsteadied leaves out the pull of each group's variance towards the common one. Without
	// selection the shared parts are then not shrunk, which makes the fit lme4's by REML.
	Unsteadied bool
	// Damping, from −1 to 1, takes that share off the variances of the slopes after they are fitted.
	Damping float64
	// Widening, if positive, multiplies every variance after it is fitted.
	Widening float64
	// Dependence, if above 1, is the number of rows that say as much as one independent row would.
	Dependence float64
	// SharedSlopes lets only the intercept vary between the tasks, and the groups whose role says that they must.
	SharedSlopes bool
	// Draft makes a quick fit that serves to compare designs. Its variances are rough, and a selection keeps whatever promised to pay. It does not go with MaxGroups.
	Draft bool
}

// Defaults of the hierarchical estimator. At DefaultNu about one idle variance in fifty is kept.
const (
	DefaultNu                = 4.0
	DefaultGradientTolerance = 1e-4
)

// Hierarchical fits one design, in which each group's effect has a part that the tasks
// share and a part that varies between them. Each part has a variance, from the marginal
// likelihood, and GEP-MSCRA's stages decide which are zero. It is not safe for concurrent use.
type Hierarchical struct {
	design     *features.Design
	groups     features.Groups
	options    HierarchicalOptions
	grams      *marginal.Grams
	likelihood *marginal.Likelihood
	// parts lists the parts that the model may have; the intercept's come first.
	parts []part
	// screenedOut lists the groups that have no room to vary without selection.
	screenedOut []int
	// solutions remembers the variances of each kind of fit, and starts holds another design's.
	solutions, starts map[Variances]*solution
	// followed, if set, is a fit whose selection is kept, and with holding its variances too.
	followed *Fit
	holding  bool
	// base has the Dependence, SharedSlopes and Draft of the fit at hand.
	base Variances
}

// part is a group's shared or varying part. The group of the intercept is −1.
type part struct {
	group int
	marginal.Component
}

// solution is the parts that a fit kept, with their variances.
type solution struct {
	parts     []part
	stages    []Stage
	converged bool
}

// NewHierarchical prepares to fit a design, which must have intercepts and should be standardized.
func NewHierarchical(design *features.Design, groups features.Groups, options HierarchicalOptions) (*Hierarchical, error) {
	options.Tolerance = cmp.Or(options.Tolerance, DefaultGradientTolerance)
	if options.Phi == nil {
		options.Phi = SCAD{}
	}
	if options.Roles == nil {
		options.Roles = make([]Role, len(groups.Names))
	}
	switch {
	case !design.Intercept || groups.Columns == nil:
		return nil, errors.New("the hierarchical estimator needs intercepts, and groups of columns")
	case options.Drifting != nil && len(options.Drifting) != len(groups.Names), options.VaryingColumns != nil && len(options.VaryingColumns) != len(groups.Names):
		return nil, fmt.Errorf("the options Drifting and VaryingColumns must each be nil or have an entry for each of the %d groups", len(groups.Names))
	case len(options.Roles) != len(groups.Names) || len(groups.Columns) != len(groups.Names):
		return nil, fmt.Errorf("there are %d roles and %d lists of columns for %d groups", len(options.Roles), len(groups.Columns), len(groups.Names))
	}
	if err := errors.Join(checkShape(options.Phi), checkDisjoint(groups, design.Columns)); err != nil {
		return nil, err
	}
	grams, err := marginal.NewGrams(design)
	if err != nil {
		return nil, err
	}
	h := &Hierarchical{design: design, groups: groups, options: options, grams: grams, solutions: map[Variances]*solution{}}
	h.listParts()
	return h, nil
}

func checkDisjoint(groups features.Groups, columns int) error {
	taken := make([]bool, columns)
	for g, members := range groups.Columns {
		for _, j := range members {
			if j < 0 || j >= columns || taken[j] {
				return fmt.Errorf("column %d of group %q is out of range or in two groups", j, groups.Names[g])
			}
			taken[j] = true
		}
	}
	return nil
}

// HierarchicalStart carries what one fit learns to the next on a like design. The zero value holds nothing yet.
type HierarchicalStart struct {
	solutions  map[Variances]*solution
	likelihood *marginal.Likelihood
}

// StartFrom saves time by starting from the variances that the last estimator to use start found, and in
// its memory. That one must not fit again. Of a large design only the variances are kept.
func (h *Hierarchical) StartFrom(start *HierarchicalStart) {
	const keptValues = 1 << 22
	h.starts, start.solutions = start.solutions, h.solutions
	if h.design.Tasks*h.design.Columns*h.design.Columns > keptValues {
		start.likelihood = nil
		return
	}
	start.likelihood = cmp.Or(start.likelihood, &marginal.Likelihood{})
	h.likelihood = start.likelihood
	h.likelihood.Reset(h.grams)
}

// Follow makes a fit with selection keep the parts that an earlier fit to a like design chose. With hold set, every fit keeps its variances too.
func (h *Hierarchical) Follow(earlier *Fit, hold bool) {
	if earlier != nil && earlier.variances != nil {
		h.followed, h.holding = earlier, hold
	}
}

// lacks reports whether a part of another fit has no place in this design.
func (h *Hierarchical) lacks(p part) bool {
	stray := func(j int) bool { return !slices.Contains(h.groups.Columns[p.group], j-1) }
	return p.group >= len(h.groups.Columns) || p.group >= 0 && slices.ContainsFunc(p.Columns, stray)
}

// listParts leaves out constant columns, and the varying part of a group that cannot be told from the intercept's.
func (h *Hierarchical) listParts() {
	flat, tasks := math.Inf(1), float64(h.design.Tasks)
	h.parts = []part{{-1, marginal.Component{Columns: []int{0}, Variance: flat}}}
	if tasks > 1 {
		h.parts = append(h.parts, part{-1, marginal.Component{Columns: []int{0}, Varying: true, Variance: 10 * tasks / h.design.TotalWeight}})
	}
	for g, members := range h.groups.Columns {
		var columns []int
		within := 0.0
		for _, j := range members {
			if h.grams.Information([]int{j + 1}) > 0 {
				columns, within = append(columns, j+1), within+h.grams.Within(j+1)
			}
		}
		if columns == nil {
			continue
		}
		information, role := h.grams.Information(columns), h.options.Roles[g]
		shared := part{g, marginal.Component{Columns: columns, Variance: 10 / information}}
		if role != Selected {
			shared.Variance = flat
		}
		h.parts = append(h.parts, shared)
		if h.options.VaryingColumns != nil {
			columns = columns[:min(len(columns), h.options.VaryingColumns[g])]
		}
		mayVary := tasks > 1 && role != Shared && len(columns) > 0
		if mayVary && within > 1e-9*information {
			h.parts = append(h.parts, part{g, marginal.Component{Columns: columns, Varying: true, Variance: 0.1 * tasks / information}})
		}
	}
}

// Fit fits the model with the given kind of variances.
func (h *Hierarchical) Fit(ctx context.Context, variances Variances) (*Fit, error) {
	valid := variances.Nu >= 0 && variances.Nu <= math.MaxFloat64 && variances.Damping >= -1 && variances.Damping <= 1 &&
		variances.Widening >= 0 && variances.Widening <= math.MaxFloat64
	if !valid || variances.Common && variances.Nu > 0 {
		return nil, fmt.Errorf("nu must be finite and not negative, and zero with a common variance, the damping from −1 to 1, and the widening finite and not negative: %+v", variances)
	}
	if variances.Draft && h.options.MaxGroups > 0 {
		return nil, errors.New("a draft cannot be held to a limit on the groups")
	}
	if h.followed != nil && slices.ContainsFunc(h.followed.variances, h.lacks) {
		return nil, errors.New("the fit to follow is of a design with other groups or columns")
	}
	damping, widening := variances.Damping, cmp.Or(variances.Widening, 1)
	variances.Damping, variances.Widening, h.base = 0, 0, Variances{Dependence: variances.Dependence, SharedSlopes: variances.SharedSlopes, Draft: variances.Draft}
	found, err := h.solve(ctx, variances)
	if err != nil {
		return nil, err
	}
	parts := slices.Clone(found.parts)
	for i := range parts {
		g := parts[i].group
		parts[i].Variance *= widening
		if parts[i].Varying && g >= 0 && (h.options.Drifting == nil || h.options.Drifting[g]) {
			parts[i].Variance *= 1 - damping
		}
	}
	return h.describe(found, parts), nil
}

func (h *Hierarchical) solve(ctx context.Context, variances Variances) (found *solution, err error) {
	found = h.solutions[variances]
	switch {
	case found != nil:
		return found, nil
	case h.holding:
		return &solution{h.followed.variances, h.followed.Stages, h.followed.Converged}, nil
	case variances.Common:
		found, err = h.solveCommon(ctx)
	case variances.Nu > 0 && variances.Nu < math.MaxFloat64 && variances.Draft:
		found, err = h.draft(ctx, variances.Nu)
	case variances.Nu > 0 && h.followed != nil:
		stages := h.followed.Stages
		found, err = h.converge(ctx, slices.Clone(h.followed.variances), slices.Clone(stages[:len(stages)-1]))
	case variances.Nu == math.MaxFloat64:
		found, err = h.converge(ctx, slices.DeleteFunc(h.allowedParts(), h.selectable), nil)
	case variances.Nu > 0:
		found, err = h.selectParts(ctx, variances)
	case variances.Unsteadied:
		found, err = h.solveREML(ctx)
	default:
		found, err = h.solveSteadied(ctx)
	}
	if err == nil {
		h.solutions[variances] = found
	}
	return found, err
}

// describe turns the parts of a solution into a Fit.
func (h *Hierarchical) describe(found *solution, parts []part) *Fit {
	isZero := func(p part) bool { return p.Variance == 0 }
	if !h.base.Draft {
		parts = slices.DeleteFunc(parts, isZero)
	}
	h.load(parts)
	h.likelihood.Evaluate()
	fit := &Fit{Estimator: HierarchicalName, Stages: slices.Clone(found.stages), Converged: found.converged, Active: []int{}, Varying: []int{}}
	fit.variances, fit.damped, fit.dependence, fit.screenedOut = found.parts, parts, h.base.Dependence, h.screenedOut
	fit.hasPosterior, fit.scaling, fit.priors = true, h.design.Scaling(), h.priors(parts)
	used := make([]bool, h.design.Columns)
	for _, p := range parts {
		if p.group < 0 || isZero(p) {
			continue
		}
		fit.Active = append(fit.Active, p.group)
		if p.Varying {
			fit.Varying = append(fit.Varying, p.group)
		}
		for _, j := range h.groups.Columns[p.group] {
			used[j] = true
		}
	}
	slices.Sort(fit.Active)
	slices.Sort(fit.Varying)
	fit.Active = slices.Compact(fit.Active)
	columns := slices.DeleteFunc(h.design.AllColumns(), func(j int) bool { return !used[j] })
	x := h.likelihood.Coefficients()
	fit.Coefficients = Unscale(h.design, x[h.design.Tasks:], slices.Clone(x[:h.design.Tasks]), columns)
	if !h.base.Draft {
		fit.Stages[len(fit.Stages)-1].Loss = fit.squaredError(h.design) / (2 * h.design.Observations)
	}
	return fit
}

func (h *Hierarchical) priors(parts []part) map[int]float64 {
	priors := map[int]float64{-1: 0}
	for _, p := range parts {
		for i := 0; p.Varying && i < len(p.Columns); i++ {
			j, unit := p.Columns[i]-1, 1.0
			if j >= 0 {
				unit, _ = h.design.Unscale(0, j, 1/h.design.TargetScale[0])
			}
			priors[j] = h.likelihood.Noise * p.Variance * unit * unit
		}
	}
	return priors
}

func componentsOf(parts []part) []marginal.Component {
	components := make([]marginal.Component, len(parts))
	for i, p := range parts {
		components[i] = p.Component
	}
	return components
}

func (h *Hierarchical) load(parts []part) {
	components := componentsOf(parts)
	if h.likelihood == nil {
		h.likelihood = marginal.NewLikelihood(h.grams, components, h.base.Dependence)
	} else {
		h.likelihood.SetComponents(components, h.base.Dependence)
	}
}
