package engine

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
)

// Verdict is a model's cost in each fold so far, of which less is better, and its plain loss.
type Verdict struct {
	costs, losses, weights []float64
	// balanced holds the costs by which models on different scales compare.
	balanced []float64
	// rows counts the validation rows.
	rows float64
}

// acrossSpecs returns the verdict as it counts against another Spec's.
func (v Verdict) acrossSpecs() Verdict {
	v.costs = v.balanced
	return v
}

// Cost is the mean over the folds.
func (v Verdict) Cost() float64 { return stat.Mean(v.costs, v.weights) }

// Loss is the mean of the family's loss, in the data's own units.
func (v Verdict) Loss() float64 { return stat.Mean(v.losses, v.weights) }

// StandardError is that of Cost.
func (v Verdict) StandardError() float64 { return standardError(v.costs) }

// standardError is zero for a single value, which shows no spread.
func standardError(values []float64) float64 {
	if len(values) < 2 {
		return 0
	}
	return stat.StdErr(stat.StdDev(values, nil), float64(len(values)))
}

// gainOver returns what v saves of other's cost on the folds that v has had, with its standard error, and that cost.
func (v Verdict) gainOver(other Verdict) (gain, noise, cost float64) {
	differences := floats.SubTo(make([]float64, len(v.costs)), other.costs[:len(v.costs)], v.costs)
	cost = stat.Mean(other.costs[:len(v.costs)], v.weights)
	return cost - v.Cost(), standardError(differences), cost
}

// Beats reports whether v saves a share of other's cost, and more than luck would.
func (v Verdict) Beats(other Verdict, share float64) bool {
	gain, noise, cost := v.gainOver(other)
	// A model that blows up does so by very different amounts, and that must not count in its favour.
	steady := gain > policy.ClearErrors*noise || v.FarBelow(other) && cost > policy.BlowUp*v.Cost()
	return steady && gain > share*math.Abs(cost) || math.IsNaN(cost)
}

// ClearlyBeats is the rule by which a more complex model displaces a simpler one.
func (v Verdict) ClearlyBeats(other Verdict) bool {
	return v.Beats(other, policy.ClearGain)
}

// FarBelow reports whether other costs plainly more than v, and in every fold.
func (v Verdict) FarBelow(other Verdict) bool {
	for k, cost := range v.costs {
		if !(other.costs[k] > cost) {
			return false
		}
	}
	return other.Cost()-v.Cost() > policy.FarAbove*math.Abs(v.Cost())
}

// Least returns the index of the first verdict of least cost.
func Least(verdicts []Verdict) (best int) {
	for i, v := range verdicts {
		if v.Cost() < verdicts[best].Cost() || math.IsNaN(verdicts[best].Cost()) {
			best = i
		}
	}
	return best
}

// Hopeless is the rule for giving a model up: the folds so far leave it no chance, with so many standard errors of luck, of saving a share of a rival's cost.
func (v *Validator) Hopeless(ours, rival Verdict, share, luck float64) bool {
	// The folds of a split in time differ too much for the first ones to speak for the rest, and a metric's noise is not known.
	if len(ours.costs) < policy.RaceFolds || len(rival.costs) < len(ours.costs) || v.Whole.Forward || v.Whole.Metric != nil {
		return false
	}
	gain, noise, cost := ours.gainOver(rival)
	return gain+luck*max(noise, policy.RaceNoise*math.Abs(cost)/math.Sqrt(ours.rows)) < share*math.Abs(cost)
}
