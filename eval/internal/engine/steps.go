package engine

import (
	"context"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// CommonScale is the Step that puts the targets on a common scale, in a Balanced problem whose tasks differ much in size.
func CommonScale(_ context.Context, current *Candidate) (*Proposal, error) {
	if current.validator.sizes == nil {
		return nil, nil
	}
	spec := current.Spec
	spec.Noise = BySize
	proposal := &Proposal{Spec: spec, Name: "targets on a common scale", Instead: "targets as they are"}
	if current.validator.Whole.Forward {
		proposal.Errors = policy.ForwardScaleErrors
	}
	return proposal, nil
}

// unequalSizes returns the sizes of the tasks' targets, or nil if they are much alike.
func unequalSizes(sample features.Sample) []float64 {
	sizes, spread := features.TaskScales(sample)
	if spread < policy.SizeSpread {
		return nil
	}
	return sizes
}

// OtherEstimator returns the Step that proposes another estimator for the same model.
func OtherEstimator(other Estimator, name, instead string) Step {
	return func(_ context.Context, current *Candidate) (*Proposal, error) {
		spec := current.Spec
		spec.Estimator = other
		return &Proposal{Spec: spec, Name: name, Instead: instead}, nil
	}
}
