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
	if c.compared || c.complete != nil && c.complete.compared || len(c.offers) < 2 {
		return c.as(ctx, false)
	}
	field := make([]*Candidate, len(c.offers))
	// With rows left out in turn, drafts do for the settings without selection, which go their own way.
	isApart := func(place int) bool {
		return c.folds.whole.LeaveOneOut && c.Fitted != nil && place != c.place && c.offers[place].Selecting != nil
	}
	apart := *c
	selecting := func() error {
		own, err := c.as(ctx, false)
		if err == nil {
			field[c.place], err = own, own.score(ctx, nil)
		}
		for place := 0; err == nil && place < len(field); place++ {
			if place != c.place && !isApart(place) {
				field[place], err = own.at(ctx, place, false)
			}
		}
		return err
	}
	others := func() (err error) {
		last := &apart
		for place := 0; err == nil && place < len(field); place++ {
			if !isApart(place) {
				continue
			}
			if last == &apart {
				apart.Fitted = apart.Fitted.withoutEstimator()
			}
			if field[place], err = last.at(ctx, place, true); err == nil && field[place].Fitted != nil {
				last = field[place]
			}
		}
		return err
	}
	if err := c.both(selecting, others); err != nil {
		return nil, err
	}
	winner := field[c.place]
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

// at returns the model at another of its settings, judged.
func (c *Candidate) at(ctx context.Context, place int, draft bool) (*Candidate, error) {
	other := &Candidate{Spec: c.Spec, Estimator: c.Estimator, Trace: c.Trace, chooser: c.chooser, offers: c.offers, place: place, pilot: c.pilot}
	setting, _ := c.offers[place].Setting.(Variances)
	if setting.Kind == sharedSlopes.Variances && c.folds.whole.LeaveOneOut && c.Offer.Name == selected.name && c.held != nil && len(c.Fitted.Varying) == 0 {
		// The selection has come to that by itself.
		other.Offer, other.Fitted, other.held, other.verdict = c.offers[place], c.Fitted, c.held, c.verdict
		return other, nil
	}
	other.Spec.Draft = draft
	if err := other.fit(ctx, c.offers[place].Name, c.Fitted); err != nil {
		return nil, err
	}
	return other, other.score(ctx, c.held)
}

// withoutEstimator returns the fit as a start for others, which will not have to wait for its estimator.
func (f Fitted) withoutEstimator() *Fitted {
	f.prepared = nil
	return &f
}

func (c *Candidate) marginOver(simpler *Candidate) float64 {
	if c.Offer.Selecting != nil && simpler.Offer.Selecting == nil {
		return policy.UnselectedGain
	}
	return policy.ClearGain
}
