package eval

import (
	"context"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Target tells what kind of number is predicted. The zero value is one that squared error suits.
type Target struct {
	// Family is the Gaussian unless set.
	Family *model.Family
	// Exposure, if set, names the feature that the target's mean is proportional to.
	Exposure string
}

func (t Target) family() *model.Family {
	if t.Family == nil {
		return model.Gaussian()
	}
	return t.Family
}

// linearPredictor returns a function that gives each row's η, in memory that it reuses.
func (s *Selection) linearPredictor(c *model.Coefficients) func(b *data.Batch) []float64 {
	predictor := c.Predictor(features.NewEncoding(s.Schema().Features))
	var etas []float64
	return func(b *data.Batch) []float64 {
		etas = linalg.Zeros(etas, b.Len())
		predictor.Predict(etas, b.Task, b.Features)
		s.division.target().AddExposure(etas, s.Schema(), b)
		c.Range.Hold(s.division.Target.family(), etas)
		return etas
	}
}

// seemsLinear reports whether a model is its linear functions on these rows. Limits that hold no row of a large table's sample
// are not worth a scan: they would take a little off the errors of a few rows.
func (s *Selection) seemsLinear(ctx context.Context, c *model.Coefficients) (bool, error) {
	if c.Timeline != nil || c.Limits == nil && c.Range == nil {
		return c.Timeline == nil, nil
	}
	sampled, err := s.division.Data.isAllSampled(ctx)
	if err != nil || sampled {
		return false, err
	}
	sample, err := s.Sampled(ctx)
	if err != nil {
		return false, err
	}
	free := *c
	free.Limits, free.Range = nil, nil
	if c.Unseen != nil {
		free.Unseen = &model.UnseenTask{Level: c.Unseen.Level, Slopes: c.Unseen.Slopes}
	}
	return slices.Equal(s.linearPredictor(c)(sample), s.linearPredictor(&free)(sample)), nil
}

// Scored is a model's result on the test rows.
type Scored struct {
	Score
	// Loss is the mean of the family's loss.
	Loss  Number
	Tasks []Score
}

// Score scores several models on the test rows. Unless the loss is the squared error of linear functions, that takes a scan.
func (v *Division) Score(ctx context.Context, models ...*model.Coefficients) ([]Scored, error) {
	test, err := v.Test(ctx)
	if err != nil {
		return nil, err
	}
	scored, family := make([]Scored, len(models)), v.Target.family()
	linear := family.Quadratic
	for i := 0; linear && err == nil && i < len(models); i++ {
		linear, err = v.TestRows().seemsLinear(ctx, models[i])
	}
	if err != nil {
		return nil, err
	}
	if linear {
		for i, c := range models {
			scored[i].Score, scored[i].Tasks = Evaluate(c, test)
			scored[i].Loss = scored[i].MSE
		}
		return scored, nil
	}
	rows := v.TestRows()
	predictors, squares, losses := make([]func(*data.Batch) []float64, len(models)), make([][]float64, len(models)), make([]float64, len(models))
	for i, c := range models {
		predictors[i], squares[i] = rows.linearPredictor(c), make([]float64, len(rows.Schema().Tasks))
	}
	err = rows.Scan(ctx, func(b *data.Batch) error {
		for i, predict := range predictors {
			for row, eta := range predict(b) {
				y, weight := b.Target[row], b.WeightOf(row)
				if weight > 0 {
					residual := y - family.Mean(eta)
					squares[i][b.Task[row]] += weight * residual * residual
					losses[i] += weight * family.LossOf(y, eta)
				}
			}
		}
		return nil
	})
	_, weight := features.Total(test)
	for i := range scored {
		scored[i].Score, scored[i].Tasks = scoreErrors(test, func(t int) float64 { return squares[i][t] })
		scored[i].Loss = Number(losses[i] / weight)
	}
	return scored, err
}
