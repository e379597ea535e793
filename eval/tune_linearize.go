package eval

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// wildResidual is the distance from a fit, in units of the family's scale, at which a target is held.
// A robust loss is straight long before that, so the fit is the same, and the sums keep their digits.
const wildResidual = 10

// linearization is the weighted least squares problem that stands for the family's loss near one model.
// Its targets lack the offsets: the exposure and the effects of levels. It does not change once it is in use.
type linearization struct {
	target Target
	family *model.Family
	schema *data.Schema
	// coefficients is nil at the start, where each row is linearized at its own target.
	coefficients *model.Coefficients
	predictor    *model.Predictor
	effects      []*levelEffects
	scale        float64
	// rowWeight is the mean weight of a row before it is linearized.
	rowWeight float64
	// lambdaUnit returns the λ of the paper's ratio 1, which the model without features defines.
	lambdaUnit func(ctx context.Context) (float64, error)
}

// at returns the linearization at other coefficients.
func (l linearization) at(c *model.Coefficients) *linearization {
	l.coefficients, l.predictor = c, c.Predictor(features.NewEncoding(l.schema.Features))
	return &l
}

func (l *linearization) knownNoise() float64 { return l.family.Dispersion * l.scale * l.scale }

// rowValues holds, for the rows of a batch, what a linearization makes of them.
type rowValues struct {
	// η is linear plus offsets. targets is held within wildResidual of it.
	linear, offsets, targets []float64
	// scores and weights include the rows' own weights.
	scores, weights []float64
}

func (v *rowValues) eta(row int) float64 { return v.linear[row] + v.offsets[row] }

// locate sets the rows' η and targets.
func (l *linearization) locate(v *rowValues, b *data.Batch) {
	v.linear, v.offsets, v.targets = linalg.Zeros(v.linear, b.Len()), linalg.Zeros(v.offsets, b.Len()), append(v.targets[:0], b.Target...)
	l.target.addExposure(v.offsets, l.schema, b)
	for _, e := range l.effects {
		e.addTo(v.offsets, b)
	}
	if l.coefficients == nil {
		for row, y := range b.Target {
			v.linear[row] = l.family.Start(y) - v.offsets[row]
		}
		return
	}
	l.predictor.Predict(v.linear, b.Task, b.Features)
	for row := 0; l.family.Scale != nil && row < b.Len(); row++ {
		v.targets[row] = min(max(b.Target[row], v.eta(row)-wildResidual*l.scale), v.eta(row)+wildResidual*l.scale)
	}
}

// evaluate sets all of v. With leaveOut, each row's offset lacks what its own target did to the
// effects of its levels, so that it can serve for validation. The scores are then those at that offset.
func (l *linearization) evaluate(v *rowValues, b *data.Batch, leaveOut bool) {
	l.locate(v, b)
	v.scores, v.weights = linalg.Zeros(v.scores, b.Len()), linalg.Zeros(v.weights, b.Len())
	for row, y := range v.targets {
		v.scores[row], v.weights[row] = l.family.Working(y, v.eta(row), l.scale)
	}
	if b.Weight != nil {
		floats.Mul(v.scores, b.Weight)
		floats.Mul(v.weights, b.Weight)
	}
	for i := 0; leaveOut && i < len(l.effects); i++ {
		l.effects[i].leaveOut(v, b)
	}
}

// deviance sums that of the rows, which v has located.
func (l *linearization) deviance(v *rowValues, b *data.Batch) (sum float64) {
	for row, y := range v.targets {
		weight := b.WeightOf(row)
		if weight > 0 {
			sum += weight * l.family.Deviance(y, v.eta(row), l.scale)
		}
	}
	return sum
}

// working returns the rows with their working targets and weights. If deviance is not nil, a scan adds the rows' to it.
func (l *linearization) working(rows data.Source, leaveOut bool, deviance *float64) data.Source {
	return data.Mapped(rows, rows.Schema(), func() func(*data.Batch) {
		var v rowValues
		return func(b *data.Batch) {
			l.evaluate(&v, b, leaveOut)
			if deviance != nil {
				*deviance += l.deviance(&v, b)
			}
			for row, weight := range v.weights {
				if weight > 0 {
					v.linear[row] += v.scores[row] / weight
				}
			}
			b.Target, b.Weight = v.linear, v.weights
		}
	})
}

// tamed returns the rows with their targets held near this model, which makes their loss one function for all others.
func (l *linearization) tamed(rows data.Source) data.Source {
	if l.family.Scale == nil {
		return rows
	}
	return data.Mapped(rows, rows.Schema(), func() func(*data.Batch) {
		var v rowValues
		return func(b *data.Batch) {
			l.locate(&v, b)
			b.Target = v.targets
		}
	})
}
