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
	// entryShare of ν is what a varying part has to promise to enter the stages. A promise is only an estimate.
	entryShare = 0.5
)

// selectParts minimizes the deviance plus ν for each nonzero variance.
func (h *Hierarchical) selectParts(ctx context.Context, variances Variances) (*solution, error) {
	parts, err := h.grow(ctx, variances.Nu, entryShare*variances.Nu)
	if err != nil {
		return nil, err
	}
	relief := pressure.Relief(h.options.Phi.Weight)
	var stages []Stage
	settings, share := h.rough(true), 0.0
	for {
		progress, err := h.minimize(ctx, parts, settings)
		if err != nil {
			return nil, err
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
	for _, p := range h.parts {
		if !p.Varying && hasPart(parts, p.group, true) && !hasPart(parts, p.group, false) {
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
