package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Truth holds each task's true coefficient of each encoded column.
type Truth [][]float64

// Recovery compares a fit with the truth.
type Recovery struct {
	// RelativeError is ‖x − truth‖/‖truth‖ over the slopes of all tasks.
	RelativeError Number `json:"relative_error"`
	// Precision is the share of the chosen groups that are true, and Recall the share of the true ones chosen.
	Precision Number `json:"precision"`
	Recall    Number `json:"recall"`
	// The oracle is least squares on the true groups.
	OracleError Number `json:"oracle_relative_error"`
	OracleMSE   Number `json:"oracle_test_mse"`
}

// RelativeError returns ‖x − truth‖/‖truth‖.
func (truth Truth) RelativeError(c *model.Coefficients) Number {
	var difference, size float64
	for t, want := range truth {
		f, _ := c.Of(t)
		for j, v := range want {
			size += v * v
			i, used := slices.BinarySearch(f.Columns, j)
			if used {
				v -= f.Slopes[i]
			}
			difference += v * v
		}
	}
	return Number(math.Sqrt(difference / size))
}

// Support lists the groups with a nonzero true coefficient.
func (truth Truth) Support(groups features.Groups) (support []int) {
	for g := range groups.Names {
		nonzero := false
		if groups.Columns == nil {
			nonzero = slices.ContainsFunc(truth[g], func(v float64) bool { return v != 0 })
		} else {
			for _, want := range truth {
				nonzero = nonzero || slices.ContainsFunc(groups.Columns[g], func(j int) bool { return j < len(want) && want[j] != 0 })
			}
		}
		if nonzero {
			support = append(support, g)
		}
	}
	return support
}

// Oracle fits least squares on the true groups alone.
func (truth Truth) Oracle(ctx context.Context, problem Problem) (*model.Fit, error) {
	problem.Options = model.Options{MaxStages: 1, Factors: slices.Repeat([]float64{1}, len(problem.Groups.Names))}
	for _, g := range truth.Support(problem.Groups) {
		problem.Options.Factors[g] = 0
	}
	estimator, err := problem.Estimator(ctx)
	if err != nil {
		return nil, err
	}
	return estimator.Fit(ctx, estimator.LambdaAt(1e50))
}

// Recover measures how well fit found the truth.
func (truth Truth) Recover(ctx context.Context, problem Problem, fit *model.Fit, test features.Sample) (*Recovery, error) {
	oracle, err := truth.Oracle(ctx, problem)
	if err != nil {
		return nil, err
	}
	support, found := truth.Support(problem.Groups), 0.0
	for _, g := range fit.Active {
		if slices.Contains(support, g) {
			found++
		}
	}
	score := NoScore()
	if problem.target().Family.Quadratic {
		score, _ = Evaluate(&oracle.Coefficients, test)
	}
	return &Recovery{
		RelativeError: truth.RelativeError(&fit.Coefficients), Precision: Number(found / float64(len(fit.Active))), Recall: Number(found / float64(len(support))),
		OracleError: truth.RelativeError(&oracle.Coefficients), OracleMSE: score.MSE,
	}, nil
}
