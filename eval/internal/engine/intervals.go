package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Uncertainty returns that of the fit, calibrated on its errors out of fold where there are rows for that.
func (c *Choice) Uncertainty(ctx context.Context, fit *model.Fit) (*model.Uncertainty, error) {
	solved, err := c.Fitted.linearized(ctx)
	if err != nil {
		return nil, err
	}
	var sample *data.Batch
	if solved.Table != nil {
		sample, err = solved.Table.Sampled(ctx)
	}
	if err != nil {
		return nil, err
	}
	u, err := c.uncertaintyOf(fit, solved, sample)
	if err == nil && solved.Table != nil && c.Spec.Family.Standardize != nil {
		err = c.calibrate(ctx, fit, solved.Rows, u)
	}
	u.Round()
	if errors.Is(err, ErrTooFewRows) || errors.Is(err, ErrNoRefit) {
		return u, nil
	}
	return u, err
}

// uncertaintyOf returns that of a fit to some rows, before calibration. Their offsets' columns follow the features.
func (c *Choice) uncertaintyOf(fit *model.Fit, rows Problem, sample *data.Batch) (u *model.Uncertainty, err error) {
	evidence := model.Evidence{Train: rows.Sample, RowWeight: rows.rowWeight(), Noise: rows.at.knownNoise(), OwnNoise: c.Spec.Family.Standardize != nil}
	if rows.Table != nil {
		evidence.Encoding, evidence.Rows, evidence.Additive = rows.encoding(), sample, c.Spec.Additive()
	}
	evidence.Crowded = c.Fitted.Problem.Size().DistinctRows < policy.JointRowsPerColumn*len(cmp.Or(c.Fitted.Fit, fit).Columns)
	var sizes []float64
	if c.Spec.Noise == BySize && !c.Spec.Additive() {
		sizes, _ = rows.sizes()
		evidence.Train = rows.scaled().Sample
	}
	u = model.NewUncertainty(fit, evidence)
	if !rows.IsFold {
		err = u.AddStandardErrors(fit, evidence)
	}
	for place := 0; sizes != nil && place < len(fit.Tasks); place++ {
		size := sizes[fit.Tasks[place]]
		u.Noise[place] *= size * size
	}
	for i := range rows.at.offsetCount() {
		_, variance := rows.at.offsets[i].evidence()
		u.UnseenLevels = append(u.UnseenLevels, model.LevelVariance{Feature: len(rows.at.schema.Features) + i, Variance: variance})
	}
	return u, err
}

// calibrate fits u to the chosen model's errors on the validation rows. Where nothing was
// tuned and the rows dwarf the coefficients, the fit's errors on its own rows serve as well.
func (c *Choice) calibrate(ctx context.Context, fit *model.Fit, solved Rows, u *model.Uncertainty) error {
	v, forward := c.validator, c.validator.Whole.Forward
	rows, _ := features.Total(solved.Sample)
	ample := rows >= policy.OwnRowsPerCoefficient*len(fit.Tasks)*(1+len(fit.Columns)) && solved.at.offsetCount() == 0
	if ample && !c.Setting.Searched && !c.scored && !forward {
		own, err := c.trial(ctx, Fold{solved, solved}, fit, u)
		u.Calibrate(own.deviates(0), false)
		return err
	}
	folds, err := v.Folds(ctx)
	if err != nil {
		return err
	}
	var trials []forecastTrial
	var deviates []float64
	for k := 0; k < len(folds) && (forward || len(deviates) < policy.CalibrationRows); k++ {
		fold := folds[k]
		foldFit, err := c.foldFit(ctx, k, v.On(fold))
		if err != nil {
			return err
		}
		if forward {
			// Errors grow with the time ahead, so each fit is tried on the latest rows.
			fold.Validation = folds[len(folds)-1].Validation
		}
		own, err := c.uncertaintyOf(foldFit, v.Whole.On(fold.Train), nil)
		if err != nil {
			return err
		}
		trial, err := c.trial(ctx, fold, foldFit, own)
		if err != nil {
			return err
		}
		trials, deviates = append(trials, trial), append(deviates, trial.deviates(0)...)
	}
	if forward {
		c.calibrateForward(trials, fit.Tasks, u)
	} else {
		u.Calibrate(deviates, false)
	}
	return nil
}

// calibrateForward adds the variance of a drift, which the noise of the training rows says nothing of.
// It is the least with which every fold's 90% intervals would have held.
func (c *Choice) calibrateForward(trials []forecastTrial, tasks []int, u *model.Uncertainty) {
	taskCount, _ := c.validator.Whole.Sample.Shape()
	sizes := slices.Repeat([]float64{1}, taskCount)
	if c.Spec.Additive() {
		sizes, _ = features.TaskScales(c.validator.Whole.Sample)
	}
	worst, drift := trials[len(trials)-1], 0.0
	for _, trial := range trials {
		trial.sizes = sizes
		needed := trial.neededDrift()
		if needed > drift {
			worst, drift = trial, needed
		}
	}
	// The errors lean to one side, but not to the same side as they will.
	u.Calibrate(worst.deviates(drift), true)
	for place, t := range tasks {
		u.LevelVariances[place] += policy.FewPeriods * drift * sizes[t] * sizes[t]
	}
	u.Between[0][0] += policy.FewPeriods * drift
}

// forecastTrial is a fit's forecasts of rows that it did not see.
type forecastTrial struct {
	rows      *data.Batch
	forecasts []model.Forecast
	family    *model.Family
	// sizes scales each task's drift.
	sizes []float64
}

func (c *Choice) trial(ctx context.Context, fold Fold, fit *model.Fit, u *model.Uncertainty) (forecastTrial, error) {
	rows, err := fold.Validation.heldOut(ctx, fold.Train.at)
	if err != nil {
		return forecastTrial{}, err
	}
	columns := fold.Train.at.terms().Append(rows.Features, rows.Features, new([]float64))
	forecasts := u.Forecasts(&fit.Coefficients, rows.encoding, rows.etas(&fit.Coefficients), rows.Task, columns)
	return forecastTrial{rows: rows.Batch, forecasts: forecasts, family: c.Spec.Family}, nil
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
