package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Spec describes one model of a problem. It is plain data, but for the Setting of an estimator that a caller has written.
type Spec struct {
	// Terms adds columns to the problem's, and Offsets are fitted by turns with the rest.
	Terms   features.Terms
	Offsets []Offset
	// LogLink gives a target of squared error the log link. Parameter, if positive, is that of a family that leaves it open.
	LogLink   bool
	Parameter float64
	Noise     Noise
	Setting   Setting
	// Draft asks for a quick fit, which only serves to compare models.
	Draft bool

	// made holds fits of the Setting that a search has made already, and name is the model's for Announce.
	made map[features.Sample]*model.Fit
	name string
	// without lists the columns that the fit's signs hold at zero in every task.
	without []int
}

// hasDrafts reports whether a quick fit of the model would differ much from the whole one.
func (s Spec) hasDrafts(p *Problem) bool {
	_, hierarchical := s.Setting.(Variances)
	return hierarchical && !s.inTime() && p.MaxGroups == 0 && p.at == nil && p.whitened == nil
}

// Setting is an estimator with all its values, which solves least squares problems.
type Setting interface {
	Solve(ctx context.Context, p *Prepared) (*model.Fit, error)
}

// Prepared is a problem as a Spec hands it to a Setting.
type Prepared struct {
	Problem
	// Shared is for what the settings of one estimator have in common on these rows.
	Shared any
	// start carries variances from one turn of a fit to the next.
	start *model.HierarchicalStart
	// mutex is held by the fit or the judge that uses Shared.
	mutex sync.Mutex
}

// target returns what the Spec makes of a problem's.
func (s Spec) target(t Target) Target {
	switch {
	case s.LogLink:
		t.Family = model.LogLinked(1)
	case s.Parameter > 0:
		t.Family = t.Family.With(s.Parameter)
	}
	return t
}

// prepare evens the noise of a least squares problem, and leaves it the groups that its offsets have not taken.
func (s Spec) prepare(ctx context.Context, p Problem) (*Prepared, error) {
	offsets := p.at.offsetCount()
	p, err := s.Noise.whiten(ctx, p)
	if err != nil {
		return nil, err
	}
	if p.whitened != nil {
		p.Scaling = p.Scaling.Overall().WithTargetScale(p.whitened.moments.Columns, p.whitened.units)
	}
	if s.without != nil {
		p = p.keeping(func(column int) bool { return !slices.Contains(s.without, column) })
	}
	if _, isPilot := s.Setting.(pilot); isPilot {
		p.MaxGroups = 0
	}
	if p.MaxGroups > 0 && offsets == p.MaxGroups {
		p = p.only(nil)
	}
	p.MaxGroups = max(0, p.MaxGroups-offsets)
	return &Prepared{Problem: p, start: new(model.HierarchicalStart)}, nil
}

// solve holds any setting to the limit on groups: one that exceeds it is given its most important groups alone.
// It returns the problem that was solved in the end. made, if set, is the setting's fit to p.
func (s Spec) solve(ctx context.Context, p *Prepared, made *model.Fit) (fit *model.Fit, _ *Prepared, err error) {
	fit = made
	switch {
	case made != nil:
	case s.Setting == nil:
		err = ErrNoRefit
	default:
		fit, err = s.Setting.Solve(ctx, p)
	}
	if err == nil && fit == nil {
		err = ErrNoFit
	}
	again := func(groups []int) {
		p = &Prepared{Problem: p.only(groups), start: new(model.HierarchicalStart)}
		fit, err = s.Setting.Solve(ctx, p)
	}
	if err == nil && s.Setting != nil {
		if others := p.withoutMimickedTrend(fit); others != nil {
			again(others)
		}
	}
	if err == nil && s.Setting != nil && p.Exceeds(fit) && p.Groups.Columns != nil {
		if p.Earlier != nil && len(p.Earlier.Active) == p.MaxGroups {
			fit = p.Earlier
		}
		again(largest(p.importances(fit), p.MaxGroups))
	}
	if err == nil && p.Exceeds(fit) {
		err = fmt.Errorf("the estimator keeps %d groups, and cannot be held to max_groups", len(fit.Active))
	}
	return fit, p, err
}

// Exceeds reports whether a fit has more groups than the limit.
func (p Problem) Exceeds(fit *model.Fit) bool {
	return p.MaxGroups > 0 && len(fit.Active) > p.MaxGroups
}

// only makes the columns of all other groups count as constant.
func (p Problem) only(groups []int) Problem {
	_, columns := p.Sample.Shape()
	kept := make([]bool, columns)
	for _, g := range groups {
		for _, j := range p.Groups.Columns[g] {
			kept[j] = true
		}
	}
	return p.keeping(func(column int) bool { return kept[column] })
}

// keeping makes all other columns count as constant.
func (p Problem) keeping(keeps func(column int) bool) Problem {
	_, columns := p.Sample.Shape()
	all := cmp.Or(p.Scaling, p.Scaling.WithTargetScale(columns, nil))
	p.Scaling = new(*all)
	p.Scaling.Centre, p.Scaling.Deviation = make([]float64, columns), make([]float64, columns)
	for j := range columns {
		if keeps(j) {
			p.Scaling.Centre[j], p.Scaling.Deviation[j] = all.Centre[j], all.Deviation[j]
		}
	}
	if p.exactLoss != nil {
		p.Options.Loss = p.exactLoss(p)
	}
	return p
}

// importances returns the root mean square of what each group adds to η. That of a kept group is infinite.
func (p Problem) importances(fit *model.Fit) []float64 {
	importances := make([]float64, len(p.Groups.Names))
	if fit != nil {
		m := model.New(&data.Schema{}, p.Groups, fit)
		m.MeasureImportance(p.Sample)
		for g, group := range m.Groups {
			importances[g] = group.Importance
		}
	}
	for _, g := range p.Kept {
		importances[g] = math.Inf(1)
	}
	return importances
}

// largest returns the indices of so many of the largest values.
func largest(values []float64, count int) []int {
	order := upTo(len(values))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return order[:min(count, len(order))]
}
