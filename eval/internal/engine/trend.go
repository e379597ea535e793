package engine

import (
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// timeTerm returns the group of a term of the timeline's time, or −1.
func (p Problem) timeTerm(kind features.TermKind) int {
	return slices.Index(p.Groups.Names, (&features.Term{Kind: kind}).Name(p.Table.Schema().Features[p.Timeline.Time].Name))
}

// trendColumn returns the column of the time itself, or −1.
func (p Problem) trendColumn() int {
	encoding := p.encoding()
	name := (&features.Term{Kind: features.Trend}).Name(encoding.Features[p.Timeline.Time].Name)
	for f, feature := range encoding.Features {
		if f == p.Timeline.Time && !feature.Aside || feature.Term == name {
			column, _ := encoding.Span(f)
			return column
		}
	}
	return -1
}

// withoutMimickedTrend returns all groups but the trend's, if a fit has that beside months that it has seen once each.
// Those can mimic any trend, so that only a prior would say how much of the year's rise is to go on. It is otherwise nil.
func (p Problem) withoutMimickedTrend(fit *model.Fit) []int {
	l := p.Timeline
	if l == nil || p.Table == nil || !l.Clock.Months || l.Span*l.Clock.Step >= 12 {
		return nil
	}
	column := p.trendColumn()
	trend := slices.IndexFunc(p.Groups.Columns, func(columns []int) bool { return slices.Contains(columns, column) })
	if !slices.Contains(fit.Active, trend) || !slices.Contains(fit.Active, p.timeTerm(features.Month)) {
		return nil
	}
	return slices.Delete(upTo(len(p.Groups.Names)), trend, trend+1)
}
