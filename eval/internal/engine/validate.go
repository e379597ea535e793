package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Estimator returns the settings that are worth comparing for a model, the simplest first.
type Estimator func(ctx context.Context, v *Validator) ([]Offer, error)

// Offer is a Setting under a name.
type Offer struct {
	Name    string
	Setting Setting
	// Searched tells that the data had a say in the setting.
	Searched bool
	// Made holds the setting's fits that the search made anyway, by the rows that they are of.
	Made map[features.Sample]*model.Fit
	// Selecting is set where the setting aims at prediction. It finds one that selects groups.
	Selecting func(ctx context.Context) (Setting, error)
	// Search is the estimator's own record, which the engine only hands back.
	Search any
}

// Validator serves an estimator that searches among too many settings for each to be a candidate, such as a path of λ.
// It gives the model's folds as least squares problems. They share the linearization at a pilot fit
// to all rows, from which one Newton step lands on a fold's own optimum, to second order.
type Validator struct {
	// Whole is the least squares problem of all training rows.
	Whole Problem

	problem *Problem
	spec    Spec
	source  *refitted
	// start is the fit to start from and, once a search has begun, the pilot.
	start *Fitted
	*linearFolds
}

// linearFolds is made by the first call of Folds.
type linearFolds struct {
	folds    []Fold
	prepared []*Prepared
	// rows has each fold's validation rows, and offsets what those add to a linear function, where moments cannot give the score.
	rows    []*data.Batch
	offsets [][]float64
	// limits is set for an amount, whose predictions would otherwise explode in the folds alone.
	limits *model.Limits
	scorer scorer
}

// Searching returns an Estimator that uses the Validator's problems.
func Searching(search Estimator) Estimator {
	once := func(ctx context.Context, v *Validator) (_ []Offer, err error) {
		v.start, err = start(ctx, v.problem, v.spec, v.start)
		if err == nil && (v.start.prepared == nil || !v.start.isLeastSquares()) {
			v.start.linear, err = v.start.linearized(ctx, leaveAll, nil)
			if err == nil {
				v.start.prepared, err = v.start.Spec.prepare(ctx, v.start.linear)
			}
		}
		if err != nil {
			return nil, err
		}
		v.Whole, v.linearFolds = v.start.prepared.Problem, &linearFolds{}
		v.Whole.announce("tuning")
		return search(ctx, v)
	}
	return func(ctx context.Context, v *Validator) ([]Offer, error) {
		warm := v.start
		offers, err := once(ctx, v)
		if err != nil || v.start.isLeastSquares() || v.start.Fit != nil || v.start.resumes(warm) || !offers[0].Searched {
			return offers, err
		}
		// Without a pilot that search saw the loss as it is at the model without features, so its fit serves as one.
		spec := v.spec
		spec.Setting = offers[0].Setting
		v.start, err = Fit(ctx, v.problem, spec, v.start)
		if err != nil {
			return nil, err
		}
		return once(ctx, v)
	}
}

// Part returns the problem on the tasks that the folds have, which are a sample if TaskShare is set.
func (v *Validator) Part() Problem {
	p := v.Whole
	if v.source.mask != nil {
		p.Rows, p.TaskShare = p.ofTasks(v.source.mask), v.source.problem.TaskShare
	}
	return p
}

// On returns the problem of the k-th fold's training rows.
func (v *Validator) On(k int) Problem { return v.prepared[k].Problem }

// Folds returns the folds, which the first call makes.
func (v *Validator) Folds(ctx context.Context) ([]Fold, error) {
	if v.folds != nil {
		return v.folds, nil
	}
	folds, err := v.linearize(ctx)
	for k := 0; err == nil && k < len(folds); k++ {
		err = v.prepare(ctx, &folds[k])
	}
	f := v.start
	if err == nil && !f.isLeastSquares() && f.Fit != nil && f.Problem.isAmount() && !v.Whole.Forward {
		v.limits, err = f.measureLimits(ctx)
	}
	if err != nil {
		*v.linearFolds = linearFolds{}
		return nil, err
	}
	v.folds, v.scorer.metric = folds, v.Whole.Metric
	// Settings are ranked on the scale that they are fitted on.
	if v.Whole.Scaling != nil && v.Whole.Scaling.TargetScale != nil {
		v.scorer.sizes = v.Whole.Scaling.TargetScale
	} else if (v.spec.Noise == BySize{}) {
		v.scorer.sizes, _ = f.linear.sizes()
	}
	return folds, nil
}

// linearize returns the folds with the model's terms, and with its working targets if it has any.
func (v *Validator) linearize(ctx context.Context) (folds []Fold, err error) {
	if err := v.source.load(); err != nil {
		return nil, err
	}
	f, folds := v.start, slices.Clone(v.source.folds)
	if !f.isLeastSquares() && slices.ContainsFunc(folds, func(f Fold) bool { return f.Train.Table == nil }) {
		return nil, errors.New("a family's loss and the effects of levels need folds that a Division made")
	}
	var sides []*Rows
	var tables []Table
	for k := range folds {
		if len(f.at.offsets) > 0 {
			if err := v.linearizeAlone(ctx, k, &folds[k]); err != nil {
				return nil, err
			}
			continue
		}
		for _, side := range []*Rows{&folds[k].Train, &folds[k].Validation} {
			*side, err = side.with(ctx, v.spec.Terms)
			if err != nil {
				return nil, err
			}
			sides, tables = append(sides, side), append(tables, side.Table)
		}
	}
	if f.isLeastSquares() || tables == nil {
		return folds, nil
	}
	samples, err := f.Problem.Table.Encode(ctx, f.at.working(f.rows, leaveNone, nil), tables...)
	for i := range samples {
		sides[i].Sample, sides[i].at = samples[i], f.at
	}
	return folds, err
}

// linearizeAlone linearizes both sides of fold k at a pilot of its own, since offsets that had seen the validation rows would give them away.
func (v *Validator) linearizeAlone(ctx context.Context, k int, fold *Fold) error {
	pilot, err := start(ctx, v.source.problems[k], v.spec, nil)
	if err != nil {
		return err
	}
	train, err := pilot.linearized(ctx, leaveAll, nil)
	if err != nil {
		return err
	}
	fold.Train = train.Rows
	fold.Validation, err = fold.Validation.with(ctx, v.spec.Terms)
	if table := fold.Validation.Table; err == nil && train.at != nil {
		fold.Validation, err = train.at.encode(ctx, table, train.at.working(frames{source: table}, leaveNone, nil))
	}
	return err
}

func (v *Validator) prepare(ctx context.Context, fold *Fold) error {
	f := v.start
	p := f.linear.On(fold.Train)
	p.TaskShare = v.source.problem.TaskShare
	prepared, err := f.Spec.prepare(ctx, p)
	if err != nil {
		return err
	}
	if prepared.whitened != nil {
		fold.Train = prepared.Rows
	}
	var rows *data.Batch
	var values rowValues
	if p.Metric != nil || !p.Family.Quadratic || prepared.whitened != nil {
		rows, err = fold.Validation.Table.Sampled(ctx)
		if err != nil {
			return err
		}
		cmp.Or(fold.Train.at, f.at).movedTo(model.Constant(0)).locate(&values, newFrame(rows))
	}
	v.prepared, v.rows, v.offsets = append(v.prepared, prepared), append(v.rows, rows), append(v.offsets, values.offsets)
	return nil
}

// Judge scores one fit for each of the first folds.
func (v *Validator) Judge(fits []*model.Fit) (verdict Verdict) {
	for k, fit := range fits {
		v.Add(&verdict, k, &fit.Coefficients)
	}
	return verdict
}

// Add appends the score of a fit to fold k.
func (v *Validator) Add(verdict *Verdict, k int, c *model.Coefficients) {
	part := heldOut{rows: v.rows[k], moments: v.folds[k].Validation.Sample}
	if white := v.prepared[k].whitened; white != nil {
		c = white.withStates(c)
	}
	if part.rows != nil {
		part.etas = make([]float64, part.rows.Len())
		c.Predictor(v.Whole.encoding()).Predict(part.etas, part.rows.Task, part.rows.Features)
		floats.Add(part.etas, v.offsets[k])
		v.start.hold(part.etas, nil, part.rows, v.limits)
	}
	v.scorer.add(verdict, k, part, v.start.at, c)
}

// Made returns a search's fits to all rows and to the folds, either of which may be nil, for an Offer.
func (v *Validator) Made(whole *model.Fit, folds []*model.Fit) map[features.Sample]*model.Fit {
	made := map[features.Sample]*model.Fit{v.Whole.Sample: whole}
	for k, fit := range folds {
		made[v.prepared[k].Sample] = fit
	}
	return made
}
