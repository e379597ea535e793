package eval

import (
	"cmp"
	"context"
	"math"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/model"
)

// paperSetting is the paper's estimator at a λ that is meant for all tasks. A group's
// correlation with the residual grows as the root of the rows, and so must its weight nλ.
//
// Under a limit λ stands for a number of groups, which another loss or other rows may need another λ for.
type paperSetting struct {
	options model.Options
	lambda  float64
	groups  int
}

func (s *paperSetting) Solve(ctx context.Context, prepared *engine.Prepared) (*model.Fit, error) {
	p, lambda := prepared.Problem, s.lambda/math.Sqrt(cmp.Or(prepared.TaskShare, 1))
	p.Options, p.Options.Loss = s.options, prepared.Options.Loss
	if p.Earlier != nil {
		lambda = p.Earlier.Lambda
	}
	_, estimator, err := p.Estimator()
	if err != nil {
		return nil, err
	}
	fit, err := estimator.Fit(ctx, lambda)
	for step := 0; err == nil && step < policy.MaxLambdaSteps && len(fit.Active) < min(s.groups, p.MaxGroups); step++ {
		fit, err = estimator.Fit(ctx, fit.Lambda/policy.LambdaStep)
	}
	// The engine can leave out groups of columns, but not tasks.
	for step := 0; err == nil && step < policy.MaxLambdaSteps && p.Groups.Columns == nil && p.Exceeds(fit); step++ {
		fit, err = estimator.Fit(ctx, fit.Lambda*policy.LambdaStep)
	}
	return fit, err
}

// ridgeSetting is the paper's estimator at λ = 0 without pooling, by a direct solve that suits any width.
type ridgeSetting float64

func (strength ridgeSetting) Solve(ctx context.Context, p *engine.Prepared) (*model.Fit, error) {
	design, err := p.Design()
	if err != nil {
		return nil, err
	}
	return model.RidgeFit(ctx, design, p.Groups, float64(strength))
}
