package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

type fitStage struct {
	options   FitOptions
	estimator NewEstimator
	phi       model.Phi
	metric    *eval.Metric
}

func init() { Register("fit", PhaseFit, FitOptions{}, newFitStage) }

func newFitStage(o *FitOptions) (Stage, error) {
	if err := o.resolve(); err != nil {
		return nil, err
	}
	s := fitStage{options: *o}
	var err error
	s.estimator, err = estimators.Get(o.Estimator)
	if err != nil {
		return nil, &OptionError{"estimator", err.Error()}
	}
	if o.Metric != "" {
		metric, err := eval.MetricNamed(o.Metric)
		if err != nil {
			return nil, &OptionError{"metric", err.Error()}
		}
		s.metric = &metric
	}
	s.phi, err = o.phi()
	return s, err
}

func (s fitStage) Needs() Needs {
	o := &s.options
	family, _ := model.FamilyNamed(o.Family)
	builtIn := o.Estimator == autoEstimator || o.Estimator == hierarchicalEstimator
	needs := Needs{
		Folds: cmp.Or(o.Folds, defaultFolds), twoValued: family == nil || family.TwoValued, named: o.namedFeatures(), forecasts: o.Noise == noiseInTime,
		plain: !builtIn || o.MaxGroups > 0 || o.GroupSize > 0 || o.unsteadied(), leavesRowsOut: builtIn && o.Folds == 0 && o.Metric == "",
	}
	if o.Estimator == leastSquaresEstimator && !o.search().NeedsFolds() {
		needs.Folds = 0
	}
	return needs
}

func (s fitStage) Check(schema *tasks.Schema) error {
	if _, err := s.options.signs(schema, ""); err != nil {
		return err
	}
	_, err := s.prepare(&State{Schema: schema})
	if err == nil {
		return nil
	}
	// Which terms there are is known in each split.
	_, errWithTerms := s.prepare(&State{Schema: possibleTerms(schema)})
	if errWithTerms == nil {
		return nil
	}
	return err
}

// prepare sets the state's groups and options, and returns the tuner for them.
func (s fitStage) prepare(state *State) (eval.Tuner, error) {
	groups, err := s.options.groups(state.Schema)
	if err != nil {
		return nil, err
	}
	options, err := s.options.modelOptions(groups)
	if err != nil {
		return nil, err
	}
	// What an earlier stage chose stands, unless the config says otherwise.
	options.Phi, options.OnStage = state.Options.Phi, state.Options.OnStage
	if s.phi != nil {
		options.Phi = s.phi
	}
	state.Groups, state.Options, state.Intercept, state.metric = groups, options, *s.options.Intercept, s.metric
	state.tuningTasks = cmp.Or(s.options.TuningTasks, eval.TuningTasksFor(state.Schema))
	s.options.Folds = cmp.Or(s.options.Folds, defaultFolds)
	tuner, err := s.estimator(s.options, groups)
	if err == nil && tuner == nil {
		err = fmt.Errorf("the estimator %s has no tuner", s.options.Estimator)
	}
	return tuner, err
}

func (s fitStage) Run(ctx context.Context, state *State) error {
	tuner, err := s.prepare(state)
	if err != nil {
		return err
	}
	if err := s.checkWeights(ctx, state); err != nil {
		return err
	}
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	o, needs := &s.options, state.setting.needs
	plan := state.offers
	plan.Estimator, plan.Effects, plan.MaxGroups = tuner, true, o.MaxGroups
	plan.Link, plan.LeaveOneOut = o.link(needs), o.Folds == 0
	plan.CommonScale, plan.TryCommonScale = o.ScaleTargets != nil && *o.ScaleTargets, o.triesCommonScale()
	plan.InTime, plan.TryInTime = o.Noise == noiseInTime, o.Noise != noiseIndependent && needs.automatic && !needs.plain
	if o.MaxGroups > 0 && (plan.Interactions || plan.Tables != nil) {
		return errors.New("fit.max_groups cannot bound tables of interactions; leave out encode.interactions and encode.pairs")
	}
	plan.Shares = state.setting.target.shares
	plan.Signs, err = o.signs(state.Schema, state.setting.target.Exposure)
	if err != nil {
		return err
	}
	tuned, err := plan.Tune(ctx, problem)
	if errors.Is(err, eval.ErrTooFewRows) {
		return fmt.Errorf("%w; set fit.lambda_ratio and fit.pooling to numbers", err)
	}
	if err != nil {
		return err
	}
	if s.options.Estimator != autoEstimator {
		tuned.Estimator = s.options.Estimator
	}
	state.Fit, state.tuned, state.tunedOn = tuned.Fit, tuned, problem
	state.Result.LambdaRatio, state.Result.Tuning, state.Result.CommonScale = tuned.LambdaRatio, tuned.Tuning, tuned.TargetScale != nil
	for _, warning := range tuned.Warnings {
		state.Warn("%s", warning)
	}
	tuned.Range = o.targetRange()
	state.recordHeld(plan.Signs, tuned)
	if plan.Shares && tuned.Family.Parameter > 0 {
		state.note("the shares vary more than their trials explain, as if two trials of a row had the correlation %.3g; the fit allows for that, and intervals are for a new share", tuned.Family.Parameter)
	}
	if err := adoptTerms(ctx, state, tuned); err != nil {
		return err
	}
	if tuned.Family != state.Data.Target.Family {
		state.Data = state.Data.WithFamily(tuned.Family)
	}
	if state.changedLink() {
		state.note("validation chose the log link, so effects multiply; fit.link=identity has them add up")
	}
	state.tunedFit = state.Fit
	return s.checkFamily(ctx, state)
}

// adoptTerms gives the state the columns that the fit added, so that its coefficients alone predict from the state's data.
func adoptTerms(ctx context.Context, state *State, tuned *eval.Tuned) error {
	terms := slices.Concat(tuned.Curves, tuned.Effects)
	if len(terms) == 0 {
		return nil
	}
	for i, term := range terms {
		switch name := state.Schema.Features[term.Feature].Name; term.Kind {
		case features.Curve:
			state.note("validation supported curves, and %q was offered one; encode.curves=false keeps every effect straight", name)
		case features.TaskMean:
			if slices.Contains(tuned.Columns, state.Encoding.Width()+terms[:i].Width()) {
				state.note("tasks with a higher mean of %q also differ in level, so that mean has an effect of its own; encode.task_means=false keeps one slope for both", name)
			}
		case features.ByValue:
			state.note("the values of %q act as labels do, so each got a shrunk effect; encode.values=false leaves it a plain number", name)
		}
	}
	if slices.ContainsFunc(tuned.Effects, func(t features.Term) bool { return t.Kind == features.Table }) && state.offers.Interactions {
		state.note("validation supported interactions; encode.interactions=false keeps the effects separate")
	}
	state.Data = cmp.Or(tuned.Division, state.Data)
	if tuned.Effects != nil {
		state.Data = state.Data.Through(tuned.Effects.Apply)
		// The effects have seen every training row, so folds of this data could validate nothing.
		state.Data.TuningFolds = 0
	}
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	featureCount, groupCount := len(state.Schema.Features), len(state.Groups.Names)
	state.describeFeatures()
	state.terms, state.Groups = slices.Concat(state.terms, terms), state.Groups.Extended(state.Encoding, featureCount)
	state.Options, state.Scaling = state.Options.Extended(state.Groups, groupCount), state.Scaling.Extended(train, state.Encoding)
	if tuned.Effects == nil {
		return nil
	}
	fit := *tuned.Fit
	fit.Varying = append([]int{}, fit.VaryingGroups()...)
	for i, term := range tuned.Effects {
		fit.AddOffset(state.Encoding.Width() - len(tuned.Effects) + i)
		fit.Active = append(slices.Clip(fit.Active), len(state.Groups.Names)-len(tuned.Effects)+i)
		if term.Tasks != nil || term.Grid != nil && term.Grid.Tasks() != nil {
			fit.Varying = append(fit.Varying, fit.Active[len(fit.Active)-1])
		}
	}
	state.Fit = &fit
	return nil
}

// checkFamily warns where the target seems to be of another family than the one that auto had to take, or has no contrast.
func (s fitStage) checkFamily(ctx context.Context, state *State) error {
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	warnOfLeaks(state, train)
	const fewestEvents = 10
	target, rows := state.setting.target, state.Data.Data.HasRows()
	mean, variance := features.Spread(train, state.Encoding.Width())
	count, weight := features.Total(train)
	if target.outcomes != nil {
		weight = float64(count)
	}
	switch {
	case target.Family.Saturation > 0 && variance == 0:
		state.Warn("every training row has the target %v, so there is nothing to learn from the features", mean)
	case target.Family.TwoValued && min(mean, 1-mean)*weight < fewestEvents-0.5:
		state.Warn("fewer than %d training rows have the rarer outcome, too few for the probabilities or the choice of features to be trusted", fewestEvents)
	case s.options.Family == autoFamily && !rows && variance > 0 && math.Abs(variance-mean*(1-mean)) < 1e-9*variance:
		state.Warn("the target seems to hold 0 and 1, but moments allow least squares only; run on the rows for fit.family=binomial")
	}
	return nil
}

// heavyWeights is the mean weight from which weights are more likely relative than counts.
const heavyWeights = 4

// checkWeights keeps a likelihood from taking survey weights for that many rows, or warns where a released key says to.
func (s fitStage) checkWeights(ctx context.Context, state *State) error {
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	rows, weight := features.Total(train)
	if !state.weightsUndeclared || weight <= heavyWeights*float64(rows) {
		return nil
	}
	criterion := s.options.criterion()
	switch {
	case s.options.Estimator != leastSquaresEstimator:
		state.Data = state.Data.WithRelativeWeights()
		state.Warn("the weights average over %d, and were taken as relative, as survey weights are; "+
			"set data.relative_weights to true to confirm that, or to false if they count rows", heavyWeights)
	case criterion == eval.BIC || criterion == eval.EBIC:
		state.Warn("the weights average over %d, and %s takes each row for as many rows as it weighs, which lets in too many groups. "+
			"If they are relative, as survey weights are, set data.relative_weights to true; if they count rows, to false", heavyWeights, criterion)
	}
	return nil
}
