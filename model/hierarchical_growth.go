package model

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	// admissions bounds the rounds of grow. A part that only shows beside another needs a second.
	admissions = 3
	// growthGradient leaves the variances near enough for a promise to be judged.
	growthGradient = 1
	// mostSharedColumns bounds the work of a step, which grows as the cube of this.
	mostSharedColumns = 400
)

// draft fits the parts that promise to pay ν, and presses none.
func (h *Hierarchical) draft(ctx context.Context, nu float64) (*solution, error) {
	parts, err := h.grow(ctx, nu, nu)
	if err != nil {
		return nil, err
	}
	return h.converge(ctx, parts, nil)
}

// grow roughly fits all shared parts, and lets in the varying ones that promise to gain more than bar. Most never do, and a task's work grows as the cube of their number.
func (h *Hierarchical) grow(ctx context.Context, nu, bar float64) ([]part, error) {
	parts, err := h.inherited(ctx)
	if err != nil {
		return nil, err
	}
	parts = h.withoutRepeats(parts)
	idle := func(p part) bool { return p.Varying && p.Variance == 0 && h.selectable(p) }
	absent := slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return !idle(p) })
	parts = h.promising(slices.DeleteFunc(parts, idle), nu)
	settings := h.rough(false)
	settings.Tolerance = max(settings.Tolerance, growthGradient)
	for round := 0; round < admissions && len(absent) > 0; round++ {
		if _, err := h.minimize(ctx, parts, settings); err != nil {
			return nil, err
		}
		live := slices.DeleteFunc(slices.Clone(parts), idle)
		admitted := h.admit(parts, absent, bar, mostVaryingColumns-varyingColumns(live))
		if len(admitted) == 0 {
			break
		}
		parts = append(live, admitted...)
		absent = slices.DeleteFunc(absent, func(p part) bool { return hasPart(admitted, p.group, true) })
	}
	return parts, nil
}

func hasPart(parts []part, group int, varying bool) bool {
	return slices.ContainsFunc(parts, func(p part) bool { return p.group == group && p.Varying == varying })
}

func varyingColumns(parts []part) (count int) {
	for _, p := range parts {
		if p.Varying && p.group >= 0 {
			count += len(p.Columns)
		}
	}
	return count
}

// admit returns the absent varying parts that promise most beside a model, each above bar, as far as there is room for their columns.
func (h *Hierarchical) admit(model, absent []part, bar float64, room int) (admitted []part) {
	model = slices.Clip(model)
	for _, p := range h.parts {
		if !p.Varying && hasPart(absent, p.group, true) && !hasPart(model, p.group, false) {
			p.Variance = 0
			model = append(model, p)
		}
	}
	h.load(model)
	h.likelihood.Evaluate()
	components := componentsOf(absent)
	gains, order := h.likelihood.Promises(components), make([]int, len(absent))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(gains[b], gains[a]) })
	for _, i := range order {
		if width := len(absent[i].Columns); gains[i] > bar && width <= room {
			admitted, room = append(admitted, part{absent[i].group, components[i]}), room-width
		}
	}
	return admitted
}

// inherited returns the allowed parts of a draft with the variances of the nearest earlier fit. Otherwise they start as shared only, so that no earlier fit has a say in the result.
func (h *Hierarchical) inherited(ctx context.Context) ([]part, error) {
	start := cmp.Or(h.followed, h.options.Start)
	if !h.base.Draft || start == nil || start.variances == nil {
		parts, err := h.withSharedSlopes(ctx)
		for _, p := range h.allowedParts() {
			if p.Varying && h.selectable(p) {
				p.Variance = 0
				parts = append(parts, p)
			}
		}
		return parts, err
	}
	parts := h.allowedParts()
	for i := range parts {
		p := &parts[i]
		k := slices.IndexFunc(start.variances, func(q part) bool { return q.group == p.group && q.Varying == p.Varying })
		switch {
		case math.IsInf(p.Variance, 1):
		case k >= 0 && !math.IsInf(start.variances[k].Variance, 1):
			p.Variance = start.variances[k].Variance
		case h.selectable(*p):
			p.Variance = 0
		}
	}
	return parts, nil
}

// withSharedSlopes returns the parts of the fit in which nothing varies unless it must, at their common variances.
func (h *Hierarchical) withSharedSlopes(ctx context.Context) ([]part, error) {
	defer func(base Variances) { h.base = base }(h.base)
	h.base.SharedSlopes, h.base.Draft = true, true
	return h.fromCommon(ctx)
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
