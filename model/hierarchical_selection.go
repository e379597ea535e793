package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/pressure"
	"github.com/mscra/mscra/model/internal/marginal"
)

const (
	// stageSteps is enough Newton steps for a stage that only the next one builds on.
	stageSteps = 2
	// negligibleFreedom is the effective number of coefficients below which a pressed part counts as gone.
	negligibleFreedom = 1e-3
	// mostSharedColumns bounds the work of a step, which grows as the cube of this.
	mostSharedColumns = 400
)

// selectParts minimizes the deviance plus ν for each nonzero variance.
func (h *Hierarchical) selectParts(ctx context.Context, variances Variances) (*solution, error) {
	parts, err := h.fromCommon(ctx)
	if err != nil {
		return nil, err
	}
	// No caller can ask for this kind of fit, under which the first stage is remembered.
	unselected := h.base
	unselected.Nu = -1
	parts = h.started(unselected, h.promising(h.withoutRepeats(parts), variances.Nu))
	relief := pressure.Relief(h.options.Phi.Weight)
	var stages []Stage
	settings, share := h.rough(true), 0.0
	for {
		progress, err := h.minimize(ctx, parts, settings)
		if err != nil {
			return nil, err
		}
		if len(stages) == 0 {
			h.solutions[unselected] = &solution{parts: slices.Clone(parts)}
		}
		// Only the last stage has to converge.
		progress.Converged = true
		stages = append(stages, h.stage(parts, progress, share))
		share = max(share*pressure.Growth, pressure.First)
		pressed, err := h.press(parts, progress.Derivatives, variances.Nu, share, relief)
		if err != nil {
			return nil, err
		}
		parts = slices.DeleteFunc(parts, func(p part) bool { return p.Variance == 0 && h.selectable(p) })
		if !pressed || len(stages) == cmp.Or(h.options.MaxStages, DefaultMaxStages) {
			break
		}
		settings.MinSteps, settings.MaxSteps, settings.Escape = 1, stageSteps, false
	}
	ranOut := h.options.MaxStages == 0 && len(stages) == DefaultMaxStages
	for i := range parts {
		parts[i].Pressure = 0
	}
	parts, err = h.meetLimit(ctx, parts)
	if err == nil && !variances.Unsteadied {
		parts, err = h.steadySurvivors(ctx, parts)
	}
	if err != nil {
		return nil, err
	}
	found, err := h.converge(ctx, parts, stages)
	found.converged = found.converged && !ranOut
	return found, err
}

// promising leaves out, of very many shared parts, those that gain least at the variances that they have, unless they pay their way already.
func (h *Hierarchical) promising(parts []part, nu float64) []part {
	var shared []int
	excess := -mostSharedColumns
	for i, p := range parts {
		if !p.Varying && h.selectable(p) {
			shared, excess = append(shared, i), excess+len(p.Columns)
		}
	}
	if excess <= 0 {
		return parts
	}
	h.load(parts)
	h.likelihood.Evaluate()
	gains, weak := h.likelihood.Derive(true).Gains, map[int]bool{}
	slices.SortStableFunc(shared, func(a, b int) int { return cmp.Compare(gains[a], gains[b]) })
	for _, i := range shared {
		if excess > 0 && gains[i] < nu {
			weak[parts[i].group], excess = true, excess-len(parts[i].Columns)
		}
	}
	return slices.DeleteFunc(parts, func(p part) bool { return !p.Varying && weak[p.group] })
}

// withoutRepeats leaves out each single column that repeats another: pressed alike, the two would
// stay or go together. The earlier name stays, so that the order of the columns does not matter.
func (h *Hierarchical) withoutRepeats(parts []part) []part {
	single := slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return p.group < 0 || p.Varying || len(p.Columns) > 1 })
	repeated := map[int]bool{}
	for _, p := range single {
		outranks := func(other part) bool {
			earlier := !h.selectable(other) || h.groups.Names[other.group] < h.groups.Names[p.group]
			return earlier && h.grams.Repeats(p.Columns[0], other.Columns[0])
		}
		repeated[p.group] = h.selectable(p) && slices.ContainsFunc(single, outranks)
	}
	return slices.DeleteFunc(parts, func(p part) bool { return repeated[p.group] })
}

func (h *Hierarchical) selectable(p part) bool {
	return p.group >= 0 && !math.IsInf(p.Variance, 1) && h.options.Roles[p.group] != Varying
}

// press sets the next stage's penalties, and reports whether any part bears one.
func (h *Hierarchical) press(parts []part, d *marginal.Derivatives, nu, share float64, relief func(float64) float64) (pressed bool, err error) {
	for i := range parts {
		p := &parts[i]
		p.Pressure = 0
		if !h.selectable(*p) || p.Variance == 0 || d.Gains[i] >= nu {
			continue
		}
		if share > pressure.First && p.Variance*d.Expected[i] < negligibleFreedom {
			p.Variance = 0
			continue
		}
		weight := relief(d.Gains[i] / nu)
		if !(weight >= 0 && weight <= 1) {
			return false, fmt.Errorf("phi %T gave the weight %v; weights must lie in [0, 1]", h.options.Phi, weight)
		}
		p.Pressure, pressed = pressure.On(share, weight)*d.Expected[i], true
	}
	return pressed, nil
}

// meetLimit drops the groups that gain least, a few at a time, until there are no more than MaxGroups.
func (h *Hierarchical) meetLimit(ctx context.Context, parts []part) ([]part, error) {
	for h.options.MaxGroups > 0 {
		progress, err := h.minimize(ctx, parts, h.rough(true))
		if err != nil {
			return nil, err
		}
		gains := map[int]float64{}
		for i, p := range parts {
			if p.group >= 0 {
				gains[p.group] += progress.Derivatives.Gains[i]
			}
		}
		excess := len(gains) - h.options.MaxGroups
		if excess <= 0 {
			break
		}
		weakest := slices.Sorted(maps.Keys(gains))
		slices.SortStableFunc(weakest, func(g, k int) int { return cmp.Compare(gains[g], gains[k]) })
		weakest = weakest[:1+excess/8]
		if h.options.Roles[weakest[len(weakest)-1]] != Selected {
			return nil, errors.New("more groups have to be kept than the limit on groups allows")
		}
		parts = slices.DeleteFunc(parts, func(p part) bool { return slices.Contains(weakest, p.group) })
	}
	return parts, nil
}

// steadySurvivors anchors the varying parts at their common variance. It also gives each its shared
// part back: that adds no group, and the tasks should be drawn towards their mean, not towards zero.
func (h *Hierarchical) steadySurvivors(ctx context.Context, parts []part) ([]part, error) {
	has := func(group int, varying bool) bool {
		return slices.ContainsFunc(parts, func(p part) bool { return p.group == group && p.Varying == varying })
	}
	for _, p := range h.parts {
		if !p.Varying && has(p.group, true) && !has(p.group, false) {
			parts = append(parts, p)
		}
	}
	var tied []part
	slopes := part{group: 0, Component: marginal.Component{Varying: true}}
	for _, p := range parts {
		if p.Varying && p.group >= 0 {
			slopes.Columns, slopes.Variance = append(slopes.Columns, p.Columns...), max(slopes.Variance, p.Variance)
		} else {
			tied = append(tied, p)
		}
	}
	if slopes.Columns == nil {
		return parts, nil
	}
	tied = append(tied, slopes)
	_, err := h.minimize(ctx, tied, h.rough(false))
	own := slices.Clone(parts)
	for i, p := range parts {
		if p.Varying && p.group >= 0 {
			parts[i].Variance = tied[len(tied)-1].Variance
		}
	}
	h.anchor(parts)
	for i, p := range own {
		if p.Variance > 0 {
			parts[i].Variance = p.Variance
		}
	}
	return parts, err
}
