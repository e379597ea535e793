package convex

import (
	"context"
	"math"

	"github.com/mscra/mscra/features"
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
			p.system.solveAdd(point.x, p.correlation())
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
	// Tasks that are alike share one factorization.
	together := 1
	if design.Alike {
		together = design.Tasks
	}
	space := rowSpace{design: design, rows: rows}
	for first := 0; first < design.Tasks; first += together {
		if err := space.load(first); err != nil {
			return err
		}
		if err := space.solve(ctx, first, together, strengths, solutions); err != nil {
			return err
		}
	}
	q := newQuadratic(design, layout{tasks: design.Tasks, columns: design.Columns}, Shrinkage{})
	for i, x := range solutions {
		visit(i, q.solution(x, q.all))
	}
	return nil
}

// rowSpace holds one task's rows A and AAᵀ. Without an intercept the means make one more row.
type rowSpace struct {
	design *features.Design
	rows   *features.RowBlocks
	block  features.Block
	// transposed has a row for each column.
	transposed, matrix linalg.Matrix
	gram               linalg.Gram
	product            *linalg.Square
	factor             linalg.Cholesky
}

// column writes column j of the task in block, with the given mean, to dst.
func (s *rowSpace) column(dst []float64, t, j int, mean float64) {
	n := s.design.Rows[t]
	s.block.Copy(dst, 1, j, 0, n)
	dst[n] = 0
	if !s.design.Intercept {
		dst[n] = math.Sqrt(s.design.Weight[t]) * mean
	}
}

func (s *rowSpace) load(t int) error {
	design, n := s.design, s.design.Rows[t]
	if err := features.CheckSize(2*square(float64(n)), "a ridge regression on all rows"); err != nil {
		return err
	}
	s.rows.Block(t, &s.block)
	s.transposed.Reset(design.Columns, n+1)
	for j := range design.Columns {
		s.column(s.transposed.Row(j), t, j, design.Mean[j*design.Tasks+t])
	}
	s.matrix.Transpose(&s.transposed)
	s.product = s.gram.Compute(design.Columns, n+1, func(chunk []float64, stride, from, count int) {
		for j := range count {
			copy(chunk[j*stride:], s.transposed.Row(from+j))
		}
	})
	return nil
}

// solve fills in the solutions of count tasks from first on, which all have the loaded rows.
func (s *rowSpace) solve(ctx context.Context, first, count int, strengths []float64, solutions [][]float64) error {
	design, order := s.design, s.product.Order
	var targets, duals, transposedDuals, slopes linalg.Matrix
	targets.Reset(count, order)
	for k := range count {
		s.rows.Block(first+k, &s.block)
		s.column(targets.Row(k), first+k, design.Columns, design.TargetMean[first+k])
	}
	duals.Reset(len(strengths)*count, order)
	for i, strength := range strengths {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.factor.CopyFrom(s.product)
		for r := range order {
			s.factor.Row(r)[r] += max(strength, 1e-9*s.product.Upper(r, r))
		}
		s.factor.Factor(nil)
		for k := range count {
			copy(duals.Row(i*count+k), targets.Row(k))
			s.factor.Solve(duals.Row(i*count + k))
		}
	}
	transposedDuals.Transpose(&duals)
	slopes.Reset(design.Columns, duals.Rows)
	slopes.AddProduct(1, &s.matrix, &transposedDuals)
	for j := range design.Columns {
		for i, x := range solutions {
			copy(x[j*design.Tasks+first:][:count], slopes.Row(j)[i*count:])
		}
	}
	return nil
}
