package model

import (
	"context"
	"slices"

	"github.com/mscra/mscra/internal/kernel"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/convex"
)

// Ridge fits an independent ridge regression to each task, once for each
// strength, and passes the results to visit in order. A strength of zero gives
// the least squares fit of least norm.
func Ridge(ctx context.Context, design *features.Design, strengths []float64, visit func(i int, c *Coefficients)) error {
	return convex.Ridge(ctx, design, strengths, func(i int, solution convex.Solution) {
		coefficients := Unscale(design, solution.Slopes, solution.Intercepts, solution.Columns)
		visit(i, &coefficients)
	})
}

// RidgeFit is Ridge at one strength, described as the single stage that it is at λ = 0.
func RidgeFit(ctx context.Context, design *features.Design, groups features.Groups, strength float64) (*Fit, error) {
	fit := &Fit{Shrinkage: Shrinkage{Ridge: strength}, Active: []int{}, Converged: true, hasPosterior: design.Intercept, scaling: design.Scaling()}
	err := convex.Ridge(ctx, design, []float64{strength}, func(_ int, solution convex.Solution) {
		for g := range groups.Names {
			if isActive(design, groups, g, solution.Slopes) {
				fit.Active = append(fit.Active, g)
			}
		}
		penalty := strength * kernel.Dot(solution.Slopes, solution.Slopes) / 2
		fit.Coefficients = Unscale(design, solution.Slopes, solution.Intercepts, solution.Columns)
		loss := fit.squaredError(design) / 2
		n := design.Observations
		fit.Stages = []Stage{{Loss: loss / n, Objective: (loss + penalty) / n, Groups: len(fit.Active), Converged: true, Solver: "direct", Iterations: 1}}
	})
	return fit, err
}

func isActive(design *features.Design, groups features.Groups, g int, slopes []float64) bool {
	if groups.Columns == nil {
		return slices.Contains(design.TaskIDs, g)
	}
	nonzero := func(v float64) bool { return v != 0 }
	return slices.ContainsFunc(groups.Columns[g], func(j int) bool { return slices.ContainsFunc(design.Column(slopes, j), nonzero) })
}
