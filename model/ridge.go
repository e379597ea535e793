package model

import (
	"context"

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
