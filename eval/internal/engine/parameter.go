package engine

import (
	"context"

	"github.com/mscra/mscra/tasks/data"
)

// estimateParameter sets the family's from the residuals of a sample, and leaves it open for the next round.
func (l *linearization) estimateParameter(sample *data.Batch) {
	var v rowValues
	l.locate(&v, sample)
	means, weights, estimate := make([]float64, sample.Len()), make([]float64, sample.Len()), l.Family.Estimate
	for row := range means {
		means[row], weights[row] = l.Family.Mean(v.eta(row)), sample.WeightOf(row)
	}
	l.Family = l.Family.With(estimate(sample.Target, means, weights))
	l.Family.Estimate = estimate
}

// closeParameter sets it once, from a pilot fit, where the rounds cannot move it: noise in time has
// no rounds, and an amount's parameter changes the unit of the weights, in which penalties are tuned.
func (s *Spec) closeParameter(ctx context.Context, p Problem) error {
	open := s.Family
	if open.Estimate == nil || open.Counts && !s.Noise.inTime() {
		return nil
	}
	s.Family = open.With(open.Parameter)
	pilot := *s
	pilot.Noise = Equal
	f, err := approximate(ctx, p, pilot, nil)
	if err != nil || f.at == nil {
		return err
	}
	at := *f.at
	at.Family = open
	at.estimateParameter(f.sample)
	s.Family = open.With(at.Family.Parameter)
	return nil
}
