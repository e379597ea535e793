package main

import (
	"context"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// The estimator "ridge" has three settings. The pipeline chooses among them, and scores the result.
func init() {
	strengths := []float64{1e9, 100, 1}
	pipeline.RegisterEstimator("ridge", func(pipeline.FitOptions, features.Groups) (eval.Tuner, error) {
		prepare := func(problem eval.Problem) (func(context.Context, int) (*model.Fit, error), error) {
			design, err := problem.Design()
			return func(ctx context.Context, setting int) (*model.Fit, error) {
				return model.RidgeFit(ctx, design, problem.Groups, strengths[setting])
			}, err
		}
		return eval.Candidates{Names: []string{"flat", "firm", "loose"}, Prepare: prepare}, nil
	})
}
