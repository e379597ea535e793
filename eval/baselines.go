package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// OneRegression fits least squares to all training rows as if they were one task.
func OneRegression(ctx context.Context, problem Problem) (*model.Coefficients, error) {
	c, err := ridgeAt(ctx, problem.Train.Merged(), problem.Scaling.Overall(), problem.Intercept, 0)
	if err != nil {
		return nil, err
	}
	// With no task of its own, every task gets the mean model.
	c.Tasks, c.Levels, c.Slopes = nil, nil, nil
	return c, nil
}

// IndependentRidge fits a ridge regression to each task's own rows, with one
// strength for all tasks that cross-validation chooses.
func IndependentRidge(ctx context.Context, problem Problem) (c *model.Coefficients, strength float64, err error) {
	part, _ := problem.sampled()
	design, err := features.NewDesign(part.Train, part.Scaling, part.Intercept)
	if err != nil {
		return nil, 0, err
	}
	folds, err := part.Folds()
	if err != nil {
		return nil, 0, err
	}
	var strengths []float64
	for step, unit := 8, taskInformation(design); step >= -12; step-- {
		strengths = append(strengths, unit*math.Pow(10, float64(step)/2))
	}
	errors := make([]float64, len(strengths))
	for _, fold := range folds {
		design, err := features.NewDesign(fold.Train, part.Scaling, part.Intercept)
		if err == nil {
			err = model.Ridge(ctx, design, strengths, func(i int, c *model.Coefficients) { errors[i] += squaredError(c, fold.Validation) })
		}
		if err != nil {
			return nil, 0, err
		}
	}
	strength = strengths[max(0, slices.Index(errors, slices.Min(errors)))]
	c, err = ridgeAt(ctx, problem.Train, problem.Scaling, problem.Intercept, strength)
	return c, strength, err
}

func ridgeAt(ctx context.Context, sample features.Sample, scaling *features.Scaling, intercept bool, strength float64) (c *model.Coefficients, err error) {
	design, err := features.NewDesign(sample, scaling, intercept)
	if err != nil {
		return nil, err
	}
	err = model.Ridge(ctx, design, []float64{strength}, func(_ int, fitted *model.Coefficients) { c = fitted })
	return c, err
}
