package model

import (
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// Joint tells what the training rows say of the columns taken together, and so how far off them a new row is.
type Joint struct {
	// Covariance is that of the shared slopes of Uncertainty.Columns. A combination of them that
	// the rows never varied has a wide prior's variance. It is nil where the columns are too many.
	Covariance Covariance `json:"covariance,omitempty"`
	// Reach is the most variance that it gives a training row.
	Reach float64 `json:"reach"`
	// Unseen lists the encoded columns of levels and terms that were zero in every training row.
	Unseen []int `json:"unseen,omitempty"`
	// NeverNegative tells that η is the mean of a target that no training row had below zero.
	NeverNegative bool `json:"never_negative,omitempty"`
}

const (
	// farReach puts a row far off at twice the distance of any training row, if that also adds farNoise of the noise's variance.
	farReach, farNoise = 4, 0.05
	// A stretch of a cycle is seldom missing at random: nights and winters are its extremes. So an
	// unseen part of a term is taken to lie cycleSpread times as far from the mean as a seen one does.
	cycleSpread = 3
	// It may also be when the shop is closed. At closedSpread of the prediction, a 90% interval holds zero.
	closedSpread = 0.7
)

func (e *uncertaintyEstimate) estimateJoint() {
	e.Joint = &Joint{NeverNegative: e.Additive && e.Rows != nil && !slices.ContainsFunc(e.Rows.Target, func(y float64) bool { return y < 0 })}
	for j := range e.Encoding.Width() {
		f, level := e.Encoding.Feature(j)
		if level >= 0 || e.Encoding.Features[f].Term != "" {
			mean, variance := features.Spread(e.rows, j)
			if mean == 0 && variance == 0 {
				e.Joint.Unseen = append(e.Joint.Unseen, j)
			}
		}
	}
	if len(e.Columns) > mostPosteriorColumns || e.Crowded {
		return
	}
	taskCount, target := e.Train.Shape()
	within, between := make([]float64, taskCount), make([]float64, taskCount)
	for place, t := range e.fit.Tasks {
		_, weight := e.Train.Count(t)
		noise := e.Uncertainty.Noise[place]
		within[t] = e.size(place) * e.size(place) * e.MeanNoise / noise
		if e.Whitened == nil {
			between[t] = within[t] / (1/weight + e.Between.Variance(0)/noise)
		}
	}
	// The prior lets a standard deviation of any column move the target by one of its own.
	_, spread := features.Spread(e.rows, target)
	var factor linalg.Cholesky
	var inverse, work linalg.Square
	factor.CopyFrom(features.PooledScatter(e.Train, e.Columns, within, between))
	for i, deviation := range e.Deviations {
		factor.Row(i)[i] += max(e.MeanNoise/max(spread, leastNoise)*deviation*deviation, 100*linalg.PivotFloor*factor.Row(i)[i])
	}
	factor.Factor(nil)
	factor.Inverse(&inverse, &work)
	for i := range e.Columns {
		row := slices.Clone(inverse.Row(i)[:i+1])
		linalg.Scale(row, e.MeanNoise)
		e.Joint.Covariance = append(e.Joint.Covariance, row)
	}
	if e.Rows != nil {
		e.newGauge(&e.fit.Coefficients, e.Encoding).each(e.Rows.Task, e.Rows.Features, func(row int, g *gauge, r int) {
			if e.Rows.WeightOf(row) > 0 && g.values.place(e.Rows.Task[row]) >= 0 {
				e.Joint.Reach = max(e.Joint.Reach, g.variances[r])
			}
		})
	}
}
