package main

import (
	"math"

	"github.com/mscra/mscra/eval"
)

// The metric "timidity" is least for a model that predicts zero, so it shows whether it drove tuning.
func init() {
	eval.RegisterMetric(eval.Metric{Name: "timidity", New: eval.MeanOf(func(_, prediction float64) float64 { return math.Abs(prediction) })})
}
