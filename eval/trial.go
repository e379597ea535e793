package eval

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Trial is one setting that the search tried.
type Trial struct {
	Lambda float64 `json:"lambda"`
	model.Shrinkage
	// Score is the CV error, with its standard error, or the information criterion.
	Score         Number `json:"score"`
	StandardError Number `json:"standard_error"`
	// Groups and Converged describe the fit to all training rows.
	Groups        []string `json:"groups"`
	Converged     bool     `json:"converged"`
	FoldConverged []bool   `json:"fold_converged,omitempty"`

	exhausted, saturated bool
}

// try scores one λ at the current pooling.
func (t *tuner) try(ctx context.Context, lambda float64, criterion Criterion) (Trial, error) {
	if t.Progress != nil {
		t.Progress()
	}
	fit, err := t.fit(ctx, t.full, lambda)
	if err != nil {
		return Trial{}, err
	}
	rows, _ := features.Total(t.problem.Train)
	freedom := t.full.Freedom()
	trial := Trial{
		Lambda: lambda, Shrinkage: t.shrinkage, Groups: t.problem.Groups.NamesOf(fit.Active), Converged: fit.Converged,
		StandardError: Undefined(), exhausted: t.full.Exhausted(), saturated: len(fit.Active) > 0 && freedom > 0.9*float64(rows),
	}
	if criterion != CV {
		if trial.Score = t.information(fit, freedom, criterion); trial.saturated {
			// So near to interpolation the likelihood outruns any penalty.
			trial.Score = Undefined()
		}
		return trial, nil
	}
	var means, weights []float64
	empty := !slices.ContainsFunc(fit.Active, t.penalized)
	for k, estimator := range t.estimators {
		emptying := 0.0
		if empty {
			// A fold may still hold groups at this λ, and the empty model must not get their credit.
			if emptying, err = estimator.LambdaMax(ctx); err != nil {
				return Trial{}, err
			}
		}
		fit, err := t.fit(ctx, estimator, max(lambda, emptying))
		if err != nil {
			return Trial{}, err
		}
		_, weight := features.Total(t.folds[k].Validation)
		means, weights = append(means, squaredError(&fit.Coefficients, t.folds[k].Validation)/weight), append(weights, weight)
		trial.FoldConverged = append(trial.FoldConverged, fit.Converged)
	}
	trial.Score, trial.StandardError = Number(stat.Mean(means, weights)), Number(stat.StdErr(stat.StdDev(means, nil), float64(len(means))))
	return trial, nil
}

func (t *tuner) penalized(g int) bool {
	o := &t.problem.Options
	return (o.Factors == nil || o.Factors[g] > 0) && (o.InitialWeights == nil || o.InitialWeights[g] < 1)
}

func (t *tuner) fit(ctx context.Context, estimator *model.Estimator, lambda float64) (*model.Fit, error) {
	fit, err := estimator.Fit(ctx, lambda)
	if err == nil && !fit.Converged {
		t.unconverged++
	}
	return fit, err
}

// information returns BIC, or the EBIC of Chen and Chen with their γ = 1.
func (t *tuner) information(fit *model.Fit, freedom float64, criterion Criterion) Number {
	// Weights count as repeated rows, but small ones cannot make the rows fewer.
	rows, weight := features.Total(t.problem.Train)
	n := max(float64(rows), weight)
	_, variance := features.Spread(t.problem.Train, t.design.Columns)
	mse := max(2*fit.Stages[len(fit.Stages)-1].Loss, 1e-20*variance, math.SmallestNonzeroFloat64)
	value := n*math.Log(mse) + freedom*math.Log(n)
	if criterion == EBIC {
		value += 2 * combin.LogGeneralizedBinomial(float64(len(t.problem.Groups.Names)), float64(len(fit.Active)))
	}
	return Number(value)
}

// cost is a trial's score, or +Inf if it is ruled out.
func (t *tuner) cost(trial Trial) float64 {
	if !trial.Score.Defined() || t.MaxGroups > 0 && len(trial.Groups) > t.MaxGroups {
		return math.Inf(1)
	}
	return float64(trial.Score)
}
