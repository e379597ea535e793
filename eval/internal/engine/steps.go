package engine

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
)

// CommonScale is the Step that scales the rows by size, in a Balanced problem whose tasks differ much in size.
func CommonScale(_ context.Context, current *Candidate) (*Proposal, error) {
	if current.scorer.sizes == nil {
		return nil, nil
	}
	proposal := &Proposal{Spec: current.Spec, Estimator: current.Estimator, Drafts: true, Burden: Lower, Name: "targets on a common scale", Instead: "targets as they are"}
	proposal.Noise = BySize{}
	if !current.Fitted.Problem.Additive() {
		proposal.Name, proposal.Instead = "a dispersion that grows with the mean", "one dispersion"
	}
	return proposal, nil
}

// LogLink is the Step that proposes the log link for a target that is never negative, and skewed as products are.
// What is straight under one link bends under the other, so it goes Before the curves.
// A history has the scales of InTime instead, since a link would make its trend compound.
func LogLink(ctx context.Context, current *Candidate) (*Proposal, error) {
	p, spec := current.Fitted.Problem, current.Spec
	if p.Table == nil || !p.hasPilot() || !p.Family.Quadratic || p.Timeline != nil || p.SharedRows {
		return nil, nil
	}
	sample, err := p.Table.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	skew := stat.Moment(3, sample.Target, sample.Weight) / math.Pow(stat.Moment(2, sample.Target, sample.Weight), 1.5)
	if !(skew > policy.LinkSkew) {
		return nil, nil
	}
	if least, err := p.leastTarget(ctx); err != nil || least < 0 {
		return nil, err
	}
	spec.LogLink, spec.Noise = true, Equal{}
	return &Proposal{Spec: spec, Drafts: true, Burden: Lower, Name: "the log link", Instead: "the identity link"}, nil
}

// OtherEstimator returns the Step that proposes another estimator for the same model.
func OtherEstimator(other Estimator, name, instead string) Step {
	return func(_ context.Context, current *Candidate) (*Proposal, error) {
		return &Proposal{Spec: current.Spec, Estimator: other, Afresh: true, Name: name, Instead: instead}, nil
	}
}
