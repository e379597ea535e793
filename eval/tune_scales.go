package eval

import (
	"context"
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
	scales, spread := features.TaskScales(problem.Train)
	if c.Always {
		return c.tuneScaled(ctx, problem, scales)
	}
	plain, err := c.Tuner.Tune(ctx, problem)
	if err != nil || spread < scaleSpread || plain.Tuning == nil {
		return plain, err
	}
	scaled, err := c.tuneScaled(ctx, problem, scales)
	if err != nil {
		return nil, err
	}
	v, err := problem.validator(ctx)
	if err != nil {
		return nil, err
	}
	v.factors = commonScaleFactors(scales)
	// The large tasks decide the plain loss, and all tasks the cost on the common scale. Both count.
	var both [2]verdict
	for i, tuned := range []*Tuned{plain, scaled} {
		fits, err := tuned.onFolds(ctx, problem, v.folds)
		if err != nil {
			return nil, err
		}
		both[i] = v.judge(fits)
		for k := 0; problem.Metric == nil && k < len(fits); k++ {
			both[i].costs[k] = math.Sqrt(both[i].costs[k]) * math.Sqrt(both[i].losses[k])
		}
	}
	winner, useScaled := plain, both[1].clearlyBeats(both[0])
	if useScaled {
		winner = scaled
	}
	winner.Tuning.Candidates = append(winner.Tuning.Candidates,
		Candidate{"targets as they are", Number(both[0].cost()), !useScaled}, Candidate{"targets on a common scale", Number(both[1].cost()), useScaled})
	return winner, nil
}

func (c CommonScale) tuneScaled(ctx context.Context, problem Problem, scales []float64) (*Tuned, error) {
	_, columns := problem.Train.Shape()
	onScale := func(p Problem) Problem {
		p.Scaling = p.Scaling.WithTargetScale(columns, scales)
		return p
	}
	wrap := func(refit Refit) Refit {
		return func(ctx context.Context, p Problem) (*model.Fit, error) { return refit(ctx, onScale(p)) }
	}
	tuned, err := c.Tuner.Tune(ctx, onScale(problem))
	if err != nil {
		return nil, err
	}
	tuned.Refit, tuned.TargetScale = wrap(tuned.Refit), scales
	selecting := tuned.Selecting
	if selecting != nil {
		tuned.Selecting = func(ctx context.Context) (Refit, error) {
			refit, err := selecting(ctx)
			return wrap(refit), err
		}
	}
	return tuned, nil
}
