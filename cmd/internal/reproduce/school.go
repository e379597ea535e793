package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/chart"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// schoolBound is the paper's R for School.
const schoolBound = 2000

// schoolRows returns the data as the paper has it, with a constant column.
func schoolRows(ctx context.Context, source tasks.Source) (*eval.Dataset, error) {
	rows, err := features.Materialize(ctx, source)
	if err != nil {
		return nil, err
	}
	ones := slices.Repeat([]float64{1}, len(rows.Target))
	if !slices.ContainsFunc(rows.Columns, func(column []float64) bool { return slices.Equal(column, ones) }) {
		rows.Columns = append(rows.Columns, ones)
	}
	schema := *source.Schema()
	schema.Features = make([]tasks.Column, len(rows.Columns))
	return &eval.Dataset{Source: tasks.FromBatch(&schema, rows.Batch())}, nil
}

// meter measures methods on one split.
type meter func(panel string, x float64, methods ...method)

// schoolSplits returns a job for each random split.
func (s Size) schoolSplits(data *eval.Dataset, trainFraction float64, run func(eval.Problem, meter) error) (jobs []job) {
	for _, split := range eval.Holdout(eval.Rows, trainFraction, s.Repeats, 1) {
		jobs = append(jobs, func(ctx context.Context) (all []measurement, failure error) {
			division := &eval.Division{Data: data, Split: split}
			train, err := division.Train(ctx)
			if err != nil {
				return nil, err
			}
			test, err := division.Test(ctx)
			if err != nil {
				return nil, err
			}
			problem := eval.Problem{Train: train, Groups: features.ByFeature(features.NewEncoding(data.Source.Schema().Features)), Options: model.Options{Bound: schoolBound}}
			score := func(c *model.Coefficients) eval.Number {
				overall, _ := eval.Evaluate(c, test)
				return overall.MSE
			}
			err = run(problem, func(panel string, x float64, methods ...method) {
				measured, err := measure(ctx, problem, score, panel, x, methods...)
				all = append(all, measured...)
				failure = cmp.Or(failure, err)
			})
			return all, cmp.Or(failure, err)
		})
	}
	return jobs
}

func schoolMethods(ratio float64) []method {
	return []method{
		gep(gepMSCRA.name, ratio, model.Options{}), proximalGradient(ratio, nil), gep("group lasso, converged", ratio, model.Options{MaxStages: 1}),
		gep("GEP-MSCRA, schedule rho", ratio, model.Options{Schedule: model.Rho}),
	}
}

// schoolLambdas is Figures 5 and 6: School against λ, from the last λ's solution and from zero.
func schoolLambdas(s Size, data *eval.Dataset) experiment {
	axis := chart.Axis{Label: "λ ratio β"}
	e := experiment{serves: []int{5, 6}, figures: []figure{
		{name: "figure5", x: axis, metrics: []metric{testMSE, seconds}}, {name: "figure6", x: axis, metrics: []metric{groupCount}},
	}}
	e.jobs = s.schoolSplits(data, 0.75, func(p eval.Problem, measure meter) error {
		design, err := features.NewDesign(p.Train, nil, false)
		if err != nil {
			return err
		}
		estimator, err := model.NewEstimator(design, p.Groups, p.Options)
		if err != nil {
			return err
		}
		var last []float64
		for _, ratio := range s.thin(0.001, 0.003, 0.005, 0.007, 0.009, 0.011, 0.013, 0.015, 0.017, 0.019) {
			warm := method{gepMSCRA.name, func(ctx context.Context, _ eval.Problem) (*model.Fit, error) {
				return estimator.Fit(ctx, estimator.LambdaAt(ratio))
			}}
			measure("warm start", ratio, warm, proximalGradient(ratio, &last))
			measure("cold start", ratio, schoolMethods(ratio)...)
		}
		return nil
	})
	return e
}

// schoolFractions is Figures 7 and 8: School against the share of rows to train on.
func schoolFractions(s Size, data *eval.Dataset) experiment {
	axis := chart.Axis{Label: "training fraction"}
	e := experiment{serves: []int{7, 8}, figures: []figure{
		{name: "figure7", x: axis, metrics: []metric{testMSE, seconds}}, {name: "figure8", x: axis, metrics: []metric{groupCount}},
	}}
	for _, fraction := range s.thin(0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85) {
		e.jobs = append(e.jobs, s.schoolSplits(data, fraction, func(_ eval.Problem, measure meter) error {
			for _, ratio := range []float64{0.005, 0.013} {
				measure(fmt.Sprint("β = ", ratio), fraction, schoolMethods(ratio)...)
			}
			return nil
		})...)
	}
	return e
}
