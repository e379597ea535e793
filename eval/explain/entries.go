package explain

import (
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// entry gathers the groups that make up one feature's effect. Apart, each would mislead: the slope of an arch says nothing.
type entry struct {
	feature int
	groups  []model.Group
	// own holds the feature's columns, gap that of its indicator, and mean that of its mean in the task. spline and steps may be nil.
	own, gap, mean []int
	spline, steps  *features.Term
	splineColumns  []int
}

// partOf returns the feature that a group belongs to alone, or −1, and the term that the group is, if any.
func (r *reader) partOf(group model.Group) (feature int, term *features.Term) {
	first, _ := r.encoding.Feature(group.Columns[0])
	last, _ := r.encoding.Feature(group.Columns[len(group.Columns)-1])
	term = r.termAt(first)
	switch {
	case term == nil && first == last:
		return first, nil
	case term == nil || r.termAt(last) != term:
	case term.Kind == features.Curve, term.Kind == features.Gap, term.Kind == features.TaskMean:
		return term.Feature, term
	case term.Kind == features.Table && len(term.Grid.Axes) == 1 && term.Grid.Axes[0].Part == "" && term.Grid.Axes[0].Edges != nil:
		return term.Feature, term
	}
	return -1, nil
}

// entries returns an effect for each feature in use, and for each other group in use. It lists the groups that stand alone and are absent.
func (r *reader) entries() (effects []Effect, absent []string) {
	var entries []*entry
	byFeature := map[int]*entry{}
	for _, group := range r.groupsOfColumns() {
		if len(group.Columns) == 0 {
			continue
		}
		feature, term := r.partOf(group)
		if !group.Active {
			if term == nil {
				absent = append(absent, group.Name)
			}
			continue
		}
		e := byFeature[feature]
		if e == nil || feature < 0 {
			e = &entry{feature: feature}
			entries, byFeature[feature] = append(entries, e), e
		}
		e.groups = append(e.groups, group)
		switch {
		case term == nil:
			e.own = group.Columns
		case term.Kind == features.Gap:
			e.gap = group.Columns
		case term.Kind == features.TaskMean:
			e.mean = group.Columns
		case term.Kind == features.Curve:
			e.spline, e.splineColumns = term, group.Columns
		default:
			e.steps = term
		}
	}
	for _, e := range entries {
		effect := r.entryEffect(e)
		effect.BetweenOnly = e.own != nil && slices.ContainsFunc(e.groups, func(g model.Group) bool { return g.BetweenTasks && g.Columns[0] == e.own[0] })
		effects = append(effects, effect)
	}
	return effects, absent
}

func (r *reader) entryEffect(e *entry) Effect {
	if len(e.groups) == 1 && e.own != nil {
		return r.effect(e.groups[0])
	}
	effect := Effect{Spread: eval.Undefined()}
	bent := e.spline != nil || e.steps != nil
	if e.own != nil && !bent {
		effect = r.effect(e.groups[slices.IndexFunc(e.groups, func(g model.Group) bool { return g.Columns[0] == e.own[0] })])
	}
	effect.Name, effect.Kind, effect.Importance = r.Features[e.feature].Name, model.KindShared, 0
	for _, group := range e.groups {
		// A curve has no straight part of its own, and a gap is filled with a mean, so the parts hardly overlap.
		effect.Importance = eval.Number(math.Hypot(float64(effect.Importance), group.Importance))
		if group.Kind == model.KindVarying {
			effect.Kind = group.Kind
		}
	}
	if effect.Importance == 0 {
		effect.Importance = eval.Undefined()
	}
	if e.gap != nil {
		effect.Gap = new(r.sum(e.gap, []float64{1}))
	}
	if e.mean != nil {
		effect.TaskMean = new(r.sum(e.mean, []float64{1}))
	}
	if e.mean != nil && !bent {
		effect.Between = new(r.sum(slices.Concat(e.own, e.mean), []float64{1, 1}))
	}
	if bent {
		effect.Curve = r.bentEffect(e)
	}
	if effect.Kind == model.KindVarying && r.place < 0 && effect.Slope == nil {
		effect.Extremes, effect.Across, effect.AcrossTasks = nil, nil, nil
		r.compareTasks(&effect, slices.Concat(e.own, e.splineColumns, e.gap), 1)
	}
	return effect
}
