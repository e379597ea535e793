package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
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
	if rows.whitened != nil {
		evidence.Train, evidence.Whitened, evidence.Crowded = rows.whitened.raw, rows.whitened.aboutLevels(), false
	}
	var sizes []float64
	if c.Spec.Noise == BySize && !c.Spec.Additive() {
		sizes, _ = rows.sizes()
		evidence.Train = rows.scaled().Sample
	}
	u = model.NewUncertainty(fit, evidence)
	if !rows.IsFold {
		if rows.whitened != nil {
			evidence.Train = rows.Sample
		}
		err = u.AddStandardErrors(fit, evidence)
	}
	for place := 0; sizes != nil && place < len(fit.Tasks); place++ {
		size := sizes[fit.Tasks[place]]
		u.Noise[place] *= size * size
	}
	for i := range rows.at.offsetCount() {
		_, variance := rows.at.offsets[i].evidence()
		if variance > 0 {
			u.UnseenLevels = append(u.UnseenLevels, model.LevelVariance{Feature: len(rows.at.schema.Features) + i, Variance: variance})
		}
	}
	return u, err
}

// calibrate fits u to the chosen model's errors on the validation rows. Where nothing was
// tuned and the rows dwarf the coefficients, the fit's errors on its own rows serve as well.
func (c *Choice) calibrate(ctx context.Context, fit *model.Fit, solved Rows, u *model.Uncertainty) error {
	v, forward := c.validator, c.validator.Whole.Forward
	rows, _ := features.Total(solved.Sample)
	ample := rows >= policy.OwnRowsPerCoefficient*len(fit.Tasks)*(1+len(fit.Columns)) && solved.at.offsetCount() == 0
	var errs heldOutErrors
	if ample && !c.Setting.Searched && !c.scored && !forward {
		err := c.addErrors(ctx, &errs, Fold{solved, solved}, fit, u)
		c.followPrediction(&errs, u)
		u.Calibrate(errs.deviates, false)
		return err
	}
	folds, err := v.Folds(ctx)
	for k := 0; err == nil && k < len(folds) && (forward || len(errs.deviates) < policy.CalibrationRows); k++ {
		p := v.On(folds[k])
		var foldFit *model.Fit
		var own *model.Uncertainty
		foldFit, err = c.foldFit(ctx, k, p)
		if err == nil {
			foldFit, err = inTime(ctx, p.Problem, c.Spec.Target, foldFit)
		}
		if err == nil {
			own, err = c.uncertaintyOf(foldFit, v.Whole.On(folds[k].Train), nil)
		}
		if err == nil {
			err = c.addErrors(ctx, &errs, folds[k], foldFit, own)
		}
	}
	if err != nil {
		return err
	}
	c.followPrediction(&errs, u)
	if forward {
		u.Growth = errs.removeGrowth()
		errs.widenToNormal()
	}
	// Forward in time the errors lean to one side, but not to the same side as they will.
	u.Calibrate(errs.deviates, forward)
	return nil
}

// heldOutErrors holds standardized errors and, on a timeline, the logarithm of how many periods ahead each was.
type heldOutErrors struct {
	deviates, logsAhead []float64
	// These are what each deviate was made from.
	targets   []float64
	forecasts []model.Forecast
}

// followPrediction gives u a noise curve if the errors call for one, and standardizes them with it.
func (c *Choice) followPrediction(errs *heldOutErrors, u *model.Uncertainty) {
	family := c.Fitted.Spec.Family
	// A distribution, or the root of a series, says itself how the noise grows.
	if c.Spec.Noise.inTime() || !c.Spec.Additive() && family.Name != model.GaussianName {
		return
	}
	u.NoiseCurve = errs.fitNoiseCurve(u.MeanNoise)
	for i := 0; u.NoiseCurve != nil && i < len(errs.deviates); i++ {
		errs.deviates[i] = family.Standardize(errs.targets[i], u.NoiseCurve.Apply(errs.forecasts[i], u.MeanNoise))
	}
}

func (c *Choice) addErrors(ctx context.Context, errs *heldOutErrors, fold Fold, fit *model.Fit, u *model.Uncertainty) error {
	rows, err := c.validator.heldOut(ctx, fold)
	if err != nil {
		return err
	}
	columns := fold.Train.at.terms().AppendFor(rows.Task, rows.Features, rows.Features, new([]float64))
	if l := fit.Timeline; l != nil && rows.Len() > 0 {
		first, _, _ := kernel.Range(columns[l.Time])
		l.End = l.Clock.Add(first, -1)
	}
	family := c.Fitted.Spec.Family
	if fold.Train.at != nil {
		// The noise of u is relative to the parameter that this fit had.
		family = fold.Train.at.Family
	}
	for row, forecast := range u.Forecasts(&fit.Coefficients, rows.encoding, rows.etas(&fit.Coefficients), rows.Task, columns) {
		deviate := family.Standardize(rows.Target[row], forecast)
		if rows.WeightOf(row) == 0 || !(math.Abs(deviate) < 1e100) {
			continue
		}
		errs.deviates, errs.targets, errs.forecasts = append(errs.deviates, deviate), append(errs.targets, rows.Target[row]), append(errs.forecasts, forecast)
		if fit.Timeline != nil {
			errs.logsAhead = append(errs.logsAhead, math.Log(max(1, fit.Ahead(rows.Task[row], columns[fit.Timeline.Time][row]))))
		}
	}
	return nil
}

// removeGrowth finds the power of the periods ahead with which the errors' variance grows, from the
// 90% ranges of the nearer and the farther half, and divides the errors by it. Few errors move it little from zero.
func (e *heldOutErrors) removeGrowth() (power float64) {
	if len(e.logsAhead) == 0 {
		return 0
	}
	middle := stat.Mean(e.logsAhead, nil)
	var sizes [2][]float64
	var logs, ranges [2]float64
	for i, log := range e.logsAhead {
		half := 0
		if log > middle {
			half = 1
		}
		sizes[half], logs[half] = append(sizes[half], math.Abs(e.deviates[i])), logs[half]+log
	}
	for half, own := range sizes {
		logs[half], ranges[half] = logs[half]/float64(len(own)), range90(own)
	}
	if min(ranges[0], ranges[1]) == 0 {
		return 0
	}
	count := float64(min(len(sizes[0]), len(sizes[1])))
	power = 2 * math.Log(ranges[1]/ranges[0]) / (logs[1] - logs[0]) * count / (count + policy.GrowthRows)
	power = min(max(power, 0), policy.MostGrowth)
	for i, log := range e.logsAhead {
		e.deviates[i] /= math.Exp(power * log / 2)
	}
	return power
}

// widenToNormal keeps intervals from being narrower than the model's own. A few calm periods do not show that
// the next will be calm, and an early fold can be far less sure of itself than the fit to all rows is.
func (e *heldOutErrors) widenToNormal() {
	sizes := make([]float64, len(e.deviates))
	for i, deviate := range e.deviates {
		sizes[i] = math.Abs(deviate)
	}
	share := range90(sizes) / model.NormalDeviate(0.9)
	if share > 0 && share < 1 {
		linalg.Scale(e.deviates, 1/share)
	}
}

// range90 returns the size that nine tenths of some sizes stay within, or zero if there are none. It sorts them.
func range90(sizes []float64) float64 {
	if len(sizes) == 0 {
		return 0
	}
	slices.Sort(sizes)
	return stat.Quantile(0.9, stat.Empirical, sizes, nil)
}
