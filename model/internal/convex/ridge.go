package convex

import (
	"context"
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Ridge fits an independent ridge regression to each task, once for each strength,
// and passes the results to visit in order. Zero gives the least squares fit of least norm.
func Ridge(ctx context.Context, design *features.Design, strengths []float64, visit func(i int, solution Solution)) error {
	rows, onRows := design.Within.(*features.RowBlocks)
	rowSquares := 0.0
	for _, n := range design.Rows {
		rowSquares += square(float64(n))
	}
	wide := design.Columns > newtonColumns && rowSquares < float64(design.Tasks)*square(float64(design.Columns))
	if onRows && wide {
		return dualRidge(ctx, design, rows, strengths, visit)
	}
	all := features.Groups{Names: []string{"all"}, Columns: [][]int{design.AllColumns()}}
	p, err := New(design, all)
	if err != nil {
		return err
	}
	p.quadratic = newQuadratic(design, p.layout, Shrinkage{})
	if err := p.system.restrict(p.quadratic, p.all); err != nil {
		return err
	}
	for i, strength := range strengths {
		if err := ctx.Err(); err != nil {
			return err
		}
		point := p.Origin()
		if strength > 0 {
			p.system.factorFree([]float64{strength}, nil, dependencies{})
			p.system.solveAdd(point.x, p.correlation)
		} else if err := p.solveFree(point, []float64{0}); err != nil {
			return err
		}
		visit(i, p.solution(point.x, p.all))
	}
	return nil
}

// dualRidge solves x = Aᵀ(AAᵀ + rI)⁻¹b, which is smaller when columns outnumber rows.
func dualRidge(ctx context.Context, design *features.Design, rows *features.RowBlocks, strengths []float64, visit func(int, Solution)) error {
	solutions := make([][]float64, len(strengths))
	for i := range solutions {
		solutions[i] = make([]float64, design.Tasks*design.Columns)
	}
	var block features.Block
	var gram linalg.Gram
	var factor linalg.Cholesky
	for t, n := range design.Rows {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := features.CheckSize(2*square(float64(n)), "a ridge regression on all rows"); err != nil {
			return err
		}
		rows.Block(t, &block)
		// Without an intercept the means make one more row.
		column := func(dst []float64, j int, mean float64) []float64 {
			block.Copy(dst, 1, j, 0, n)
			dst[n] = 0
			if !design.Intercept {
				dst[n] = math.Sqrt(design.Weight[t]) * mean
			}
			return dst[:n+1]
		}
		product := gram.Compute(design.Columns, n+1, func(chunk []float64, stride, from, count int) {
			for j := from; j < from+count; j++ {
				column(chunk[(j-from)*stride:], j, design.Mean[j*design.Tasks+t])
			}
		})
		duals := make([][]float64, len(strengths))
		for i, strength := range strengths {
			factor.CopyFrom(product)
			for r := range n + 1 {
				factor.Row(r)[r] += max(strength, 1e-9*product.Upper(r, r))
			}
			factor.Factor(nil)
			duals[i] = column(make([]float64, n+1), design.Columns, design.TargetMean[t])
			factor.Solve(duals[i])
		}
		values := make([]float64, n+1)
		for j := range design.Columns {
			column(values, j, design.Mean[j*design.Tasks+t])
			for i, dual := range duals {
				solutions[i][j*design.Tasks+t] = kernel.Dot(values, dual)
			}
		}
	}
	q := newQuadratic(design, layout{tasks: design.Tasks, columns: design.Columns}, Shrinkage{})
	for i, x := range solutions {
		visit(i, q.solution(x, q.all))
	}
	return nil
}
