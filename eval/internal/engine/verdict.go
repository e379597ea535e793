package engine

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
)

// Verdict is a model's cost, of which less is better, and its plain loss: in each fold so far, or in each row that was left out.
// The zero value is that of a model that could not be judged.
type Verdict struct {
	costs, losses, weights []float64
	// scaled, if set, holds the costs on a common scale. Cost is then the geometric mean of that and the plain one, which large tasks decide.
	scaled []float64
	// rows counts the folds' validation rows.
	rows float64
}

// Cost is the mean cost.
func (v Verdict) Cost() float64 {
	if v.scaled != nil {
		return math.Sqrt(stat.Mean(v.costs, v.weights)) * math.Sqrt(stat.Mean(v.scaled, v.weights))
	}
	return stat.Mean(v.costs, v.weights)
}

// Loss is the mean of the family's loss, in the data's own units.
func (v Verdict) Loss() float64 { return stat.Mean(v.losses, v.weights) }

// StandardError is that of the plain cost.
func (v Verdict) StandardError() float64 { return standardError(v.costs, v.weights) }

// standardError is that of a weighted mean. It is zero for a single value, which shows no spread.
func standardError(values, weights []float64) float64 {
	n := float64(len(values))
	if n < 2 {
		return 0
	}
	mean, total, shares := stat.Mean(values, weights), floats.Sum(weights), make([]float64, len(values))
	for i, value := range values {
		shares[i] = weights[i] / total * (value - mean)
	}
	return floats.Norm(shares, 2) * math.Sqrt(n/(n-1))
}

// gainOver returns what v saves of other's cost on the folds that v has had, with the standard error of their paired differences, and that cost.
func (v Verdict) gainOver(other Verdict) (gain, noise, cost float64) {
	n := len(v.costs)
	other.costs, other.weights = other.costs[:n], v.weights
	differences := floats.SubTo(make([]float64, n), other.costs, v.costs)
	cost = other.Cost()
	if v.scaled != nil && cost > 0 {
		floats.Scale(cost/2/stat.Mean(other.costs, v.weights), differences)
		floats.AddScaled(differences, cost/2/stat.Mean(other.scaled, v.weights), floats.SubTo(make([]float64, n), other.scaled, v.scaled))
	}
	return cost - v.Cost(), standardError(differences, v.weights), cost
}

// Beats reports whether v saves a share of other's cost, and more than luck would.
func (v Verdict) Beats(other Verdict, share float64) bool {
	if math.IsNaN(v.Cost()) || math.IsNaN(other.Cost()) {
		return !math.IsNaN(v.Cost())
	}
	gain, noise, cost := v.gainOver(other)
	// A model that blows up does so in few rows, and that must not count in its favour.
	steady := gain > policy.ClearErrors*noise || v.Cost() > 0 && cost > policy.BlowUp*v.Cost() && (v.rows == 0 || v.FarBelow(other))
	return steady && gain > share*math.Abs(cost)
}

// ClearlyBeats is the rule by which a more complex model displaces a simpler one.
func (v Verdict) ClearlyBeats(other Verdict) bool {
	return v.Beats(other, policy.ClearGain)
}

// Burden is what a proposal has to show against the model so far.
type Burden uint8

// The burdens. A few folds forward in time are noisy, and may not have seen a season: there Lower means Clear, and NoWorse has a margin.
const (
	// Clear is for a more complex model.
	Clear Burden = iota
	// Lower is for one that is no harder to read: it has to cost less by the margin, whatever the standard error.
	Lower
	// NoWorse is for the least that a model has to beat.
	NoWorse
	// AsGood is for one that is truer to read: it may cost more by the margin.
	AsGood
	// Simpler puts the burden on the model so far.
	Simpler
)

func (b Burden) met(proposal, current Verdict, forward bool) bool {
	switch {
	case math.IsNaN(proposal.Cost()):
		return false
	case proposal.ClearlyBeats(current):
		return true
	case b == Simpler:
		return !current.ClearlyBeats(proposal)
	case b == Clear || b == Lower && forward:
		return false
	}
	margin := 0.0
	switch {
	case b == Lower:
		margin = policy.ClearGain
	case b == AsGood:
		margin = -policy.AsGoodShare
	case forward:
		margin = policy.FarAbove
	}
	return current.Cost()-proposal.Cost() > margin*math.Abs(current.Cost())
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
