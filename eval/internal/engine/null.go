package engine

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// begin linearizes at the model without features.
func (f *Fitted) begin(ctx context.Context) (err error) {
	p := f.Problem
	count, _ := features.Total(p.Sample)
	switch {
	case p.Table == nil:
		return fmt.Errorf("the family %s weighs the rows anew in each round: %w", p.Family.Name, ErrNoRows)
	case count == 0:
		_, err = p.Design()
		return err
	}
	f.sample, err = p.Table.Sampled(ctx)
	if err == nil && f.rows == nil {
		f.rows, err = p.Table.Held(ctx, count)
	}
	if err != nil {
		return err
	}
	null := &linearization{Target: p.Target, schema: p.Table.Schema(), rowWeight: p.rowWeight()}
	if p.Intercept {
		f.intercept = f.typicalEta()
	}
	null = null.movedTo(model.Constant(f.intercept))
	unit, rows, sample := math.NaN(), f.rows, f.sample
	null.lambdaUnit = func(ctx context.Context) (_ float64, err error) {
		if !math.IsNaN(unit) {
			return unit, nil
		}
		null.measureScales(sample, false)
		p.Rows, err = null.encode(ctx, p.Table, null.working(rows, leaveNone, nil))
		if err != nil {
			return 0, err
		}
		_, estimator, err := p.Estimator()
		if err == nil {
			unit = estimator.LambdaAt(1)
		}
		return unit, err
	}
	offsets := f.at.offsets
	f.at = new(*null)
	f.at.offsets = offsets
	f.at.measureScales(f.sample, true)
	return nil
}

// typicalEta is that of the mean target per unit of exposure or, for a robust family, of the median.
func (f *Fitted) typicalEta() float64 {
	target, sample := f.Problem.Target, f.sample
	if target.Family.Scale != nil && sample.Len() > 0 {
		targets, weights := slices.Clone(sample.Target), slices.Clone(sample.Weight)
		stat.SortWeighted(targets, weights)
		return stat.Quantile(0.5, stat.Empirical, targets, weights)
	}
	_, column := f.Problem.Sample.Shape()
	mean, _ := features.Spread(f.Problem.Sample, column)
	if target.Exposure == "" || sample.Len() == 0 {
		return target.Family.Link(mean)
	}
	exposures := make([]float64, sample.Len())
	target.AddExposure(exposures, f.Problem.Table.Schema(), sample)
	return target.Family.Link(mean / stat.Mean(ToMeans(target.Family, exposures), sample.Weight))
}

// PaperEstimator returns the paper's estimator of a problem, on the loss of its family.
func PaperEstimator(ctx context.Context, p Problem) (*model.Estimator, error) {
	f, err := newFitted(ctx, &p, Spec{Noise: Equal{}}, nil)
	if err == nil && !f.isLeastSquares() {
		err = f.begin(ctx)
		if err == nil {
			p, err = f.linearized(ctx, leaveNone)
		}
		p = f.withExactLoss(p, new(false))
	}
	if err != nil {
		return nil, err
	}
	_, estimator, err := p.Estimator()
	return estimator, err
}
