package eval

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// inTime puts a model with noise in time before the plain one and its steps, where the plan asks for that and the problem allows it.
//
// A few forward folds often rank two good models wrongly, and a level is seldom amiss. So it is the plain model that has to win clearly.
func (plan Plan) inTime(problem Problem, p *engine.Problem, plain engine.Spec, plainSteps []engine.Step) (engine.Spec, []engine.Step, error) {
	var refusal error
	switch {
	case p.Timeline == nil:
		refusal = errors.New("noise in time needs the rows, a split that goes forward in time, and a task with two different times")
	case !plain.SuitsTimeNoise():
		refusal = fmt.Errorf("noise in time is for numbers and counts, not for the family %s", plain.Family.Name)
	case !p.Intercept:
		refusal = errors.New("noise in time needs intercepts, which are the tasks' levels")
	}
	size := p.Size()
	suits := refusal == nil && (size.Columns <= policy.CheapColumns || size.SuitsHierarchy())
	if plan.InTime && refusal != nil {
		return plain, nil, refusal
	}
	if !plan.InTime && (!plan.TryInTime || !suits) {
		if plan.MonthDays {
			plainSteps = append(plainSteps, engine.MonthDays)
		}
		return plain, plainSteps, nil
	}
	spec := engine.Spec{Target: plain.Target, Noise: engine.InTime, Estimator: problem.estimatorOf(plan.Estimator, p), Terms: plan.TimeTerms}
	if p.Table.Schema().Features[p.Timeline.Time].Aside {
		spec.Terms = slices.Concat(features.Terms{{Kind: features.Trend, Feature: p.Timeline.Time}}, spec.Terms)
	}
	if !plan.CommonScale && !plan.TryCommonScale {
		spec.Noise = engine.InTimeAsItIs
	}
	var steps []engine.Step
	if Knob := engine.Knob("SCALE", 1); Knob > 0 {
		steps = append(steps, engine.OtherScale)
	}
	if plan.Curves {
		steps = append(steps, engine.Curves)
	}
	if plan.MonthDays {
		steps = append(steps, engine.MonthDays)
	}
	if plan.InTime || engine.Knob("RIVAL", 1) == 0 {
		return spec, steps, nil
	}
	if size.SuitsHierarchy() {
		plain.Estimator = spec.Estimator
	}
	steps = append(steps, engine.Independent(plain, len(spec.Terms)))
	for _, step := range plainSteps {
		steps = append(steps, engine.IfIndependent(step))
	}
	return spec, steps, nil
}
