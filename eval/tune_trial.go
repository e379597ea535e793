package eval

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Trial is one setting that the search tried.
type Trial struct {
	Lambda float64 `json:"lambda"`
	model.Shrinkage
	// MaxStages is zero unless the stages were ended early.
	MaxStages int `json:"max_stages,omitempty"`
	// Score is the CV error, with its standard error, or the information criterion.
	Score         Number `json:"score"`
	StandardError Number `json:"standard_error"`
	// Groups and Converged describe the fit to all training rows.
	Groups        []string `json:"groups"`
	Converged     bool     `json:"converged"`
	FoldConverged []bool   `json:"fold_converged,omitempty"`

	exhausted, saturated bool
	// dense and crowded tell that the columns in use far outnumber the distinct rows, or are about as many.
	dense, crowded bool
	verdict        engine.Verdict
	// foldFits is kept unless it is large.
	foldFits []*model.Fit
}

// try scores one λ at the current pooling.
func (t *searcher) try(ctx context.Context, lambda float64, criterion Criterion) (Trial, error) {
	return t.complete(ctx, lambda, criterion, nil)
}

// race is try by CV, but gives up once the first folds show that the trial will not save a share of its rival's cost. It then has no score.
func (t *searcher) race(ctx context.Context, lambda float64, rival Trial, share float64) (Trial, error) {
	var fits []*model.Fit
	for _, estimator := range t.estimators[:policy.RaceFolds] {
		fit, err := t.fit(ctx, estimator, lambda)
		if err != nil {
			return Trial{}, err
		}
		fits = append(fits, fit)
	}
	if t.validator.Hopeless(t.validator.Judge(fits), rival.verdict, share, policy.ClimbErrors) {
		return Trial{Lambda: lambda, Shrinkage: t.shrinkage, Score: Undefined(), StandardError: Undefined(), Groups: []string{}}, nil
	}
	return t.complete(ctx, lambda, CV, fits)
}

// complete does the work of try, but for the folds whose fits it is given.
func (t *searcher) complete(ctx context.Context, lambda float64, criterion Criterion, foldFits []*model.Fit) (Trial, error) {
	t.problem.Tick()
	fit, err := t.fit(ctx, t.full, lambda)
	if err != nil {
		return Trial{}, err
	}
	rows, _ := features.Total(t.problem.Sample)
	freedom := t.full.Freedom()
	trial := Trial{
		Lambda: lambda, Shrinkage: t.shrinkage, MaxStages: t.maxStages, Groups: t.problem.Groups.NamesOf(fit.Active), Converged: fit.Converged,
		StandardError: Undefined(), exhausted: t.full.Exhausted(), saturated: len(fit.Active) > 0 && freedom > policy.SaturatedFreedom*float64(rows),
	}
	if t.problem.SharedRows {
		rows = slices.Max(t.design.Rows)
	}
	trial.dense, trial.crowded = len(fit.Columns) > policy.DenseColumns*rows, float64(len(fit.Columns)) > policy.CrowdedColumns*float64(rows)
	if criterion != CV {
		trial.Score = t.information(fit, freedom, criterion)
		if trial.saturated {
			trial.Score = Undefined()
		}
		return trial, nil
	}
	empty := !slices.ContainsFunc(fit.Active, t.penalized)
	if empty {
		foldFits = nil
	}
	for _, estimator := range t.estimators[len(foldFits):] {
		emptying := 0.0
		if empty {
			// A fold may still hold groups at this λ, and the empty model must not get their credit.
			emptying, err = estimator.LambdaMax(ctx)
			if err != nil {
				return Trial{}, err
			}
		}
		fit, err := t.fit(ctx, estimator, max(lambda, emptying))
		if err != nil {
			return Trial{}, err
		}
		foldFits = append(foldFits, fit)
	}
	for _, fit := range foldFits {
		trial.FoldConverged = append(trial.FoldConverged, fit.Converged)
	}
	if len(fit.Slopes) <= policy.KeptSlopes {
		trial.foldFits = foldFits
	}
	trial.verdict = t.validator.Judge(foldFits)
	trial.Score, trial.StandardError = Number(trial.verdict.Cost()), Number(trial.verdict.StandardError())
	if t.outgrows(fit, foldFits) {
		trial.Score = Undefined()
	}
	return trial, nil
}

// outgrows reports whether the fit to all rows has far larger slopes than any fold's, so that their score is not its own.
// That happens where more rows let in just enough unpenalized groups to interpolate.
func (t *searcher) outgrows(fit *model.Fit, foldFits []*model.Fit) bool {
	largest := 0.0
	for _, foldFit := range foldFits {
		largest = max(largest, t.slopeSize(foldFit))
	}
	// Slopes that could account for little more than the target's own spread are no blow-up.
	scatter := 0.0
	for _, id := range t.design.TaskIDs {
		scatter += t.problem.Sample.Scatter(id, t.design.Columns)
	}
	return t.slopeSize(fit) > max(policy.SlopeGrowth*policy.SlopeGrowth*largest, 2*scatter)
}

// slopeSize is the sum of squares that a fit's slopes would explain within the tasks if the columns were independent.
func (t *searcher) slopeSize(fit *model.Fit) (sum float64) {
	for place, id := range t.design.TaskIDs {
		f, _ := fit.Of(id)
		for i, j := range f.Columns {
			unit, _ := t.design.Unscale(place, j, 1/t.design.TargetScale[place])
			if unit != 0 {
				sum += t.design.Diagonal(j)[place] * f.Slopes[i] / unit * f.Slopes[i] / unit
			}
		}
	}
	return sum
}

func (t *searcher) penalized(g int) bool {
	o := &t.problem.Options
	return (o.Factors == nil || o.Factors[g] > 0) && (o.InitialWeights == nil || o.InitialWeights[g] < 1)
}

func (t *searcher) fit(ctx context.Context, estimator *model.Estimator, lambda float64) (*model.Fit, error) {
	fit, err := estimator.Fit(ctx, lambda)
	if err == nil && !fit.Converged {
		t.unconverged++
	}
	return fit, err
}

// information returns BIC, or the EBIC of Chen and Chen with their γ = 1.
func (t *searcher) information(fit *model.Fit, freedom float64, criterion Criterion) Number {
	// Weights count as repeated rows, but small ones cannot make the rows fewer.
	rows, _ := features.Total(t.problem.Sample)
	n := max(float64(rows), t.design.Observations)
	_, variance := features.Spread(t.problem.Sample, t.design.Columns)
	mse := max(2*fit.Stages[len(fit.Stages)-1].Loss, 1e-20*variance, math.SmallestNonzeroFloat64)
	value := n*math.Log(mse) + freedom*math.Log(n)
	if t.design.Noise > 0 {
		value = t.design.Observations*mse/t.design.Noise + freedom*math.Log(n)
	}
	if criterion == EBIC {
		value += 2 * combin.LogGeneralizedBinomial(float64(len(t.problem.Groups.Names)), float64(len(fit.Active)))
	}
	return Number(value)
}

// cost is a trial's score, or +Inf if it is ruled out.
func (t *searcher) cost(trial Trial) float64 {
	if !trial.Score.Defined() || t.MaxGroups > 0 && len(trial.Groups) > t.MaxGroups {
		return math.Inf(1)
	}
	return float64(trial.Score)
}
