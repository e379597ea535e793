package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Spec describes one model. It holds nothing that was learned from targets but the choices themselves.
type Spec struct {
	Target
	// Terms adds columns to the problem's, and Offsets are fitted by turns with the rest.
	Terms   features.Terms
	Offsets []Offset
	Noise   Noise
	// Estimator lists the settings that Choose compares. Solver is the one that Fit uses.
	Estimator Estimator
	Solver    Solver

	// unlimited frees a pilot of the limit on groups.
	unlimited bool
}

// Solver fits an estimator at one setting to least squares problems.
type Solver func(ctx context.Context, p *Prepared) (*model.Fit, error)

// Prepared is a problem as a Spec hands it to a Solver.
type Prepared struct {
	Problem
	// shared is what the settings of a List have in common.
	shared func(ctx context.Context, setting int) (*model.Fit, error)
}

// Estimator returns the settings that are worth comparing, the simplest first. It may use the folds to find them.
type Estimator func(ctx context.Context, v *Validator) ([]Setting, error)

// Setting is a Solver under a name.
type Setting struct {
	Name   string
	Solver Solver
	// Searched tells that the data had a say in the setting.
	Searched bool
	// Fit and FoldFits, if set, are those to the Validator's whole problem and folds, which the search made anyway.
	Fit      *model.Fit
	FoldFits []*model.Fit
	// Selecting is set where the setting aims at prediction. It finds one that selects groups.
	Selecting func(ctx context.Context) (Solver, error)
	// Search is the estimator's own record, which the engine only hands back.
	Search any
}

// List returns settings that share the work of prepare on each problem.
func List(names []string, prepare func(Problem) (func(context.Context, int) (*model.Fit, error), error)) (settings []Setting) {
	for i, name := range names {
		solve := func(ctx context.Context, p *Prepared) (_ *model.Fit, err error) {
			if p.shared == nil {
				p.shared, err = prepare(p.Problem)
			}
			if err != nil {
				return nil, err
			}
			return p.shared(ctx, i)
		}
		settings = append(settings, Setting{Name: name, Solver: solve, Searched: len(names) > 1})
	}
	return settings
}

// prepare scales the rows of a least squares problem, and leaves it the groups that its offsets have not taken.
func (s Spec) prepare(p Problem, offsets int) *Prepared {
	if s.Noise == BySize {
		p = p.scaled()
	}
	if p.whitened != nil {
		p.Scaling = p.Scaling.Overall().WithTargetScale(p.whitened.moments.Columns, p.whitened.units)
	}
	if s.unlimited {
		p.MaxGroups = 0
	}
	if p.MaxGroups > 0 && offsets == p.MaxGroups {
		p = p.only(nil)
	}
	p.MaxGroups = max(0, p.MaxGroups-offsets)
	return &Prepared{Problem: p}
}

// solve holds any solver to the limit on groups: one that exceeds it is given its most important groups alone.
func (s Spec) solve(ctx context.Context, p *Prepared) (*model.Fit, error) {
	if s.Solver == nil {
		return nil, ErrNoRefit
	}
	fit, err := s.Solver(ctx, p)
	if err == nil && fit == nil {
		err = ErrNoFit
	}
	if err == nil {
		if others := p.withoutMimickedTrend(fit); others != nil {
			p = &Prepared{Problem: p.only(others)}
			fit, err = s.Solver(ctx, p)
		}
	}
	if err == nil && p.Exceeds(fit) && p.Groups.Columns != nil {
		if p.Earlier != nil && len(p.Earlier.Active) == p.MaxGroups {
			fit = p.Earlier
		}
		fit, err = s.Solver(ctx, &Prepared{Problem: p.only(largest(p.importances(fit), p.MaxGroups))})
	}
	if err == nil && p.Exceeds(fit) {
		err = fmt.Errorf("the estimator keeps %d groups, and cannot be held to max_groups", len(fit.Active))
	}
	return fit, err
}

// Exceeds reports whether a fit has more groups than the limit.
func (p Problem) Exceeds(fit *model.Fit) bool {
	return p.MaxGroups > 0 && len(fit.Active) > p.MaxGroups
}

// only makes the columns of all other groups count as constant.
func (p Problem) only(groups []int) Problem {
	_, columns := p.Sample.Shape()
	all := cmp.Or(p.Scaling, p.Scaling.WithTargetScale(columns, nil))
	p.Scaling = new(*all)
	p.Scaling.Centre, p.Scaling.Deviation = make([]float64, columns), make([]float64, columns)
	for _, g := range groups {
		for _, j := range p.Groups.Columns[g] {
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
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return order[:min(count, len(order))]
}
