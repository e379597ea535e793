package pipeline

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// LeastSquaresOptions are the keys that only the paper's estimator has. Setting any of them chooses it.
type LeastSquaresOptions struct {
	Lambda           *Tunable `yaml:"lambda,omitempty" replaces:"lambda_ratio"`
	LambdaRatio      *float64 `yaml:"lambda_ratio,omitempty" min:"0" replaces:"lambda"`
	Pooling          *Tunable `yaml:"pooling,omitempty"`
	InterceptPooling *Tunable `yaml:"intercept_pooling,omitempty"`
	Ridge            *Tunable `yaml:"ridge,omitempty"`
	// MaxStages is a whole number; without it, and unless it is tuned, the stages end by themselves.
	MaxStages *Tunable `yaml:"max_stages,omitempty"`

	PenaltyFactors map[string]float64 `yaml:"penalty_factors,omitempty" min:"0"`
	W0             *float64           `yaml:"w0,omitempty" min:"0" max:"1"`
	GroupW0        map[string]float64 `yaml:"group_w0,omitempty" min:"0" max:"1"`
	Schedule       model.Schedule     `yaml:"schedule,omitempty" oneof:"fixed rho"`
	Bound          float64            `yaml:"bound,omitempty" above:"0"`
	Solver         model.Solver       `yaml:"solver,omitempty" oneof:"auto alm"`
	Tolerance      float64            `yaml:"tolerance,omitempty" above:"0" below:"1"`

	// Rule is "min" or "1se".
	Rule        string  `yaml:"rule,omitempty" oneof:"min 1se"`
	PathLength  int     `yaml:"path_length,omitempty" min:"2" max:"10000"`
	MinRatio    float64 `yaml:"min_ratio,omitempty" above:"0" below:"1"`
	TuningTasks int     `yaml:"tuning_tasks,omitempty" min:"10"`
}

const leastSquaresEstimator = model.LeastSquaresName

func init() { RegisterEstimator(leastSquaresEstimator, newLeastSquares) }

func (o *FitOptions) resolveLeastSquares() error {
	if o.Lambda == nil && o.LambdaRatio == nil {
		o.Lambda = TunedBy(eval.CV)
	}
	o.Pooling = cmp.Or(o.Pooling, TunedBy(eval.CV))
	o.InterceptPooling = cmp.Or(o.InterceptPooling, TunedBy(o.Pooling.By))
	o.Schedule, o.Solver, o.Rule = cmp.Or(o.Schedule, model.Fixed), cmp.Or(o.Solver, model.Auto), cmp.Or(o.Rule, "min")
	o.Tolerance, o.TuningTasks = cmp.Or(o.Tolerance, model.DefaultTolerance), cmp.Or(o.TuningTasks, eval.DefaultTuningTasks)
	o.PathLength, o.MinRatio = cmp.Or(o.PathLength, eval.DefaultPathLength), cmp.Or(o.MinRatio, eval.DefaultMinRatio)
	// Only a search that aims at prediction alone looks beyond the paper's stages and penalty unasked.
	predicting := o.criterion() == eval.CV && o.Pooling.crossValidated() && o.Rule == "min" && o.MaxGroups == 0
	if predicting {
		o.Ridge, o.MaxStages = cmp.Or(o.Ridge, TunedBy(eval.CV)), cmp.Or(o.MaxStages, TunedBy(eval.CV))
	}
	o.Ridge = cmp.Or(o.Ridge, Fixed(0))
	return o.checkLeastSquares()
}

func (o *FitOptions) checkLeastSquares() error {
	stages := cmp.Or(o.MaxStages, Fixed(1))
	for _, option := range []struct {
		key   string
		value *Tunable
	}{{"pooling", o.Pooling}, {"intercept_pooling", o.InterceptPooling}, {"ridge", o.Ridge}, {"max_stages", stages}} {
		if option.value.By != "" && !option.value.crossValidated() {
			return &OptionError{option.key, "expected a number or cv"}
		}
	}
	switch {
	case o.Lambda != nil && o.LambdaRatio != nil:
		return &OptionError{"lambda_ratio", "give either lambda or lambda_ratio"}
	case stages.By == "" && !stages.isStageCount():
		return &OptionError{"max_stages", "expected a whole number from 1 to 1000, or cv"}
	case stages.By != "" && o.criterion() != eval.CV:
		return &OptionError{"max_stages", "tuning it needs lambda: cv"}
	case o.InterceptPooling.Value > 0 && !*o.Intercept:
		return &OptionError{"intercept_pooling", "there are no intercepts to pool"}
	case o.MaxGroups > 0 && o.criterion() == "":
		return &OptionError{"max_groups", "it chooses among values of lambda, so lambda must be cv, bic or ebic"}
	case o.Rule == "1se" && o.criterion() != eval.CV:
		return &OptionError{"rule", "the one-standard-error rule needs lambda: cv"}
	}
	return nil
}

func (o *LeastSquaresOptions) criterion() eval.Criterion {
	if o.Lambda == nil {
		return ""
	}
	return o.Lambda.By
}

// search needs resolved options.
func (o *FitOptions) search() eval.Search {
	search := eval.Search{
		Criterion: o.criterion(), Pooling: o.Pooling.crossValidated(), InterceptPooling: o.InterceptPooling.crossValidated(),
		Ridge: o.Ridge.crossValidated(), Stages: o.MaxStages != nil && o.MaxStages.crossValidated(),
		OneStandardError: o.Rule == "1se", MaxGroups: o.MaxGroups, PathLength: o.PathLength, MinRatio: o.MinRatio,
	}
	if o.Lambda != nil {
		search.Lambda = o.Lambda.Value
	} else {
		search.LambdaRatio = *o.LambdaRatio
	}
	return search
}

func newLeastSquares(o FitOptions, _ features.Groups) (eval.Tuner, error) {
	if err := o.resolveLeastSquares(); err != nil {
		return nil, err
	}
	return o.search(), nil
}

// triesCommonScale reports whether the options leave that to validation. A number that the user gave in the target's unit keeps that unit.
func (o *FitOptions) triesCommonScale() bool {
	if o.Estimator == leastSquaresEstimator && (o.criterion() == "" || o.Bound > 0 || o.Schedule != model.Fixed || o.InterceptPooling.Value > 0 || !o.search().NeedsFolds()) {
		return false
	}
	return o.ScaleTargets == nil && !o.unsteadied()
}

// modelOptions returns the options of the paper's estimator, which baselines and plugins refit with.
func (o *FitOptions) modelOptions(groups features.Groups) (model.Options, error) {
	number := func(t *Tunable) float64 { return cmp.Or(t, Fixed(0)).Value }
	count := len(groups.Names)
	options := model.Options{
		Shrinkage: model.Shrinkage{Pooling: number(o.Pooling), InterceptPooling: number(o.InterceptPooling), Ridge: number(o.Ridge)},
		Schedule:  o.Schedule, Solver: o.Solver, MaxStages: int(number(o.MaxStages)), Bound: o.Bound, Tolerance: o.Tolerance,
		Factors: slices.Repeat([]float64{1}, count), InitialWeights: slices.Repeat([]float64{*cmp.Or(o.W0, new(0.0))}, count),
	}
	if o.LambdaRatio == nil && (o.Lambda == nil || o.Lambda.By != "") {
		options.Factors = model.SizeFactors(groups)
	}
	kept := map[string]float64{}
	for _, name := range o.Keep {
		kept[name] = 0
	}
	return options, errors.Join(
		setPerGroup(options.Factors, groups, "penalty_factors", o.PenaltyFactors),
		setPerGroup(options.Factors, groups, "keep", kept),
		setPerGroup(options.InitialWeights, groups, "group_w0", o.GroupW0))
}
