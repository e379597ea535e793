package engine

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Hierarchical is the hierarchical estimator. The likelihood proposes a few kinds of variances, unless Only is set.
type Hierarchical struct {
	Options model.HierarchicalOptions
	Only    *model.Variances
}

type varianceKind struct {
	name string
	model.Variances
}

// The kinds, the simplest and safest first. Selection suits a few effects among idle ones, and one variance many weak effects.
var (
	selected  = varianceKind{"selected", model.Variances{Nu: model.DefaultNu}}
	allGroups = varianceKind{"all groups", model.Variances{}}
	common    = varianceKind{"one variance", model.Variances{Common: true}}
	// Noise that is uneven or has heavy tails looks to the likelihood like slopes that vary, most of all in small tasks.
	sharedSlopes = varianceKind{"selected, shared slopes", model.Variances{Nu: model.DefaultNu, SharedSlopes: true}}
	empty        = varianceKind{"no features", model.Variances{Nu: infiniteCost}}
	// Penalized quasi-likelihood understates the variances of small yes/no tasks.
	doubled = varianceKind{"all groups, variances doubled", model.Variances{Damping: dampingToDouble}}

	usualKinds = []varianceKind{selected, sharedSlopes, allGroups, common}
	// Rows that belong together say less than as many independent ones, and the likelihood would take their common noise for effects.
	dependentKinds = []varianceKind{selected.dependent(16), selected.dependent(4), selected, sharedSlopes, allGroups, common}
	// Ahead in time, a likelihood that takes the noise for independent may be too sure of every effect.
	forwardKinds = append(slices.Clip(usualKinds), empty)
)

// infiniteCost is the ν that no group can pay, and dampingToDouble takes −100% off the variances.
const infiniteCost, dampingToDouble = math.MaxFloat64, -1

func (k varianceKind) dependent(rows float64) varianceKind {
	k.name, k.Dependence = fmt.Sprintf("%s, %v rows as one", k.name, rows), rows
	return k
}

// Settings is an Estimator.
func (h Hierarchical) Settings(_ context.Context, v *Validator) (settings []Setting, err error) {
	kinds := usualKinds
	switch {
	case h.Only != nil:
		return h.list([]varianceKind{{"as set", *h.Only}}), nil
	case v.Whole.whitened != nil:
		// This likelihood allows for what lasts, and judges the groups better than a few forward folds can.
		kinds = []varianceKind{selected}
	case v.Whole.Forward:
		kinds = forwardKinds
	case v.Whole.Grouped || v.Whole.SharedRows:
		kinds = dependentKinds
	}
	if v.spec.Family.TwoValued {
		kinds = append(slices.Clip(kinds), doubled)
	}
	_, columns := v.Whole.Sample.Shape()
	kinds = slices.DeleteFunc(slices.Clone(kinds), func(k varianceKind) bool {
		return k.Nu == 0 && (v.Whole.MaxGroups > 0 || !k.Common && columns > policy.OwnVarianceColumns)
	})
	settings = h.list(kinds)
	for i, kind := range kinds {
		if kind.Nu == 0 {
			settings[i].Selecting = func(context.Context) (Solver, error) { return settings[0].Solver, nil }
		}
	}
	return settings, nil
}

// Solver fits one kind of variances.
func (h Hierarchical) Solver(variances model.Variances) Solver {
	return h.list([]varianceKind{{Variances: variances}})[0].Solver
}

// list returns the kinds as settings. Each fit starts from the variances of the one before.
func (h Hierarchical) list(kinds []varianceKind) []Setting {
	var start model.HierarchicalStart
	var fromFold bool
	var names []string
	for _, kind := range kinds {
		names = append(names, kind.name)
	}
	return List(names, func(p Problem) (func(context.Context, int) (*model.Fit, error), error) {
		estimator, err := h.estimator(p)
		if err != nil {
			return nil, err
		}
		if !p.IsFold && fromFold {
			// Selection has local optima, and the seed of the folds must not choose among them.
			start = model.HierarchicalStart{}
		}
		fromFold = p.IsFold
		estimator.StartFrom(&start)
		estimator.Follow(p.Earlier, p.Hold)
		return func(ctx context.Context, i int) (*model.Fit, error) { return estimator.Fit(ctx, kinds[i].Variances) }, nil
	})
}

func (h Hierarchical) estimator(p Problem) (*model.Hierarchical, error) {
	if p.Scaling == nil {
		p.Scaling = features.Standardize(p.Sample, false)
	}
	design, err := p.Design()
	if err != nil {
		return nil, err
	}
	options := h.Options
	options.MaxGroups = p.MaxGroups
	if options.Phi == nil {
		options.Phi = p.Options.Phi
	}
	if p.Curves != nil {
		// A curve may vary in its broadest functions, unless its feature must not.
		options.Roles, options.VaryingColumns = make([]model.Role, len(p.Groups.Names)), slices.Repeat([]int{math.MaxInt}, len(p.Groups.Names))
		copy(options.Roles, h.Options.Roles)
		for curve, feature := range p.Curves {
			options.VaryingColumns[curve] = policy.VaryingCurveColumns
			if options.Roles[feature] == model.Shared {
				options.VaryingColumns[curve] = 0
			}
		}
	}
	if p.whitened != nil && p.Timeline != nil {
		options.VaryingColumns = p.withoutOwnCycle(options.VaryingColumns)
	}
	if p.at != nil {
		options.Tolerance = max(options.Tolerance, policy.IterationGradient)
	}
	if p.IsFold {
		options.Tolerance = max(options.Tolerance, policy.FoldGradient)
	}
	return model.NewHierarchical(design, p.Groups, options)
}

// Size is what decides whether the hierarchical estimator suits a problem. Tasks counts those with rows.
type Size struct{ Tasks, Columns, Rows, DistinctRows int }

// Size measures the problem.
func (p Problem) Size() (size Size) {
	taskCount, columns := p.Sample.Shape()
	for t := range taskCount {
		rows, _ := p.Sample.Count(t)
		size = Size{size.Tasks + min(rows, 1), columns, size.Rows + rows, max(size.DistinctRows, rows)}
	}
	if !p.SharedRows {
		size.DistinctRows = size.Rows
	}
	return size
}

// SuitsHierarchy reports whether the hierarchical estimator is affordable, and has the rows that it needs.
func (s Size) SuitsHierarchy() bool {
	worthTrying := s.Columns <= policy.CheapColumns || s.DistinctRows >= policy.WideRowsPerColumn*s.Columns
	return s.Columns <= policy.MostColumns && worthTrying && s.Rows >= policy.LeastRowsPerColumn*s.Columns
}

func (p Problem) hasPilot() bool {
	return p.Size().SuitsHierarchy() && p.Intercept && p.Groups.Columns != nil
}

// pilotSolver is a quick fit with all groups and nothing to tune. Tasks of any size get their due.
func pilotSolver() Solver {
	solve := Hierarchical{Options: model.HierarchicalOptions{Tolerance: policy.PilotGradient}}.Solver(common.Variances)
	return func(ctx context.Context, p *Prepared) (*model.Fit, error) {
		if p.unequalSizes() != nil {
			p = &Prepared{Problem: p.scaled()}
		}
		return solve(ctx, p)
	}
}

// withoutOwnCycle keeps the terms of the clock's cycle from varying, since each task has a season of its own for that.
func (p Problem) withoutOwnCycle(varying []int) []int {
	if varying == nil {
		varying = slices.Repeat([]int{math.MaxInt}, len(p.Groups.Names))
	}
	for _, kind := range []features.TermKind{features.Hour, features.Weekday, features.Month} {
		g := p.timeTerm(kind)
		if g >= 0 && p.whitened.Clock.Cycle > 0 {
			varying[g] = 0
		}
	}
	return varying
}
