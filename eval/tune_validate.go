package eval

import (
	"context"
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
	rows     []*data.Batch
	encoding *features.Encoding
}

// verdict is a setting's cost in each fold, of which less is better, and its plain loss.
type verdict struct{ costs, losses, weights []float64 }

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

func (v verdict) beatsBy(standardErrors, share float64, other verdict) bool {
	differences := slices.Clone(other.costs)
	floats.Sub(differences, v.costs)
	gain := other.cost() - v.cost()
	return gain > max(standardErrors*standardError(differences), share*math.Abs(other.cost())) || math.IsNaN(other.cost())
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
	v := &validator{folds: folds, metric: p.Metric}
	if p.Scaling != nil {
		v.factors = commonScaleFactors(p.Scaling.TargetScale)
	}
	if p.Metric == nil {
		return v, nil
	}
	for _, fold := range folds {
		if fold.validationRows == nil {
			return nil, fmt.Errorf("tuning by the metric %s needs folds that a Division made", p.Metric.Name)
		}
		rows, err := fold.validationRows.Sampled(ctx)
		if err != nil {
			return nil, fmt.Errorf("cannot tune by the metric %s: %w", p.Metric.Name, err)
		}
		v.rows, v.encoding = append(v.rows, fold.renumbered(rows)), features.NewEncoding(fold.validationRows.Schema().Features)
	}
	return v, nil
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
	sample := v.folds[k].Validation
	taskCount, _ := sample.Shape()
	for t := range taskCount {
		f, _ := c.Of(t)
		_, taskWeight := sample.Count(t)
		squares := sample.SquaredError(t, f)
		cost, loss, weight = cost+v.factor(t)*squares, loss+squares, weight+taskWeight
	}
	cost /= weight
	if v.metric != nil {
		cost = v.metricCost(c, v.rows[k])
	}
	result.costs, result.losses, result.weights = append(result.costs, cost), append(result.losses, loss/weight), append(result.weights, weight)
}

func (v *validator) factor(t int) float64 {
	if v.factors == nil {
		return 1
	}
	return v.factors[t]
}

func (v *validator) metricCost(c *model.Coefficients, rows *data.Batch) float64 {
	predictions, tally := make([]float64, rows.Len()), v.metric.New()
	c.Predictor(v.encoding).Predict(predictions, rows.Task, rows.Features)
	tallyRows(tally, rows, predictions)
	return v.metric.cost(tally.Value())
}
