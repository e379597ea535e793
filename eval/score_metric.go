package eval

import (
	"fmt"
	"math"

	"github.com/mscra/mscra/internal/registry"
	"github.com/mscra/mscra/tasks/data"
)

// Metric is a figure of merit of predictions. A registered one can be reported, and can drive tuning.
type Metric struct {
	Name string
	// New returns the tally of no rows.
	New            func() Tally
	HigherIsBetter bool
}

// Tally sums up predictions as they stream by.
type Tally interface {
	Add(target, prediction, weight float64)
	Value() float64
}

// MeanOf returns Metric.New for the weighted mean of a loss.
func MeanOf(loss func(target, prediction float64) float64) func() Tally {
	return func() Tally { return &meanTally{loss: loss} }
}

type meanTally struct {
	loss        func(target, prediction float64) float64
	sum, weight float64
}

func (m *meanTally) Add(target, prediction, weight float64) {
	m.sum += weight * m.loss(target, prediction)
	m.weight += weight
}

func (m *meanTally) Value() float64 { return m.sum / m.weight }

// cost returns the metric of some predictions, with the sign that makes less better.
func (m *Metric) cost(rows *data.Batch, predictions []float64) float64 {
	tally := m.New()
	tallyRows(tally, rows, predictions)
	if m.HigherIsBetter {
		return -tally.Value()
	}
	return tally.Value()
}

func tallyRows(tally Tally, rows *data.Batch, predictions []float64) {
	for row, prediction := range predictions {
		weight := rows.WeightOf(row)
		if weight > 0 {
			tally.Add(rows.Target[row], prediction, weight)
		}
	}
}

var metrics = registry.New[Metric]("metric")

func init() {
	RegisterMetric(Metric{Name: "mse", New: MeanOf(func(y, p float64) float64 { return (y - p) * (y - p) })})
	RegisterMetric(Metric{Name: "mae", New: MeanOf(func(y, p float64) float64 { return math.Abs(y - p) })})
	RegisterMetric(AUC())
}

// AUC returns the area under the ROC curve, for targets of 0 and 1.
func AUC() Metric { return Metric{Name: "auc", New: newAUC, HigherIsBetter: true} }

// RegisterMetric makes a metric available by its name. Like sql.Register, it panics if the name is taken.
func RegisterMetric(metric Metric) {
	if metric.New == nil {
		panic(fmt.Sprintf("eval: the metric %q has no New", metric.Name))
	}
	metrics.Add(metric.Name, metric)
}

// MetricNamed returns a registered metric.
func MetricNamed(name string) (Metric, error) { return metrics.Get(name) }
