package engine

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
)

// LogLink is the Step that proposes the log link for a target that is never negative, where the effects seem to multiply.
func LogLink(ctx context.Context, current *Candidate) (*Proposal, error) {
	p, spec := current.validator.start.Problem, current.Spec
	if p.Table == nil || !p.hasPilot() || !spec.Family.Quadratic || spec.Noise.inTime() {
		return nil, nil
	}
	sample, err := p.Table.Sampled(ctx)
	if err != nil || !neverNegative(sample) {
		return nil, err
	}
	r, err := current.residuals(ctx)
	if err != nil {
		return nil, err
	}
	bend, share := r.upwardBend()
	if !(bend > policy.LinkEvidence && share > policy.LinkShare) {
		return nil, nil
	}
	spec = current.settled()
	spec.Family, spec.Noise = model.LogLinked(1), Equal
	return &Proposal{Spec: spec, Name: "the log link", Instead: "the identity link"}, nil
}

// upwardBend is Tukey's test of additivity: by how many standard errors the residuals rise
// with the square of the prediction, and the share of their squares that this explains.
func (r *residualRows) upwardBend() (deviations, share float64) {
	predictions := make([]float64, len(r.scores))
	for row, score := range r.scores {
		predictions[row] = r.rows.Target[row] - score/r.weights[row]
	}
	centre, squares := stat.Mean(predictions, r.weights), make([]float64, len(predictions))
	for row, prediction := range predictions {
		predictions[row], squares[row] = prediction-centre, (prediction-centre)*(prediction-centre)
	}
	// The fit has taken each task's level already, and whatever is straight in the prediction.
	from := 0
	for _, to := range r.ends {
		for _, values := range [][]float64{predictions[from:to], squares[from:to]} {
			mean := stat.Mean(values, r.weights[from:to])
			for row := range values {
				values[row] -= mean
			}
		}
		from = to
	}
	_, slope := stat.LinearRegression(predictions, squares, r.weights, true)
	var product, variance, spread, total float64
	for row, score := range r.scores {
		bend := squares[row] - slope*predictions[row]
		product, variance = product+bend*score, variance+bend*score*bend*score/max(1, r.copies[row])
		spread, total = spread+r.weights[row]*bend*bend, total+score*score/r.weights[row]
	}
	return product / math.Sqrt(variance), product * product / spread / total
}
