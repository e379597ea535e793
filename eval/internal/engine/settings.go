package engine

import (
	"context"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
)

// Settings is the Step that compares the estimator's settings, unless that has been done for the model as it is.
func Settings(context.Context, *Candidate) (*Proposal, error) { return otherSettings, nil }

var otherSettings = &Proposal{}

// bestSetting returns the model at the first of its estimator's settings that no other clearly beats.
func (c *Candidate) bestSetting(ctx context.Context) (*Candidate, error) {
	if len(c.offers) < 2 || c.compared {
		return c, nil
	}
	if err := c.score(ctx, nil); err != nil {
		return nil, err
	}
	var field []*Candidate
	for place, offer := range c.offers {
		other := c
		if place != c.place {
			other = &Candidate{Spec: c.Spec, Estimator: c.Estimator, Trace: c.Trace, chooser: c.chooser, offers: c.offers, place: place, pilot: c.pilot}
			other.Spec.Draft = c.folds.whole.LeaveOneOut && c.Fitted != nil && offer.Selecting != nil
			if err := other.fit(ctx, offer.Name, c.Fitted); err != nil {
				return nil, err
			}
		}
		if err := other.score(ctx, c.held); err != nil {
			return nil, err
		}
		field = append(field, other)
	}
	winner := c
	for _, candidate := range slices.Backward(field) {
		beats := func(rival *Candidate) bool {
			return rival.verdict.Beats(candidate.verdict, rival.marginOver(candidate))
		}
		if candidate.held != nil && !slices.ContainsFunc(field, beats) {
			winner = candidate
		}
	}
	winner.Rivals, winner.compared = nil, true
	for _, candidate := range field {
		winner.Rivals = append(winner.Rivals, Entry{candidate.Offer.Name, candidate.verdict.Cost(), candidate == winner})
	}
	return winner, nil
}

func (c *Candidate) marginOver(simpler *Candidate) float64 {
	if c.Offer.Selecting != nil && simpler.Offer.Selecting == nil {
		return policy.UnselectedGain
	}
	return policy.ClearGain
}
