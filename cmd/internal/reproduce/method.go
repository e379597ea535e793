package reproduce

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// method fits a problem.
type method struct {
	name string
	fit  func(ctx context.Context, p eval.Problem) (*model.Fit, error)
}

const standIn = "proximal gradient (stand-in)"

// gep is GEP-MSCRA at λ = (β/n)‖Aᵀb‖∞; with one stage it is the group lasso.
func gep(name string, ratio float64, options model.Options) method {
	return tuned(name, eval.Search{LambdaRatio: ratio}, options)
}

func tuned(name string, search eval.Search, options model.Options) method {
	return method{name, func(ctx context.Context, p eval.Problem) (*model.Fit, error) {
		options := options
		options.Bound = p.Options.Bound
		p.Options = options
		result, err := eval.Tune(ctx, p, search)
		if err != nil {
			return nil, err
		}
		return result.Fit, nil
	}}
}

// proximalGradient is the stand-in at MALSAR's default stopping rule. If start is not nil, it starts there and leaves its solution there.
func proximalGradient(ratio float64, start *[]float64) method {
	return method{standIn, func(ctx context.Context, p eval.Problem) (*model.Fit, error) {
		design, err := features.NewDesign(p.Train, nil, false)
		if err != nil {
			return nil, err
		}
		solver := apg{design, p.Groups, 1e-4, 1000}
		x := make([]float64, design.Tasks*design.Columns)
		c := make([]float64, design.Tasks*design.Columns)
		solver.correlate(c, x)
		if start != nil {
			copy(x, *start)
			*start = x
		}
		active, stopped, err := solver.solve(ctx, x, ratio*floats.Norm(c, math.Inf(1)))
		return &model.Fit{Coefficients: model.Unscale(design, x, make([]float64, design.Tasks), design.AllColumns()), Active: make([]int, active), Converged: stopped}, err
	}}
}

// measure times each method on the problem, and scores its coefficients.
func measure(ctx context.Context, p eval.Problem, score func(*model.Coefficients) eval.Number, panel string, x float64, methods ...method) (all []measurement, err error) {
	for _, m := range methods {
		start := time.Now()
		fit, err := m.fit(ctx, p)
		if err != nil {
			return nil, err
		}
		result := measurement{Panel: panel, Method: m.name, X: x, Seconds: time.Since(start).Seconds(), Groups: float64(len(fit.Active))}
		result.Error = float64(score(&fit.Coefficients))
		if fit.Converged {
			result.Converged = 1
		}
		all = append(all, result)
	}
	return all, nil
}
