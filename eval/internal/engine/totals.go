package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// balance returns the constant on η at which some rows' predictions sum to their targets. weights may be nil.
func balance(family *model.Family, etas, targets, weights []float64) (shift float64) {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(etas))
	}
	total := floats.Sum(weights)
	wanted := family.Link(floats.Dot(targets, weights) / total)
	// The first step is exact for the log link.
	for range policy.BalanceSteps {
		sum := 0.0
		for row, eta := range etas {
			sum += weights[row] * family.Mean(eta+shift)
		}
		step := wanted - family.Link(sum/total)
		if !(math.Abs(step) > 1e-6) {
			break
		}
		shift += step
	}
	return shift
}

// shortfall returns what η lacks for the predictions to sum to their targets: shrunk effects vary less than the true ones, and a curved link turns that into a bias.
// It takes the training rows, since a small task is shrunk more without one of them. A level that only one row has counts as unseen, as a new row's would be.
func (f *Fitted) shortfall() float64 {
	p := f.Problem
	if !p.Guarded || p.Additive() || f.takesRowsAsTheyAre() {
		return 0
	}
	var v rowValues
	f.at.evaluate(&v, f.sample, leaveLone)
	etas := floats.AddTo(v.linear, v.linear, v.offsets)
	shift := balance(p.Family, etas, f.sample.Target, f.sample.Weight)
	var sum, squares float64
	for row, y := range f.sample.Target {
		residual := f.sample.WeightOf(row) * (y - p.Family.Mean(etas[row]))
		sum, squares = sum+residual, squares+residual*residual
	}
	count, _ := features.Total(p.Sample)
	// A sample of a tall table may be short by chance.
	chance := math.Sqrt(squares * max(0, 1-float64(f.sample.Len())/float64(count)))
	if !(math.Abs(shift) > policy.LeastShift) || math.Abs(sum) < policy.ShiftErrors*chance {
		return 0
	}
	return min(max(shift, -policy.LimitMargin), policy.LimitMargin)
}

// shifted returns a fit with a constant added to the η of every task that it has seen.
func shifted(fit *model.Fit, shift float64) *model.Fit {
	moved := *fit
	if shift == 0 {
		return &moved
	}
	moved.Levels, moved.MeanLevel = slices.Clone(fit.Levels), fit.MeanLevel+shift
	floats.AddConst(shift, moved.Levels)
	if fit.Limits != nil {
		limits := *fit.Limits
		limits.Low, limits.High, limits.TaskHighs = limits.Low+shift, limits.High+shift, slices.Clone(limits.TaskHighs)
		floats.AddConst(shift, limits.TaskHighs)
		moved.Limits = &limits
	}
	return &moved
}
