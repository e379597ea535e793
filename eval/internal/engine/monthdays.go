package engine

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

const secondsPerDay = 86400

// MonthDays is the Step that offers the day of the month, where the residuals of daily or hourly rows follow it.
func MonthDays(ctx context.Context, current *Candidate) (*Proposal, error) {
	p := current.Fitted.Problem
	if p.Timeline == nil || p.Groups.Columns == nil || !p.Timeline.Clock.Dated || p.Timeline.Clock.Months || p.Timeline.Clock.Step > secondsPerDay {
		return nil, nil
	}
	term := features.Term{Kind: features.MonthDay, Feature: p.Timeline.Time}
	if slices.ContainsFunc(current.Spec.Terms, func(t features.Term) bool { return t.Kind == term.Kind }) {
		return nil, nil
	}
	r, err := current.Fitted.residuals(ctx)
	if err != nil || !(r.dailyEvidence(&term) > policy.CurveEvidence) {
		return nil, err
	}
	spec := current.Spec
	spec.Terms = append(slices.Clip(spec.Terms), term)
	return &Proposal{Spec: spec, Estimator: current.Estimator, Name: "the day of the month", Instead: "no day of the month"}, nil
}

// dailyEvidence returns by how many standard deviations the levels of a term explain more of
// the residuals than chance would. A day counts once, since all tasks share its weather and its news.
func (r *residualRows) dailyEvidence(term *features.Term) float64 {
	scores, weights := map[float64]float64{}, map[float64]float64{}
	for row, time := range r.rows.Features[term.Feature] {
		if r.weights[row] > 0 {
			day := secondsPerDay * math.Floor(time/secondsPerDay)
			scores[day], weights[day] = scores[day]+r.scores[row], weights[day]+r.weights[row]
		}
	}
	days := slices.Sorted(maps.Keys(scores))
	levels := make([]float64, len(days))
	term.Compute([][]float64{levels}, days)
	var sums, counts [31]float64
	var squares, explained, freedom float64
	for i, day := range days {
		deviate := scores[day] / math.Sqrt(weights[day])
		sums[int(levels[i])] += deviate
		counts[int(levels[i])]++
		squares += deviate * deviate
	}
	for level, count := range counts {
		if count > 0 {
			explained, freedom = explained+sums[level]*sums[level]/count, freedom+1
		}
	}
	return (explained/(squares/float64(len(days))) - freedom) / math.Sqrt(2*freedom)
}
