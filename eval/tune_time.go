package eval

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// startsInTime reports whether the first model has noise in time. It is an error if the plan insists on that, and the problem does not allow it.
func (plan Plan) startsInTime(p engine.Problem) (bool, error) {
	var refusal error
	switch {
	case p.Timeline == nil:
		refusal = errors.New("noise in time needs the rows, a split that goes forward in time, and a task with two different times")
	case !p.SuitsTimeNoise():
		refusal = fmt.Errorf("noise in time is for numbers and counts, not for the family %s", p.Family.Name)
	case len(plan.Tables) > 0:
		refusal = errors.New("tables of interactions need independent noise")
	case !p.Intercept:
		refusal = errors.New("noise in time needs intercepts, which are the tasks' levels")
	}
	if plan.InTime {
		return refusal == nil, refusal
	}
	size := p.Size()
	return plan.TryInTime && refusal == nil && (size.Columns <= policy.CheapColumns || size.SuitsHierarchy()), nil
}

// inTime puts a model with noise in time, and its steps, before the plain one and its own.
func (plan Plan) inTime(p engine.Problem, plain engine.Spec, estimator engine.Estimator, plainSteps []engine.Step) (engine.Spec, []engine.Step) {
	spec := engine.Spec{Noise: engine.InTime{Scale: engine.AsItIs}, Terms: plan.TimeTerms}
	if p.Table.Schema().Features[p.Timeline.Time].Aside {
		spec.Terms = slices.Concat(features.Terms{{Kind: features.Trend, Feature: p.Timeline.Time}}, spec.Terms)
	}
	if (plan.CommonScale || plan.TryCommonScale) && plan.Link != model.IdentityLink {
		spec.Noise = engine.InTime{Scale: engine.Root}
	}
	steps := plan.termSteps()
	if !plan.CommonScale {
		steps = slices.Insert(steps, 0, engine.OtherScale)
	}
	if plan.InTime {
		return spec, steps
	}
	steps = append(steps, engine.Independent(plain, estimator, len(spec.Terms)))
	for _, step := range plainSteps {
		steps = append(steps, engine.IfIndependent(step))
	}
	return spec, steps
}
