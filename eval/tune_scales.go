package eval

import (
	"context"
	"fmt"
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// scaleSpread is the standard deviation of the logarithms of the tasks' sizes from
// which a common scale is worth trying: tasks one deviation apart differ by half.
var scaleSpread = math.Log(1.5)

// CommonScale is a Tuner that can divide each task's target by its size, so that a
// large task neither drowns a small one nor lends it slopes of the wrong size.
type CommonScale struct {
	Tuner
	// Always does so without asking. Otherwise it is done where sizes differ and validation supports it.
	Always bool
}

// Tune implements Tuner.
func (c CommonScale) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	family := problem.target().family()
	if !family.Quadratic && c.Always {
		return nil, fmt.Errorf("targets of the family %s cannot be put on a common scale", family.Name)
	}
	if !family.Quadratic {
		return c.Tuner.Tune(ctx, problem)
	}
	scales, spread := features.TaskScales(problem.Train)
	if c.Always {
		return c.tuneScaled(ctx, problem, scales)
	}
	plain, err := c.Tuner.Tune(ctx, problem)
	if err != nil || spread < scaleSpread {
		return plain, err
	}
	scaled, err := c.tuneScaled(ctx, problem, scales)
	if err != nil {
		return nil, err
	}
	// The sizes were measured on the validation rows too, which favours the common scale a little.
	return problem.prefer(ctx, [2]rival{{"targets as they are", plain}, {"targets on a common scale", scaled}}, 2, &scales)
}

func (c CommonScale) tuneScaled(ctx context.Context, problem Problem, scales []float64) (*Tuned, error) {
	_, columns := problem.Train.Shape()
	onScale := func(p Problem) Problem {
		p.Scaling = p.Scaling.WithTargetScale(columns, p.subset.of(scales))
		return p
	}
	tuned, err := c.Tuner.Tune(ctx, onScale(problem))
	if err != nil {
		return nil, err
	}
	tuned.TargetScale, tuned.scales = scales, &scales
	tuned.wrapRefits(func(refit Refit) Refit {
		return func(ctx context.Context, p Problem) (*model.Fit, error) { return refit(ctx, onScale(p)) }
	})
	return tuned, nil
}
