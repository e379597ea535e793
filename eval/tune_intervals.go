package eval

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Uncertainty returns that of a tuned fit to the problem, calibrated on its tuning folds where there are rows for that.
func (t *Tuned) Uncertainty(ctx context.Context, problem Problem) (*model.Uncertainty, error) {
	problem, inner := t.behind(problem)
	solved := problem
	if t.iteration != nil {
		var err error
		solved, err = t.iteration.linearized(ctx, t.iteration.now, true)
		if err != nil {
			return nil, err
		}
	}
	evidence := solved.evidence()
	u := model.NewUncertainty(t.Fit, evidence)
	err := u.AddStandardErrors(t.Fit, evidence)
	if err == nil && problem.hasRows() && problem.target().family().Standardize != nil {
		err = problem.calibrate(ctx, inner, t.Tasks, u)
	}
	for i := range t.Effects {
		variance := t.iteration.now.effects[i].variance * cmp.Or(evidence.Noise, u.MeanNoise)
		u.UnseenLevels = append(u.UnseenLevels, model.LevelVariance{Feature: len(problem.rows.Schema().Features) + i, Variance: variance})
	}
	u.Round()
	if errors.Is(err, ErrTooFewRows) || errors.Is(err, errNoRefit) {
		return u, nil
	}
	return u, err
}

func (p Problem) evidence() model.Evidence {
	rows, _ := features.Total(p.Train)
	e := model.Evidence{Train: p.Train, RowWeight: p.observations() / float64(rows), OwnNoise: p.target().family().Standardize != nil}
	if p.working != nil {
		e.Noise = p.working.knownNoise()
	}
	return e
}

// calibrate fits u, which is for the listed tasks, to the tuned setting's errors on the validation rows.
// Where no folds were made and the rows dwarf the coefficients, the fit's errors on its own rows serve as well.
func (p Problem) calibrate(ctx context.Context, tuned *Tuned, tasks []int, u *model.Uncertainty) error {
	const rowsPerCoefficient, enoughRows = 50, 1 << 16
	rows, _ := features.Total(p.Train)
	if tuned.Tuning == nil && !p.Forward && rows >= rowsPerCoefficient*len(tuned.Tasks)*(1+len(tuned.Columns)) {
		own, err := p.trial(ctx, Fold{validationRows: p.rows}, tuned.Fit, u)
		u.Calibrate(own.deviates(0), false)
		return err
	}
	part, _ := p.sampled()
	folds, err := part.folds()
	if err != nil {
		return err
	}
	fits, err := tuned.onFolds(ctx, part, folds)
	var trials []forecastTrial
	var deviates []float64
	for k := 0; err == nil && k < len(folds) && (p.Forward || len(deviates) < enoughRows); k++ {
		// Errors grow with the time ahead, so each forward fit is tried on the latest rows.
		validated := folds[k]
		if p.Forward {
			validated = folds[len(folds)-1]
		}
		var trial forecastTrial
		trial, err = part.trial(ctx, validated, fits[k], model.NewUncertainty(fits[k], part.on(folds[k]).evidence()))
		trials, deviates = append(trials, trial), append(deviates, trial.deviates(0)...)
	}
	switch {
	case err != nil:
		return err
	case p.Forward:
		p.calibrateForward(trials, part.subset, tasks, u)
	default:
		u.Calibrate(deviates, false)
	}
	return nil
}

// fewPeriods widens the drift's variance, since a few periods are all that measured it.
// It is the squared ratio of the 90% ranges of Student's t with 3 degrees of freedom and of the normal.
const fewPeriods = 2.05

// calibrateForward adds the variance of a drift, which the noise of the training rows says nothing of.
// It is the least with which every fold's 90% intervals would have held.
func (p Problem) calibrateForward(trials []forecastTrial, subset *taskSubset, tasks []int, u *model.Uncertainty) {
	taskCount, _ := p.Train.Shape()
	sizes := slices.Repeat([]float64{1}, taskCount)
	if p.target().family().Quadratic {
		sizes, _ = features.TaskScales(p.Train)
	}
	worst, drift := trials[len(trials)-1], 0.0
	for _, trial := range trials {
		trial.sizes = subset.of(sizes)
		needed := trial.neededDrift()
		if needed > drift {
			worst, drift = trial, needed
		}
	}
	// The errors lean to one side, but not to the same side as they will.
	u.Calibrate(worst.deviates(drift), true)
	for place, t := range tasks {
		u.LevelVariances[place] += fewPeriods * drift * sizes[t] * sizes[t]
	}
	u.Between[0][0] += fewPeriods * drift
}

// forecastTrial is a fit's forecasts of rows that it did not see.
type forecastTrial struct {
	rows      *data.Batch
	forecasts []model.Forecast
	family    *model.Family
	// sizes scales each task's drift.
	sizes []float64
}

func (p Problem) trial(ctx context.Context, fold Fold, fit *model.Fit, u *model.Uncertainty) (forecastTrial, error) {
	rows, err := p.heldOut(ctx, fold)
	if err != nil {
		return forecastTrial{}, err
	}
	forecasts := u.Forecasts(&fit.Coefficients, rows.encoding, rows.etas(&fit.Coefficients), rows.Task, rows.Features)
	return forecastTrial{rows: rows.Batch, forecasts: forecasts, family: p.target().family()}, nil
}

// deviates returns the standardized errors, given the variance of a drift.
func (t forecastTrial) deviates(drift float64) []float64 {
	deviates := make([]float64, 0, len(t.forecasts))
	for row, forecast := range t.forecasts {
		if drift > 0 {
			size := t.sizes[t.rows.Task[row]]
			forecast.Variance += drift * size * size
		}
		if t.rows.WeightOf(row) > 0 {
			deviates = append(deviates, t.family.Standardize(t.rows.Target[row], forecast))
		}
	}
	return deviates
}

// neededDrift finds the least variance that brings nine tenths of the errors within the normal's 90% range.
func (t forecastTrial) neededDrift() float64 {
	limit := model.NormalDeviate(0.9)
	holds := func(drift float64) bool {
		deviates := t.deviates(drift)
		count := len(deviates)
		return 10*len(slices.DeleteFunc(deviates, func(d float64) bool { return math.Abs(d) > limit })) >= 9*count
	}
	if holds(0) {
		return 0
	}
	// Bisecting the exponent suits a target in any unit.
	low, high := -500.0, 500.0
	for high-low > 0.02 {
		middle := (low + high) / 2
		if holds(math.Exp2(middle)) {
			high = middle
		} else {
			low = middle
		}
	}
	return math.Exp2(high)
}
