package eval

import (
	"cmp"
	"context"
	"errors"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// mostDeviates is enough held-out rows to place the ends of a 99% interval well.
const mostDeviates = 1 << 16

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
	u := model.NewUncertainty(t.Fit, solved.evidence())
	err := u.AddStandardErrors(t.Fit, solved.evidence())
	if err == nil && problem.hasRows() && problem.target().family().Standardize != nil {
		var deviates []float64
		deviates, err = problem.deviates(ctx, inner, u)
		// Ahead in time the errors lean to one side, but not to the same side as they did before.
		u.Calibrate(deviates, problem.Forward)
	}
	for i := range t.Effects {
		variance := t.iteration.now.effects[i].variance * cmp.Or(solved.evidence().Noise, u.MeanNoise)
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

// deviates returns the standardized errors of the tuned setting on the validation rows. Where no
// folds were made and the rows dwarf the coefficients, those of the fit on its own rows serve as well.
func (p Problem) deviates(ctx context.Context, tuned *Tuned, u *model.Uncertainty) (deviates []float64, err error) {
	const rowsPerCoefficient = 50
	rows, _ := features.Total(p.Train)
	if tuned.Tuning == nil && !p.Forward && rows >= rowsPerCoefficient*len(tuned.Tasks)*(1+len(tuned.Columns)) {
		return p.appendDeviates(ctx, nil, Fold{validationRows: p.rows}, tuned.Fit, u)
	}
	p, _ = p.sampled()
	folds, err := p.folds()
	if err != nil {
		return nil, err
	}
	fits, err := tuned.onFolds(ctx, p, folds)
	for k := 0; err == nil && k < len(folds) && len(deviates) < mostDeviates; k++ {
		deviates, err = p.appendDeviates(ctx, deviates, folds[k], fits[k], model.NewUncertainty(fits[k], p.on(folds[k]).evidence()))
	}
	return deviates, err
}

func (p Problem) appendDeviates(ctx context.Context, deviates []float64, fold Fold, fit *model.Fit, u *model.Uncertainty) ([]float64, error) {
	rows, err := p.heldOut(ctx, fold)
	if err != nil {
		return nil, err
	}
	family := p.target().family()
	for row, forecast := range u.Forecasts(&fit.Coefficients, rows.encoding, rows.etas(&fit.Coefficients), rows.Task, rows.Features) {
		if rows.WeightOf(row) > 0 {
			deviates = append(deviates, family.Standardize(rows.Target[row], forecast))
		}
	}
	return deviates, nil
}
