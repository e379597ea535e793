package model

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/convex"
)

// Estimator fits one design at any number of λ, each from where the last one
// left off. The start affects only the time taken. It is not safe for concurrent use.
type Estimator struct {
	problem *convex.Problem
	design  *features.Design
	groups  features.Groups
	options Options
	// factors and initialWeights are those of the options, for the problem's groups.
	factors, initialWeights []float64
	// duplicates lists the groups that repeat another.
	duplicates []int
	// warmStart is the last solution of stage 1.
	warmStart *convex.Point
	// iterate is where design stands for Options.Loss. It is nil until the first solve.
	iterate *iterate
}

// NewEstimator prepares to fit design.
func NewEstimator(design *features.Design, groups features.Groups, options Options) (*Estimator, error) {
	options = options.withDefaults()
	if err := options.validate(groups); err != nil {
		return nil, err
	}
	problem, err := convex.New(design, groups)
	if err != nil {
		return nil, err
	}
	e := &Estimator{problem: problem, design: design, groups: groups, options: options}
	e.factors = e.perProblemGroup(options.Factors, 1)
	e.initialWeights = e.perProblemGroup(options.InitialWeights, 0)
	return e, e.SetShrinkage(options.Shrinkage)
}

// perProblemGroup picks the problem's groups from values, which follows Groups. Without values each gets fallback.
func (e *Estimator) perProblemGroup(values []float64, fallback float64) []float64 {
	picked := slices.Repeat([]float64{fallback}, e.problem.Groups())
	if values != nil {
		for g := range picked {
			picked[g] = values[e.problem.GroupID(g)]
		}
	}
	return picked
}

// SetShrinkage changes the quadratic penalties for the fits that follow.
func (e *Estimator) SetShrinkage(shrinkage Shrinkage) error {
	if err := shrinkage.validate(); err != nil {
		return err
	}
	if e.warmStart != nil && shrinkage == e.options.Shrinkage {
		return nil
	}
	e.options.Shrinkage = shrinkage
	if err := e.problem.SetShrinkage(convex.Shrinkage(shrinkage)); err != nil {
		return err
	}
	e.duplicates = e.problem.Duplicates(e.groups.Names, e.penalizedAlike)
	if e.warmStart == nil {
		e.warmStart = e.problem.Origin()
	} else {
		e.problem.Refresh(e.warmStart)
	}
	return nil
}

// penalizedAlike reports whether stage 1 penalizes two groups, and equally.
func (e *Estimator) penalizedAlike(g, h int) bool {
	penalized := e.factors[g] > 0 && e.initialWeights[g] < 1
	return penalized && e.factors[g] == e.factors[h] && e.initialWeights[g] == e.initialWeights[h]
}

// ShareWorkspace saves memory where estimators take turns: e works in other's from
// now on. Freedom and Exhausted then hold only until either fits again.
func (e *Estimator) ShareWorkspace(other *Estimator) { e.problem.ShareWorkspace(other.problem) }

// SetTolerance changes Options.Tolerance for the fits that follow.
func (e *Estimator) SetTolerance(tolerance float64) { e.options.Tolerance = tolerance }

// SetMaxStages changes Options.MaxStages for the fits that follow. A count below 1 lets the method end by itself.
func (e *Estimator) SetMaxStages(n int) { e.options.MaxStages = max(n, 0) }

// LambdaAt returns the paper's λ = (β/n)‖Aᵀb‖∞ for the ratio β.
func (e *Estimator) LambdaAt(ratio float64) float64 {
	return ratio * e.problem.LargestCorrelation() / e.design.Observations
}

// LambdaMax returns the least λ at which stage 1 selects no penalized group.
func (e *Estimator) LambdaMax(ctx context.Context) (float64, error) {
	penalties := make([]float64, e.problem.Groups())
	for g := range penalties {
		if e.factors[g]*(1-e.initialWeights[g]) > 0 {
			penalties[g] = math.Inf(1)
		}
	}
	point := e.problem.Origin()
	if slices.Contains(penalties, 0) || e.options.Loss != nil {
		if _, err := e.solve(ctx, point, penalties); err != nil {
			return 0, err
		}
	}
	largest := 0.0
	for g, norm := range e.problem.GradientNorms(point) {
		entersEarlier := penalties[g] > 0 && norm > largest*e.factors[g]*(1-e.initialWeights[g])
		if entersEarlier && norm > e.problem.GradientNoise(g) {
			largest = norm / (e.factors[g] * (1 - e.initialWeights[g]))
		}
	}
	// The margin keeps rounding from letting the first group in.
	return largest / e.design.Observations * (1 + 1e-12), nil
}

// Certificate shows how near a convex solve came to the optimum.
type Certificate struct {
	// Objective is the value reached.
	Objective float64
	// Gap is the duality gap over Objective: the optimum lies at most that share below.
	Gap       float64
	Converged bool
	// Method is "newton", "sweeps" or "alm", and Iterations counts its steps.
	Method     string
	Iterations int
	// PrimalInfeasibility and DualInfeasibility are the ALM's other two residuals.
	PrimalInfeasibility, DualInfeasibility float64
}

// Solve minimizes the convex problem with one weight ωᵢ per group. It returns
// the coefficients in the design's units and order.
func (e *Estimator) Solve(ctx context.Context, omega []float64) ([]float64, Certificate, error) {
	if err := checkPerGroup("omega", append([]float64{}, omega...), e.groups, math.MaxFloat64); err != nil {
		return nil, Certificate{}, err
	}
	certificate, err := e.solve(ctx, e.warmStart, e.perProblemGroup(omega, 0))
	if err != nil {
		e.warmStart = e.problem.Origin()
		return nil, Certificate(certificate), err
	}
	return slices.Clone(e.warmStart.Coefficients()), Certificate(certificate), nil
}

// Path fits at count values of λ, evenly spaced in the logarithm from the one
// that empties the model down to minRatio times it.
func (e *Estimator) Path(ctx context.Context, count int, minRatio float64) ([]*Fit, error) {
	largest, err := e.LambdaMax(ctx)
	if err != nil {
		return nil, err
	}
	var fits []*Fit
	for step := range count {
		fit, err := e.Fit(ctx, largest*math.Pow(minRatio, float64(step)/float64(max(count-1, 1))))
		if err != nil {
			return nil, err
		}
		fits = append(fits, fit)
	}
	return fits, nil
}

// Freedom estimates the degrees of freedom of the last fit: the trace of the
// hat matrix of its nonzero coefficients and intercepts, were the columns orthogonal.
func (e *Estimator) Freedom() float64 { return e.problem.Freedom(e.problem.Scratch()) }

// Exhausted reports whether the groups left out of the last fit correlate with
// its residual no more than they would with noise, so that a smaller λ has nothing to find.
func (e *Estimator) Exhausted() bool { return e.problem.Exhausted(e.problem.Scratch()) }
