package eval

import (
	"context"

	"github.com/mscra/mscra/model"
)

// Auto picks between the two estimators by the data's shape and, where the tasks share their rows, by validation.
//
// Deprecated: Use a [Plan] with a Fallback.
type Auto struct{ Hierarchical, LeastSquares Tuner }

// Curved offers curves to the numeric features.
//
// Deprecated: Use a [Plan] with Curves.
type Curved struct{ Tuner }

// Iterated fits the division's family and, with Effects, the effects of levels.
//
// Deprecated: Every Tuner fits the family. For the effects, use a [Plan].
type Iterated struct {
	Tuner
	Effects bool
}

// CommonScale divides each task's target by its size: Always, or where validation supports it.
//
// Deprecated: Use a [Plan] with CommonScale or TryCommonScale.
type CommonScale struct {
	Tuner
	Always bool
}

// Tune implements Tuner.
func (a Auto) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: a}.Tune(ctx, problem)
}

// Tune implements Tuner.
func (c Curved) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: c}.Tune(ctx, problem)
}

// Tune implements Tuner.
func (i Iterated) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: i}.Tune(ctx, problem)
}

// Tune implements Tuner.
func (c CommonScale) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	return Plan{Estimator: c}.Tune(ctx, problem)
}

// planOf returns the plan that a Tuner stands for, and whether that is more than the Tuner alone.
func planOf(tuner Tuner) (Plan, bool) {
	switch t := tuner.(type) {
	case Plan:
		return t, true
	case Auto:
		if t.LeastSquares == nil {
			t.LeastSquares = Search{Criterion: CV, Pooling: true, InterceptPooling: true, Ridge: true, Stages: true}
		}
		return Plan{Estimator: t.Hierarchical, Fallback: t.LeastSquares}, true
	case Curved:
		return Plan{Estimator: t.Tuner, Curves: true}, true
	case Iterated:
		return Plan{Estimator: t.Tuner, Effects: t.Effects}, true
	case CommonScale:
		return Plan{Estimator: t.Tuner, CommonScale: t.Always, TryCommonScale: true}, true
	}
	return Plan{Estimator: tuner}, false
}

// OneRegression fits least squares to all training rows as if they were one task.
//
// Deprecated: Use [PooledRegression].
func OneRegression(ctx context.Context, problem Problem) (*model.Coefficients, error) {
	tuned, err := PooledRegression(ctx, problem)
	if err != nil {
		return nil, err
	}
	return &tuned.Coefficients, nil
}

// IndependentRidge fits a ridge regression to each task's own rows, with one strength that cross-validation chooses.
//
// Deprecated: Use [TaskRidge].
func IndependentRidge(ctx context.Context, problem Problem) (c *model.Coefficients, strength float64, err error) {
	tuned, err := TaskRidge(ctx, problem)
	if err != nil {
		return nil, 0, err
	}
	return &tuned.Coefficients, tuned.Shrinkage.Ridge, nil
}
