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
	// Penalized quasi-likelihood understates the variances of yes/no effects that have few rows each, or that all but decide them.
	widened = varianceKind{"selected, variances widened", model.Variances{Nu: model.DefaultNu, Widening: policy.Widening}}

	usualKinds = []varianceKind{selected, sharedSlopes, allGroups, common}
	// Rows that belong together say less than as many independent ones, and the likelihood would take their common noise for effects.
	dependentKinds = []varianceKind{selected.dependent(16), selected.dependent(4), selected, sharedSlopes, allGroups, common}
)

// infiniteCost is the ν that no group can pay.
const infiniteCost = math.MaxFloat64

func (k varianceKind) dependent(rows float64) varianceKind {
	k.name, k.Dependence = fmt.Sprintf("%s, %v rows as one", k.name, rows), rows
	return k
}

// Offers is an Estimator.
func (h Hierarchical) Offers(_ context.Context, v *Validator) (offers []Offer, err error) {
	p, kinds := v.problem, usualKinds
	switch {
	case h.Only != nil:
		return []Offer{{Name: "as set", Setting: Variances{h.Options, *h.Only}}}, nil
	case v.spec.inTime() || p.whitened != nil:
		// This likelihood allows for what lasts, and judges the groups better than a few forward folds can.
		kinds = []varianceKind{selected}
	case (p.Grouped || p.SharedRows) && !p.Forward:
		kinds = dependentKinds
	}
	if p.Family.TwoValued {
		kinds = append(slices.Clip(kinds), widened)
	}
	_, columns := p.Sample.Shape()
	kinds = slices.DeleteFunc(slices.Clone(kinds), func(k varianceKind) bool {
		return k.Nu == 0 && (p.MaxGroups > 0 || !k.Common && columns > policy.OwnVarianceColumns)
	})
	for _, kind := range kinds {
		offer := Offer{Name: kind.name, Setting: Variances{h.Options, kind.Variances}, Searched: len(kinds) > 1}
		if kind.Nu == 0 {
			offer.Selecting = func(context.Context) (Setting, error) { return offers[0].Setting, nil }
		}
		offers = append(offers, offer)
	}
	return offers, nil
}

// Means returns the Step that proposes each task's shrunk mean, with only the groups that have to be kept and these offsets.
func (h Hierarchical) Means(noise Noise, offsets []Offset) Step {
	return func(_ context.Context, current *Candidate) (*Proposal, error) {
		if f := current.Fitted; f != nil && (f.Spec.inTime() || len(f.Active)+len(f.at.offsets) == 0 && f.Spec.Noise == noise) {
			return nil, nil
		}
		spec, setting := Spec{Offsets: offsets, Parameter: current.Spec.Parameter, Noise: noise, Draft: true}, Variances{h.Options, empty.Variances}
		return &Proposal{Spec: spec, Name: "the tasks' means", Instead: "the features", Burden: NoWorse, Estimator: offering(Offer{Name: "the tasks' means", Setting: setting, Searched: true})}, nil
	}
}

func offering(offer Offer) Estimator {
	return func(context.Context, *Validator) ([]Offer, error) { return []Offer{offer}, nil }
}

// Variances is the Setting of the hierarchical estimator.
type Variances struct {
	Options model.HierarchicalOptions
	Kind    model.Variances
}

// Solve implements Setting. The kinds share one estimator, in which each starts from those before it.
func (v Variances) Solve(ctx context.Context, p *Prepared) (_ *model.Fit, err error) {
	estimator, made := p.Shared.(*model.Hierarchical)
	if !made {
		estimator, err = v.estimator(p.Problem)
		if err != nil {
			return nil, err
		}
		if p.start != nil {
			estimator.StartFrom(p.start)
		}
		estimator.Follow(p.Earlier, p.Hold)
		p.Shared = estimator
	}
	v.Kind.Draft = v.Kind.Draft || p.Draft
	return estimator.Fit(ctx, v.Kind)
}

func (v Variances) estimator(p Problem) (*model.Hierarchical, error) {
	if p.Scaling == nil {
		p.Scaling = features.Standardize(p.Sample, false)
	}
	design, err := p.Design()
	if err != nil {
		return nil, err
	}
	options := v.Options
	options.MaxGroups, options.Start = p.MaxGroups, p.Start
	if options.Phi == nil {
		options.Phi = p.Options.Phi
	}
	if p.Curves != nil {
		// A curve may vary in its broadest functions, unless its feature must not.
		options.Roles, options.VaryingColumns = make([]model.Role, len(p.Groups.Names)), slices.Repeat([]int{math.MaxInt}, len(p.Groups.Names))
		copy(options.Roles, v.Options.Roles)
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
// It is the groups that need rows, each for its variance: the columns of one, such as a category's indicators, shrink together.
type Size struct{ Tasks, Groups, Columns, Rows, DistinctRows int }

// Size measures the problem.
func (p Problem) Size() (size Size) {
	taskCount, columns := p.Sample.Shape()
	for t := range taskCount {
		rows, _ := p.Sample.Count(t)
		size = Size{size.Tasks + min(rows, 1), columns, columns, size.Rows + rows, max(size.DistinctRows, rows)}
	}
	if p.Groups.Columns != nil {
		size.Groups = len(p.Groups.Names)
	}
	if !p.SharedRows {
		size.DistinctRows = size.Rows
	}
	return size
}

// SuitsHierarchy reports whether the hierarchical estimator is affordable, and has the rows that it needs.
func (s Size) SuitsHierarchy() bool {
	worthTrying := s.Groups <= policy.CheapColumns || s.DistinctRows >= policy.WideRowsPerColumn*s.Groups
	return s.Columns <= policy.MostColumns && worthTrying && s.Rows >= policy.LeastRowsPerColumn*s.Groups
}

func (p Problem) hasPilot() bool {
	return p.Size().SuitsHierarchy() && p.Intercept && p.Groups.Columns != nil
}

// pilot is the Setting of a quick fit with all groups, whatever their limit, and nothing to tune.
type pilot model.Variances

func (kind pilot) Solve(ctx context.Context, p *Prepared) (*model.Fit, error) {
	own := &Prepared{Problem: p.Problem, start: p.start}
	// Tasks of any size get their due.
	if p.whitened == nil && p.unequalSizes() != nil {
		own.Problem = p.scaled()
	}
	return Variances{model.HierarchicalOptions{Tolerance: policy.PilotGradient}, model.Variances(kind)}.Solve(ctx, own)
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
