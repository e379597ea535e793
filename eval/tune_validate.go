package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// validator scores fits on the validation rows of the tuning folds.
type validator struct {
	folds  []Fold
	metric *Metric
	// factors, if set, weighs each task's errors, so that they count on a common scale.
	factors []float64
	// rows holds each fold's validation rows, where moments cannot give the score.
	rows   []heldOutRows
	family *model.Family
	scale  float64
}

// verdict is a setting's cost in each fold, of which less is better, and its plain loss.
type verdict struct {
	costs, losses, weights []float64
	// rows counts the validation rows.
	rows float64
}

func (v verdict) cost() float64 { return stat.Mean(v.costs, v.weights) }

func (v verdict) loss() float64 { return stat.Mean(v.losses, v.weights) }

func (v verdict) standardError() float64 { return standardError(v.costs) }

// standardError is zero for a single value, which shows no spread.
func standardError(values []float64) float64 {
	if len(values) < 2 {
		return 0
	}
	return stat.StdErr(stat.StdDev(values, nil), float64(len(values)))
}

// clearGain is the share of the cost that a more complex setting has to save, at the least.
const clearGain = 0.005

// clearlyBeats reports whether v saves more than other's noise: by a standard error of their differences in the folds.
func (v verdict) clearlyBeats(other verdict) bool { return v.beatsBy(1, clearGain, other) }

// noiseAgainst is the standard error of the two verdicts' difference over the folds.
func (v verdict) noiseAgainst(other verdict) float64 {
	differences := slices.Clone(other.costs)
	floats.Sub(differences, v.costs)
	return standardError(differences)
}

func (v verdict) beatsBy(standardErrors, share float64, other verdict) bool {
	gain := other.cost() - v.cost()
	steady := gain > standardErrors*v.noiseAgainst(other)
	// A setting that blows up does so by very different amounts, and that must not count in its favour.
	steady = steady || v.farBelow(other) && other.cost() > 2*v.cost()
	return steady && gain > share*math.Abs(other.cost()) || math.IsNaN(other.cost())
}

// hopelessAgainst reports whether the folds so far leave v no real chance of clearly beating other.
// A few folds can agree by luck, so the noise is taken for at least what so many rows would give.
func (v verdict) hopelessAgainst(other verdict) bool {
	noise := max(v.noiseAgainst(other), 0.1*math.Abs(other.cost())/math.Sqrt(v.rows))
	return other.cost()-v.cost()+2*noise < clearGain*math.Abs(other.cost())
}

// farBelow reports whether other costs more than v by a twentieth, and in every fold.
func (v verdict) farBelow(other verdict) bool {
	for k, cost := range v.costs {
		if !(other.costs[k] > cost) {
			return false
		}
	}
	return other.cost()-v.cost() > math.Abs(v.cost())/20
}

// leastCost returns the index of the first best verdict.
func leastCost(verdicts []verdict) (best int) {
	for i, v := range verdicts {
		if v.cost() < verdicts[best].cost() || math.IsNaN(verdicts[best].cost()) {
			best = i
		}
	}
	return best
}

func (p Problem) validator(ctx context.Context) (*validator, error) {
	folds, err := p.folds()
	if err != nil {
		return nil, err
	}
	v := &validator{folds: folds, metric: p.Metric, family: p.target().family(), scale: 1}
	if p.Scaling != nil {
		v.factors = commonScaleFactors(p.Scaling.TargetScale)
	}
	if p.working != nil {
		v.scale = p.working.scale
	}
	if p.Metric == nil && v.family.Quadratic {
		return v, nil
	}
	for _, fold := range folds {
		rows, err := p.heldOut(ctx, fold)
		if err != nil {
			return nil, fmt.Errorf("cannot tune by the %s: %w", cmp.Or(p.metricName(), "family's loss"), err)
		}
		v.rows = append(v.rows, rows)
	}
	return v, nil
}

// heldOutRows is a fold's validation rows, or a sample of them.
type heldOutRows struct {
	*data.Batch
	encoding *features.Encoding
	// offsets is what each row adds to a fit's linear function, and tamed its target as the fit would see it.
	offsets, tamed []float64
}

func (p Problem) heldOut(ctx context.Context, fold Fold) (heldOutRows, error) {
	if fold.validationRows == nil {
		return heldOutRows{}, errors.New("that needs folds that a Division made")
	}
	batch, err := fold.validationRows.Sampled(ctx)
	if err != nil {
		return heldOutRows{}, err
	}
	kept, numbers := fold.members(batch)
	if kept != nil {
		whole := batch
		batch = data.EmptyBatch(fold.validationRows.Schema())
		batch.AppendRows(whole, kept)
	}
	rows := heldOutRows{batch, features.NewEncoding(fold.validationRows.Schema().Features), make([]float64, batch.Len()), batch.Target}
	if p.working != nil {
		var values rowValues
		p.working.evaluate(&values, batch, true)
		rows.offsets, rows.tamed = values.offsets, values.targets
	}
	if kept != nil {
		batch.Task = numbers
	}
	return rows, nil
}

func (rows heldOutRows) etas(c *model.Coefficients) []float64 {
	etas := make([]float64, rows.Len())
	c.Predictor(rows.encoding).Predict(etas, rows.Task, rows.Features)
	floats.Add(etas, rows.offsets)
	return etas
}

func commonScaleFactors(scales []float64) (factors []float64) {
	for _, scale := range scales {
		factors = append(factors, 1/(scale*scale))
	}
	return factors
}

// judge scores one fit for each fold.
func (v *validator) judge(fits []*model.Fit) (result verdict) {
	for k, fit := range fits {
		v.add(&result, k, &fit.Coefficients)
	}
	return result
}

// add appends the score of a fit to fold k.
func (v *validator) add(result *verdict, k int, c *model.Coefficients) {
	var cost, loss, weight float64
	if v.family.Quadratic {
		cost, loss, weight = v.squaredErrors(k, c)
	} else {
		cost, loss, weight = v.deviances(v.rows[k], c)
	}
	if weight == 0 {
		// The sample of a large table has no row of this fold.
		return
	}
	cost /= weight
	if v.metric != nil {
		tally := v.metric.New()
		tallyRows(tally, v.rows[k].Batch, toMeans(v.family, v.rows[k].etas(c)))
		cost = v.metric.cost(tally.Value())
	}
	rows, _ := features.Total(v.folds[k].Validation)
	result.rows += float64(rows)
	result.costs, result.losses, result.weights = append(result.costs, cost), append(result.losses, loss/weight), append(result.weights, weight)
}

func (v *validator) squaredErrors(k int, c *model.Coefficients) (cost, loss, weight float64) {
	sample := v.folds[k].Validation
	taskCount, _ := sample.Shape()
	for t := range taskCount {
		f, _ := c.Of(t)
		_, taskWeight := sample.Count(t)
		squares := sample.SquaredError(t, f)
		cost, loss, weight = cost+v.factor(t)*squares, loss+squares, weight+taskWeight
	}
	return cost, loss, weight
}

func (v *validator) deviances(rows heldOutRows, c *model.Coefficients) (cost, loss, weight float64) {
	// A family with a scale is robust, and the loss that it reports would let wild targets choose.
	ownCost := v.family.Scale != nil
	for row, eta := range rows.etas(c) {
		w := rows.WeightOf(row)
		if w == 0 {
			continue
		}
		loss, weight = loss+w*v.family.LossOf(rows.Target[row], eta), weight+w
		if ownCost {
			cost += w * v.family.Deviance(rows.tamed[row], eta, v.scale)
		}
	}
	if !ownCost {
		cost = loss
	}
	return cost, loss, weight
}

func (v *validator) factor(t int) float64 {
	if v.factors == nil {
		return 1
	}
	return v.factors[t]
}
