package eval

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Plan is the Tuner behind the fit stage. It fits an estimator on the loss of the
// division's family, and lets validation decide on what it is told to try.
type Plan struct {
	// Estimator is [Hierarchical] unless set. Fallback, if set, takes its place where the data's
	// shape does not suit a hierarchical model, and competes with it where the tasks share their rows.
	Estimator, Fallback Tuner
	// Curves tries splines for the numeric features along which the residuals are not linear.
	Curves bool
	// Effects gives a shrunk effect to each level of the features that are set aside, where the likelihood supports that.
	Effects bool
	// CommonScale divides each task's target by its size. TryCommonScale tries that where the sizes differ much.
	CommonScale, TryCommonScale bool
	// InTime gives each task's noise a level and a season in time, and TryInTime does so where that may help.
	// Both need a split that a [Rolling] made. Such a model has the TimeTerms too.
	InTime, TryInTime bool
	TimeTerms         features.Terms
	// Interactions tries tables over pairs and triples of features. Tables lists some that are kept in any case, each by
	// two or three names: of features, of the task's column, or of parts of a time, such as "date (hour)".
	Interactions bool
	Tables       [][]string
	// Link is "auto" to try the log link for a skewed target that is never negative. [model.IdentityLink] also keeps a series from being fitted by its root.
	Link string
	// MonthDays tries the day of the month, on such a split.
	MonthDays bool
	// MaxGroups, if positive, bounds the groups of any estimator. A feature's effects count as one.
	MaxGroups int
	// LeaveOneOut judges hierarchical models by leaving out each row in turn, in closed form, where the tuning folds would be of random rows.
	LeaveOneOut bool
	// Values tries an effect for each value of the numbers that act as labels do. Guarded holds predictions near the range of the training targets,
	// has them add up under a link, and fits a function for unseen tasks.
	Values, Guarded bool
	// TaskMeans parts the effect of a number within the tasks from that of its mean between them, where the two differ.
	TaskMeans bool
	// Signs gives features a direction, which holds in every task. They then have no effects by value.
	Signs []Sign
	// Shares tells that the target holds shares whose trials the weights count, and gives it a dispersion where it varies more than those explain.
	Shares bool
}

// Sign says that no prediction may fall along a numeric Feature, whose encoded column is Column. With Decreasing, none may rise.
type Sign = engine.Sign

// Tune implements Tuner.
func (plan Plan) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	plan = plan.flattened()
	tuned, err := plan.choose(ctx, problem)
	if err != nil || !plan.Shares {
		return tuned, err
	}
	return plan.withDispersion(ctx, problem, tuned)
}

func (plan Plan) choose(ctx context.Context, problem Problem) (*Tuned, error) {
	p, spec := plan.constrain(problem), engine.Spec{Noise: engine.Equal{}}
	if plan.CommonScale {
		spec.Noise = engine.BySize{}
	}
	if plan.CommonScale && !p.Additive() {
		return nil, fmt.Errorf("targets of the family %s cannot be put on a common scale", p.Family.Name)
	}
	if plan.Effects && p.Table != nil && !problem.nested {
		spec.Offsets = engine.LevelEffects(p.Table.Schema())
	}
	var named []engine.Offset
	if len(plan.Tables) > 0 {
		if p.Table == nil {
			return nil, fmt.Errorf("a table of interactions: %w", ErrNoRows)
		}
		variables, err := tableVariables(plan.Tables, p.Table.Schema(), p.Exposure)
		if err != nil {
			return nil, err
		}
		named = []engine.Offset{engine.NamedTables(variables)}
		spec.Offsets = append(spec.Offsets, named...)
	}
	timed, err := plan.startsInTime(p)
	if err != nil {
		return nil, err
	}
	var steps []engine.Step
	if plan.TryCommonScale && !plan.CommonScale {
		steps = append(steps, engine.CommonScale)
	}
	first, second, size := plan.Estimator, Tuner(nil), p.Size()
	switch {
	case plan.Fallback == nil:
	case size.Tasks < 2 || !size.SuitsHierarchy():
		first = plan.Fallback
	case !timed && p.SharedRows && size.DistinctRows > 1:
		// Their noise is correlated, which the hierarchical model takes for shared effects.
		first, second = plan.Fallback, first
	}
	estimator := problem.estimatorOf(first, &p)
	if second != nil {
		steps = append(steps, engine.OtherEstimator(problem.estimatorOf(second, &p), "hierarchical", "least squares"))
	}
	if !problem.nested {
		steps = append(steps, plan.modelSteps(p)...)
	}
	steps = append(steps, engine.Settings)
	noise := spec.Noise
	hierarchical, isHierarchical := first.(Hierarchical)
	if timed {
		spec, steps = plan.inTime(p, spec, estimator, steps)
		estimator = problem.estimatorOf(plan.Estimator, &p)
	}
	if isHierarchical && hierarchical.Only == nil && !problem.nested && !plan.InTime {
		steps = append(steps, engine.Hierarchical(hierarchical).Means(noise, named))
	}
	if plan.LeaveOneOut && isHierarchical && p.Table != nil && p.Metric == nil && !problem.nested {
		p.LeaveOneOut, err = problem.division.foldsAreRandomRows(ctx)
	}
	if err != nil {
		return nil, err
	}
	choice, err := engine.Choose(ctx, p, spec, estimator, steps)
	if err != nil {
		return nil, err
	}
	return plan.describe(problem, choice), nil
}

// modelSteps lists what the plan tries for rows of independent noise.
func (plan Plan) modelSteps(p engine.Problem) []engine.Step {
	var tables []engine.Step
	if plan.Interactions {
		tables = append(tables, plan.tableSearch(p).Propose)
	}
	if plan.Values {
		tables = engine.Before(engine.Values, tables...)
	}
	if plan.TaskMeans {
		tables = append(tables, engine.TaskMeans)
	}
	if plan.Link == "auto" && !plan.CommonScale {
		return append(engine.Before(engine.LogLink, plan.termSteps()...), tables...)
	}
	return append(plan.termSteps(), tables...)
}

func (plan Plan) termSteps() (steps []engine.Step) {
	if plan.Curves {
		steps = append(steps, engine.Curves, engine.LogCurves)
	}
	if plan.MonthDays {
		steps = append(steps, engine.MonthDays)
	}
	return steps
}

// flattened merges into the plan those that it has for estimators, and their own limits on the groups.
func (plan Plan) flattened() Plan {
	merge := func(tuner Tuner) Plan {
		inner, ok := planOf(tuner)
		if ok {
			inner = inner.flattened()
		}
		switch estimator := tuner.(type) {
		case Hierarchical:
			inner.MaxGroups = estimator.Options.MaxGroups
		case Search:
			inner.MaxGroups = estimator.MaxGroups
		}
		plan.Curves, plan.Effects, plan.MaxGroups = plan.Curves || inner.Curves, plan.Effects || inner.Effects, tighter(plan.MaxGroups, inner.MaxGroups)
		plan.CommonScale, plan.TryCommonScale = plan.CommonScale || inner.CommonScale, plan.TryCommonScale || inner.TryCommonScale
		return inner
	}
	first, fallback := merge(plan.Estimator), merge(plan.Fallback)
	plan.Estimator, plan.Fallback = first.Estimator, first.Fallback
	if fallback.Estimator != nil {
		plan.Fallback = fallback.Estimator
	}
	if plan.Estimator == nil {
		plan.Estimator = Hierarchical{}
	}
	return plan
}

// tighter returns the lesser of two limits, of which zero is none.
func tighter(a, b int) int { return cmp.Or(min(a, b), a, b) }

// constrain returns the problem under the plan's limit on the groups.
func (plan Plan) constrain(problem Problem) engine.Problem {
	p := problem.forEngine()
	p.MaxGroups, p.Balanced, p.Kept = tighter(p.MaxGroups, plan.MaxGroups), plan.TryCommonScale, nil
	p.Guarded, p.Signs = plan.Guarded && !problem.nested, plan.Signs
	hierarchical, _ := plan.Estimator.(Hierarchical)
	for g := range p.Groups.Names {
		roles, factors := hierarchical.Options.Roles, p.Options.Factors
		if g < len(roles) && roles[g] != model.Selected || g < len(factors) && factors[g] == 0 {
			p.Kept = append(p.Kept, g)
		}
	}
	return p
}

// describe turns the engine's choice into a Tuned.
func (plan Plan) describe(problem Problem, choice *engine.Choice) *Tuned {
	tuned, fitted := &Tuned{}, choice.Whole
	searched, ok := choice.Offer.Search.(searchRecord)
	if ok {
		*tuned = searched.tuned
	}
	tuned.Fit, tuned.choice, tuned.Warnings = choice.Shipped, choice, slices.Concat(tuned.Warnings, choice.Warnings)
	tuned.Family, tuned.HeldAtZero = fitted.Problem.Family, fitted.HeldAtZero
	tuned.Curves, tuned.Effects = choice.Spec.Terms, fitted.OffsetTerms()
	if tuned.Curves != nil {
		tuned.Division = problem.division.withTerms(tuned.Curves)
	}
	if fitted.TargetScale() != nil {
		tuned.TargetScale = fitted.TargetScale()
	}
	tuned.recordChoice(choice, problem.Metric)
	if fitted.Unsettled {
		tuned.warn("the reweighting had not settled after %d iterations", policy.MaxIterations)
	}
	share := fitted.Saturated()
	if share > 0.01 {
		tuned.warn("%.0f%% of the training rows are predicted with all but certainty: the features or the tasks separate the targets, "+
			"so the predictions hold, but the sizes of the coefficients say little", 100*share)
	}
	tuned.Refit, tuned.Selecting = plan.refit(fitted, choice.Spec.Setting, nil), nil
	if choice.Spec.Setting != nil && (choice.Offer.Selecting != nil || tuned.Effects != nil) {
		effects := tuned.Effects
		tuned.Selecting = func(ctx context.Context) (_ Refit, err error) {
			setting := choice.Spec.Setting
			if choice.Offer.Selecting != nil {
				setting, err = choice.Offer.Selecting(ctx)
			}
			return plan.refit(fitted, setting, effects), err
		}
	}
	return tuned
}

// recordChoice adds what validation compared to the estimator's own record.
func (t *Tuned) recordChoice(choice *engine.Choice, metric *Metric) {
	estimate, compared := choice.Estimate()
	if !compared && t.Tuning == nil {
		return
	}
	t.Tuning = new(*cmp.Or(t.Tuning, &Tuning{Criterion: CV}))
	if compared {
		t.Tuning.Estimate = Known(estimate)
	}
	if metric != nil && t.Tuning.Criterion == CV {
		t.Tuning.Metric = metric.Name
	}
	if choice.Rivals != nil {
		t.Tuning.Chosen = slices.IndexFunc(choice.Rivals, func(e engine.Entry) bool { return e.Chosen })
	}
	for _, entry := range slices.Concat(choice.Rivals, choice.Trace) {
		t.Tuning.Candidates = append(t.Tuning.Candidates, Candidate{entry.Name, Number(entry.Cost), entry.Chosen})
	}
}

// refit fits the model of an earlier fit at a setting. Those of the listed effects that it keeps follow its groups.
func (plan Plan) refit(earlier *engine.Fitted, setting engine.Setting, listed features.Terms) Refit {
	if setting == nil {
		return nil
	}
	spec := earlier.Spec
	spec.Setting, spec.Noise = setting, spec.OpenNoise()
	return func(ctx context.Context, problem Problem) (*model.Fit, error) {
		fitted, err := engine.Fit(ctx, new(plan.constrain(problem)), spec, earlier)
		if err != nil {
			return nil, err
		}
		for i, effects := range listed {
			if slices.ContainsFunc(fitted.OffsetTerms(), func(t features.Term) bool { return t.Name("") == effects.Name("") && t.Feature == effects.Feature }) {
				fitted.Active = append(slices.Clip(fitted.Active), len(fitted.Problem.Groups.Names)+i)
			}
		}
		return fitted.Fit, nil
	}
}
