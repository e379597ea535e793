package engine

import (
	"context"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// CommonScale is the Step that scales the rows by size, in a Balanced problem whose tasks differ much in size.
func CommonScale(ctx context.Context, current *Candidate) (*Proposal, error) {
	v, spec := current.validator, current.Spec
	if v.sizes == nil {
		return nil, nil
	}
	spec.Noise = BySize
	if !spec.Additive() {
		return &Proposal{Spec: spec, Name: "a dispersion that grows with the mean", Instead: "one dispersion"}, nil
	}
	if v.Whole.Forward {
		// Over time a task's size may be no more than its trend so far, and forward folds are too few to tell.
		fitted, err := current.fit(ctx)
		if err != nil || !noiseFollows(v.sizes, v.Whole.Sample, &fitted.Coefficients) {
			return nil, err
		}
	}
	return &Proposal{Spec: spec, Name: "targets on a common scale", Instead: "targets as they are"}, nil
}

// noiseFollows reports whether dividing by the sizes makes the tasks' residuals more alike.
func noiseFollows(sizes []float64, sample features.Sample, c *model.Coefficients) bool {
	variances, scaled, freedom := make([]float64, len(sizes)), make([]float64, len(sizes)), make([]float64, len(sizes))
	for t, size := range sizes {
		f, _ := c.Of(t)
		rows, weight := sample.Count(t)
		variances[t], freedom[t] = sample.SquaredError(t, f)/weight, float64(rows-1)
		scaled[t] = variances[t] / (size * size)
	}
	_, _, before := features.ShrunkLogVariances(variances, freedom)
	_, _, after := features.ShrunkLogVariances(scaled, freedom)
	return after <= before
}

// OtherEstimator returns the Step that proposes another estimator for the same model.
func OtherEstimator(other Estimator, name, instead string) Step {
	return func(_ context.Context, current *Candidate) (*Proposal, error) {
		spec := current.Spec
		spec.Estimator = other
		return &Proposal{Spec: spec, Name: name, Instead: instead}, nil
	}
}
