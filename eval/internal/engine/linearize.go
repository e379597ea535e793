package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// linearization is the weighted least squares problem that stands for the family's loss near one model.
// Its targets lack the exposure and the offsets. It does not change once it is in use.
type linearization struct {
	Target
	schema *data.Schema
	// coefficients is nil at the start, where each row is linearized at its own target.
	coefficients *model.Coefficients
	predictor    *model.Predictor
	// guess, if set, takes their place. It has the η of the rows in memory under a model with other columns.
	guess   []float64
	offsets []offset
	// scales holds each task's scale under a robust loss, and curvature that loss's mean second derivative.
	scales    []float64
	curvature float64
	// plain is the rows before they are linearized, and rowWeight their mean weight.
	plain      features.Sample
	rowWeight  float64
	lambdaUnit func(ctx context.Context) (float64, error)
}

// movedTo returns the linearization at other coefficients.
func (l linearization) movedTo(c *model.Coefficients) *linearization {
	l.coefficients, l.guess = c, nil
	if c != nil && l.schema != nil {
		l.predictor = c.Predictor(features.NewEncoding(l.schema.Features))
	}
	return &l
}

// knownNoise is the variance at a weight of 1, or zero if it has to be estimated.
// Weights count as repeated rows, but small ones cannot make the rows fewer.
func (l *linearization) knownNoise() float64 {
	if l == nil || l.Family.Scale != nil {
		return 0
	}
	return l.Family.Dispersion * min(1, l.rowWeight)
}

func (l *linearization) scale(task int32) float64 {
	if l == nil || l.scales == nil {
		return 1
	}
	return l.scales[task]
}

func (l *linearization) offsetCount() int {
	if l == nil {
		return 0
	}
	return len(l.offsets)
}

// AddExposure adds the logarithm of each row's exposure to its η.
func (t Target) AddExposure(etas []float64, schema *data.Schema, b *data.Batch) {
	if t.Exposure == "" {
		return
	}
	f := slices.IndexFunc(schema.Features, func(c data.Column) bool { return c.Name == t.Exposure })
	for row, exposure := range b.Features[f] {
		// The exponential of that floor is zero, and unlike −∞ it can be subtracted again.
		etas[row] += max(math.Log(exposure), -1000)
	}
}

// ToMeans turns each η into the target's mean, in place.
func ToMeans(family *model.Family, etas []float64) []float64 {
	for row, eta := range etas {
		etas[row] = family.Mean(eta)
	}
	return etas
}

// rowValues holds, for the rows of a batch, what a linearization makes of them.
type rowValues struct {
	// η is linear plus offsets. Under a robust loss the targets are winsorized about it.
	linear, offsets, targets []float64
	// scores and weights include the rows' own weights.
	scores, weights []float64
}

func (v *rowValues) eta(row int) float64 { return v.linear[row] + v.offsets[row] }

func (l *linearization) linearOf(b *frame) []float64 {
	return b.linearAt(l.coefficients, func() []float64 {
		linear := make([]float64, b.Len())
		l.predictor.Predict(linear, b.Task, b.Features)
		return linear
	})
}

// locate sets the rows' η and targets.
func (l *linearization) locate(v *rowValues, b *frame) {
	v.offsets, v.targets = linalg.Zeros(v.offsets, b.Len()), append(v.targets[:0], b.Target...)
	l.AddExposure(v.offsets, l.schema, b.Batch)
	for _, offset := range l.offsets {
		offset.addTo(v.offsets, b)
	}
	switch {
	case l.guess != nil:
		v.linear = append(v.linear[:0], l.guess...)
	case l.coefficients == nil:
		v.linear = linalg.Zeros(v.linear, b.Len())
		for row, y := range b.Target {
			v.linear[row] = l.Family.Start(y) - v.offsets[row]
		}
		return
	default:
		v.linear = append(v.linear[:0], l.linearOf(b)...)
	}
	for row := 0; l.curvature > 0 && row < b.Len(); row++ {
		limit := policy.WinsorLimit * l.scales[b.Task[row]]
		v.targets[row] = min(max(b.Target[row], v.eta(row)-limit), v.eta(row)+limit)
	}
}

// leaving tells which offsets are taken without what a training row's own target has added to them.
// Such a row has the residual of a new one, and weighs less by what is then unknown of its offset.
type leaving uint8

const (
	leaveNone leaving = iota
	// leaveLone is exact, so turns that use it still descend. Others only serve to estimate variances,
	// which would otherwise take what the offsets have absorbed for a lack of noise.
	leaveLone
	leaveLevels
	// leaveAll adds the tables, from which it takes one of the copies that a heavy row counts as. leaveWhole takes them all.
	leaveAll
	leaveWhole
)

// evaluate sets all of v.
func (l *linearization) evaluate(v *rowValues, b *frame, way leaving) {
	l.locate(v, b)
	l.score(v, b)
	v.leaveOut(l.offsets, b, leaveNone, way)
}

// leaveOut goes from one way of leaving out to a later one.
func (v *rowValues) leaveOut(offsets []offset, b *frame, from, to leaving) {
	for i := 0; from < leaveLone && to >= leaveLone && i < len(offsets); i++ {
		offsets[i].leaveOutLone(v, b)
	}
	if to < leaveLevels || len(offsets) == 0 {
		return
	}
	variances := make([]float64, b.Len())
	for _, offset := range offsets {
		offset.addVariances(variances, v.weights, b, to)
	}
	for row, variance := range variances {
		v.forget(row, v.scores[row]*variance, variance)
	}
}

// forget takes something off a row's offset, which leaves that with a variance.
func (v *rowValues) forget(row int, own, variance float64) {
	kept := 1 / (1 + v.weights[row]*variance)
	v.offsets[row], v.scores[row], v.weights[row] = v.offsets[row]-own, kept*(v.scores[row]+v.weights[row]*own), kept*v.weights[row]
}

// score sets the scores and weights of rows that v has located.
func (l *linearization) score(v *rowValues, b *frame) {
	v.scores, v.weights = linalg.Zeros(v.scores, b.Len()), linalg.Zeros(v.weights, b.Len())
	for row, y := range v.targets {
		v.scores[row], v.weights[row] = l.Family.Working(y, v.eta(row), l.scale(b.Task[row]))
		// Fisher scoring: least squares on Huber's pseudo-observations has the robust fit's own variance.
		if l.curvature > 0 {
			v.weights[row] = l.curvature
		}
	}
	if b.Weight != nil {
		floats.Mul(v.scores, b.Weight)
		floats.Mul(v.weights, b.Weight)
	}
}

// deviance is that of a row that v has located, with its weight.
func (l *linearization) deviance(v *rowValues, b *frame, row int) float64 {
	weight := b.WeightOf(row)
	if weight == 0 {
		return 0
	}
	return weight * l.Family.Deviance(v.targets[row], v.eta(row), l.scale(b.Task[row]))
}

// working returns the rows with their working targets and weights. A scan shows each batch to observe, unless that is nil.
func (l *linearization) working(rows frames, way leaving, observe func(*rowValues, *frame)) data.Source {
	return rows.changed(func() func(*frame, *data.Batch) {
		var v rowValues
		return func(b *frame, to *data.Batch) {
			l.evaluate(&v, b, way)
			if observe != nil {
				observe(&v, b)
			}
			for row, weight := range v.weights {
				if weight > 0 {
					v.linear[row] += v.scores[row] / weight
				}
			}
			to.Target, to.Weight = v.linear, v.weights
		}
	})
}

// encode scans working, which l made of the table's rows.
func (l *linearization) encode(ctx context.Context, table Table, working data.Source) (Rows, error) {
	samples, err := table.Encode(ctx, working)
	if err != nil {
		return Rows{}, err
	}
	return Rows{Sample: samples[0], Table: table, at: l}, nil
}
