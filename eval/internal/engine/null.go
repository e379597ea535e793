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
	if err := f.loadRows(ctx, count); err != nil {
		return err
	}
	null := &linearization{Target: p.Target, schema: p.Table.Schema(), plain: p.Sample, rowWeight: p.rowWeight()}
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

func (f *Fitted) sampled(ctx context.Context) (*frame, error) {
	if f.sample != nil {
		return f.sample, nil
	}
	sample, err := f.Problem.Table.Sampled(ctx)
	return newFrame(sample), err
}

// loadRows sets the sample, and holds all rows if they fit.
func (f *Fitted) loadRows(ctx context.Context, count int) error {
	table := f.Problem.Table
	var err error
	f.sample, err = f.sampled(ctx)
	if err != nil || f.rows.source != nil {
		return err
	}
	held, err := table.Held(ctx, count)
	f.rows = frames{source: table}
	if held == f.sample.Batch {
		f.rows.held = f.sample
	} else if held != nil {
		f.rows.held = newFrame(held)
	}
	return err
}

// typicalEta is that of the mean target per unit of exposure or, for a robust family, of the median.
func (f *Fitted) typicalEta() float64 {
	target, sample := f.Problem.Target, f.sample.Batch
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
			p, err = f.linearized(ctx, leaveNone, nil)
		}
		p = f.withExactLoss(p, new(false))
	}
	if err != nil {
		return nil, err
	}
	_, estimator, err := p.Estimator()
	return estimator, err
}
