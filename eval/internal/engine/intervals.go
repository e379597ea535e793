package engine

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Uncertainty returns that of the fit, calibrated on its errors on held-out rows where there are rows for that.
func (c *Choice) Uncertainty(ctx context.Context, fit *model.Fit) (*model.Uncertainty, error) {
	u, err := c.Whole.uncertainty(ctx, shifted(fit, -c.shift), true)
	if err != nil {
		return nil, err
	}
	if c.Whole.Problem.Table != nil && c.Whole.Problem.Family.Standardize != nil {
		err = c.calibrate(ctx, u)
		if c.unseen != nil {
			c.unseen.calibrate(u, c.Whole)
		}
	}
	u.Round()
	if cannotValidate(err) || errors.Is(err, ErrDiverged) {
		return u, nil
	}
	return u, err
}

// uncertainty returns that of a fit to the rows of f, before calibration. Their offsets' columns follow the features. Only one that ships has standard errors.
func (f *Fitted) uncertainty(ctx context.Context, fit *model.Fit, ships bool) (u *model.Uncertainty, err error) {
	rows := f.prepared.Problem
	if f.reached != nil {
		rows = f.linear
	} else if !f.isLeastSquares() {
		rows, err = f.linearized(ctx, leaveWhole, nil)
	}
	if err != nil {
		return nil, err
	}
	evidence := model.Evidence{Train: rows.Sample, RowWeight: rows.rowWeight(), Noise: rows.at.knownNoise(), OwnNoise: rows.Family.Standardize != nil}
	if rows.Table != nil {
		evidence.Encoding, evidence.Additive = rows.encoding(), rows.Additive()
	}
	if rows.Table != nil && ships {
		evidence.Rows, err = rows.Table.Sampled(ctx)
	}
	if err != nil {
		return nil, err
	}
	evidence.Crowded = f.origin.Size().DistinctRows < policy.JointRowsPerColumn*len(f.Columns)
	if rows.whitened != nil {
		evidence.Train, evidence.Whitened, evidence.Crowded = rows.whitened.raw, rows.whitened.aboutLevels(), false
	}
	var sizes []float64
	if (f.Spec.Noise == BySize{}) && !rows.Additive() {
		sizes, _ = rows.sizes()
		evidence.Train = rows.scaled().Sample
	}
	u = model.NewUncertainty(fit, evidence)
	if u.Joint != nil && u.Joint.NeverNegative {
		least, err := rows.leastTarget(ctx)
		if err != nil {
			return nil, err
		}
		u.Joint.NeverNegative = least >= 0
	}
	if ships {
		if rows.whitened != nil {
			evidence.Train = rows.Sample
		}
		err = u.AddStandardErrors(fit, evidence)
	}
	for place := 0; sizes != nil && place < len(fit.Tasks); place++ {
		size := sizes[fit.Tasks[place]]
		u.Noise[place] *= size * size
	}
	terms := 0
	for _, offset := range f.at.offsets {
		if _, variance := offset.evidence(); variance > 0 {
			u.UnseenLevels = append(u.UnseenLevels, model.LevelVariance{Feature: len(f.at.schema.Features) + terms, Variance: variance})
		}
		terms += len(offset.terms())
	}
	return u, err
}

// calibrate fits u to the chosen model's errors on held-out rows.
func (c *Choice) calibrate(ctx context.Context, u *model.Uncertainty) (err error) {
	f, forward, held := c.Whole, c.Whole.Problem.Forward, c.held
	if held == nil {
		held, err = c.judge.Errors(ctx, c.Fitted, nil)
	}
	if err == nil && held[0].rowShare > policy.MostRowShare {
		// Tasks this small are not the same without a row, and the uncertainty of what is left would have to be worked out anew.
		if folded, err := c.folds.Errors(ctx, c.Fitted, nil); err == nil {
			held = folded
		}
	}
	var errs heldOutErrors
	held = slices.Clone(held)
	for k := 0; err == nil && k < len(held) && (forward || len(errs.deviates) < policy.CalibrationRows); k++ {
		own := u
		if held[k].fit != f {
			own, err = held[k].fit.uncertainty(ctx, held[k].fit.Fit, false)
		}
		if err == nil && held[k].rows != nil {
			held[k].etas = slices.Clone(held[k].etas)
			floats.AddConst(c.shift, held[k].etas)
			errs.add(held[k], own)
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
	// etaNoise sums the variances of the targets, on the scale of η.
	etaNoise float64
}

// followPrediction gives u a noise curve if the errors call for one, and standardizes them with it.
func (c *Choice) followPrediction(errs *heldOutErrors, u *model.Uncertainty) {
	family := c.Whole.Problem.Family
	// A distribution, or the root of a series, says itself how the noise grows.
	if c.Spec.inTime() || !c.Whole.Problem.Additive() && family.Name != model.GaussianName {
		return
	}
	u.NoiseCurve = errs.fitNoiseCurve(u.MeanNoise)
	for i := 0; u.NoiseCurve != nil && i < len(errs.deviates); i++ {
		errs.deviates[i] = family.Standardize(errs.targets[i], u.NoiseCurve.Apply(errs.forecasts[i], u.MeanNoise))
	}
}

// add standardizes the errors of some rows by the uncertainty of the fit that predicted them.
func (e *heldOutErrors) add(part heldOut, u *model.Uncertainty) {
	f, rows := part.fit, part.rows
	columns := f.OffsetTerms().AppendFor(rows.Task, rows.Features, rows.Features, new([]float64))
	if part.squares != nil {
		f.forgetLoneLevels(columns[len(rows.Features):], rows)
	}
	for row, forecast := range u.Forecasts(&f.Coefficients, f.Problem.encoding(), part.etas, rows.Task, columns) {
		if part.squares != nil {
			forecast.Noise *= u.NoiseShareWithout(&f.Coefficients, int(rows.Task[row]), part.squares[row]/f.at.rowWeight)
		}
		deviate := f.Problem.Family.Standardize(rows.Target[row], forecast)
		if rows.WeightOf(row) == 0 || !(math.Abs(deviate) < 1e100) {
			continue
		}
		e.deviates, e.targets, e.forecasts = append(e.deviates, deviate), append(e.targets, rows.Target[row]), append(e.forecasts, forecast)
		_, weight := f.Problem.Family.Working(f.Problem.Family.Mean(forecast.Eta), forecast.Eta, 1)
		e.etaNoise += min(forecast.Noise/weight, 1e100)
		if f.Timeline != nil {
			e.logsAhead = append(e.logsAhead, math.Log(max(1, f.Ahead(rows.Task[row], columns[f.Timeline.Time][row]))))
		}
	}
}

// forgetLoneLevels clears the effects that rest on one training row, since without that row the level is an unseen one.
func (f *Fitted) forgetLoneLevels(effects [][]float64, rows *data.Batch) {
	for _, o := range f.at.offsets {
		if e, ofLevels := o.(*levelEffects); ofLevels {
			for row, level := range e.levels.Cells(rows)[0] {
				if level >= 0 && e.counts[level] == 1 {
					effects[0][row] = 0
				}
			}
		}
		effects = effects[len(o.terms()):]
	}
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
