package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// mostCovarianceOrder bounds the matrices that are kept whole.
const mostCovarianceOrder = 128

// Evidence is the least squares problem that a fit solved.
type Evidence struct {
	Train features.Sample
	// Whitened is set if the noise is in time. It holds what the filter left of Train, about each column's last level.
	Whitened features.Sample
	// RowWeight is the mean weight of a row, before any linearization.
	RowWeight float64
	// Noise, if positive, is the known variance of the noise at a weight of 1.
	Noise float64
	// OwnNoise estimates each task's noise from its residuals even so.
	OwnNoise bool
	// Encoding, if set, describes the columns for a Joint, and Rows holds some of the rows for its Reach.
	Encoding *features.Encoding
	Rows     *data.Batch
	// Additive tells that the target is η plus noise, and Crowded that the rows are too few for the columns' joint covariance.
	Additive, Crowded bool
}

// uncertaintyEstimate holds the work in progress.
type uncertaintyEstimate struct {
	*Uncertainty
	Evidence
	fit *Fit
	// rows is Train as it was given.
	rows features.Sample
	// priors holds the variance of each varying slope about the mean, before a task's rows are seen.
	priors []float64
}

// NewUncertainty estimates a fit's uncertainty in one pass over the tasks. It is neither calibrated nor has it standard errors.
func NewUncertainty(fit *Fit, evidence Evidence) *Uncertainty {
	if evidence.RowWeight > 0 && evidence.RowWeight < 1 {
		// Small weights cannot make the rows fewer.
		taskCount, _ := evidence.Train.Shape()
		evidence.Train = evidence.Train.Reweighted(slices.Repeat([]float64{1 / evidence.RowWeight}, taskCount))
		evidence.Noise, evidence.RowWeight = evidence.Noise/evidence.RowWeight, 1
	}
	e := &uncertaintyEstimate{Uncertainty: &Uncertainty{Columns: fit.Columns, Varying: []int{}}, Evidence: evidence, fit: fit, rows: evidence.Train}
	for i, j := range fit.Columns {
		mean, variance := features.Spread(e.Train, j)
		e.Means, e.Deviations = append(e.Means, mean), append(e.Deviations, math.Sqrt(variance))
		_, hasPrior := fit.priors[j]
		if hasPrior || fit.priors == nil && len(fit.Tasks) > 1 {
			e.Varying = append(e.Varying, i)
		}
	}
	for i := 0; fit.scaling != nil && fit.scaling.TargetScale != nil && i < len(fit.Tasks); i++ {
		e.Sizes = append(e.Sizes, fit.scaling.TargetScale[fit.Tasks[i]])
	}
	if e.Whitened != nil {
		e.Train = e.Whitened
	}
	floats.Scale(float64(len(e.Sizes))/floats.Sum(e.Sizes), e.Sizes)
	e.compareTasks()
	e.estimateNoise()
	e.estimateVariances()
	if e.Encoding != nil {
		e.estimateJoint()
	}
	return e.Uncertainty
}

// compareTasks sets Between to the covariance of the tasks' estimates.
func (e *uncertaintyEstimate) compareTasks() {
	order, count := len(e.Varying)+1, float64(len(e.fit.Tasks))
	for i := range order {
		length := 1
		if order <= mostCovarianceOrder {
			length = i + 1
		}
		e.Between = append(e.Between, make([]float64, length))
	}
	mean := e.fit.Mean()
	differences := make([]float64, order)
	for _, t := range e.fit.Tasks {
		f, _ := e.fit.Of(t)
		differences[0] = f.Level - mean.Level
		for i, slope := range f.Slopes {
			differences[0] += (slope - mean.Slopes[i]) * (e.Means[i] - f.Centre[i])
		}
		for k, i := range e.Varying {
			differences[k+1] = f.Slopes[i] - mean.Slopes[i]
		}
		// The mean that an unseen task is given is an estimate too.
		e.addBetween((count+1)/count/max(count-1, 1), differences)
	}
	for k, i := range e.Varying {
		prior, known := e.fit.priors[e.Columns[i]]
		if !known {
			prior = e.Between.Variance(k + 1)
		}
		e.priors = append(e.priors, prior)
	}
}

func (e *uncertaintyEstimate) addBetween(weight float64, vector []float64) {
	for i, row := range e.Between {
		kernel.Axpy(row, weight*vector[i], vector[i+1-len(row):])
	}
}

// slopeVariances sets those of task t's varying slopes, and returns how many of them its own rows decide.
// Each column alone may seem well determined, but n rows decide at most n − 1 slopes, and leave the rest to a fit's priors.
func (e *uncertaintyEstimate) slopeVariances(variances []float64, t int, noise float64) (freedom float64) {
	unit := 1.0
	if e.fit.priors != nil {
		unit = math.Pow(e.fit.scaling.ScaleOfTarget(t), 2)
	}
	for k, i := range e.Varying {
		told := unit * e.priors[k] * e.Train.Scatter(t, e.Columns[i])
		variances[k], freedom = noise/(told+noise), freedom+told/(told+noise)
	}
	rows, _ := e.Train.Count(t)
	decided := 1.0
	if e.fit.priors != nil && freedom > float64(rows-1) {
		decided = float64(rows-1) / freedom
	}
	for k, left := range variances {
		variances[k] = unit * e.priors[k] * (left*decided + (1 - decided))
	}
	return freedom * decided
}

func (e *uncertaintyEstimate) estimateNoise() {
	tasks := e.fit.Tasks
	if e.Evidence.Noise > 0 && !e.OwnNoise {
		e.Uncertainty.Noise, e.MeanNoise = slices.Repeat([]float64{e.Evidence.Noise}, len(tasks)), e.Evidence.Noise
		return
	}
	allRows, _ := features.Total(e.Train)
	squares, freedom := make([]float64, len(tasks)), make([]float64, len(tasks))
	for place, t := range tasks {
		f, _ := e.fit.Of(t)
		squares[place] = e.Train.SquaredError(t, f) / e.RowWeight
	}
	slopes := make([]float64, len(e.Varying))
	rough := max(floats.Sum(squares)/float64(allRows), leastNoise)
	for place, t := range tasks {
		rows, weight := e.Train.Count(t)
		told := e.Between.Variance(0) * weight
		used := told/(told+rough) + float64((1+len(e.Columns)-len(e.Varying))*rows)/float64(allRows)
		used += e.slopeVariances(slopes, t, rough)
		freedom[place] = max(float64(rows)-used, float64(rows)/10)
	}
	pooled := max(floats.Sum(squares)/floats.Sum(freedom), leastNoise)
	variances := floats.DivTo(make([]float64, len(tasks)), squares, freedom)
	logs, typical, between := features.ShrunkLogVariances(variances, freedom)
	e.noises = &noiseEvidence{squares, freedom, logs, typical, between}
	// Shrinking logarithms loses some of the mean, which is put back.
	var total float64
	for place, value := range logs {
		variances[place] = math.Exp(value)
		total += variances[place] * freedom[place]
	}
	floats.Scale(pooled*floats.Sum(freedom)/total, variances)
	e.Uncertainty.Noise, e.MeanNoise = variances, pooled
}

// noiseEvidence has each task's sum of squares with its freedom and its shrunk log variance, and the mean and the variance of the true ones.
type noiseEvidence struct {
	squares, freedom, logs []float64
	typical, between       float64
}

// NoiseShareWithout returns what a task's Noise would be multiplied by if it had lacked a training row, which added square to its sum of squares.
// An error that is judged by a noise that it has helped to set seems smaller than a new one would. It is 1 for a model that was read from a file.
func (u *Uncertainty) NoiseShareWithout(c *Coefficients, task int, square float64) float64 {
	place, seen := slices.BinarySearch(c.Tasks, task)
	if u.noises == nil || !seen {
		return 1
	}
	n := u.noises
	freedom := n.freedom[place] - 1
	without := features.ShrunkLogVariance(max(n.squares[place]-square, 0)/freedom, freedom, n.typical, n.between)
	return math.Exp(without - n.logs[place])
}

// leastNoise keeps an exact fit from dividing by zero.
const leastNoise = 1e-250

func (e *uncertaintyEstimate) estimateVariances() {
	q, count := len(e.Varying), float64(len(e.fit.Tasks))
	precisions, own := make([]float64, len(e.Columns)), make([]float64, q+1)
	// What shrinking has taken from the tasks' estimates still lies between the true tasks.
	hidden := make([]float64, q+1)
	e.Variances = make([]float64, q*len(e.fit.Tasks))
	for place, t := range e.fit.Tasks {
		_, weight := e.Train.Count(t)
		noise := e.Uncertainty.Noise[place]
		slopes := e.Variances[place*q:][:q]
		e.slopeVariances(slopes, t, noise)
		for k, i := range e.Varying {
			own[k+1] = e.Train.Mean(t, e.Columns[i], e.Means[i])
			hidden[k+1] += slopes[k] / count
		}
		own[0] = 1
		level := noise / weight
		prior, known := e.fit.priors[-1]
		if known {
			prior = max(prior, e.Between.Of(own))
			level = prior*noise/(prior*weight+noise) + noise/weight/count
		}
		e.LevelVariances, hidden[0] = append(e.LevelVariances, level), hidden[0]+level/count
		for i, j := range e.Columns {
			offset := e.Train.Mean(t, j, e.Means[i])
			e.Offsets = append(e.Offsets, offset)
			precisions[i] += (e.Train.Scatter(t, j) + offset*offset/(1/weight+e.Between.Variance(0)/noise)) / noise * e.size(place) * e.size(place)
		}
	}
	for k := 0; e.fit.priors != nil && k <= q; k++ {
		e.Between[k][len(e.Between[k])-1] += hidden[k]
	}
	for _, precision := range precisions {
		variance := 0.0
		if precision > 0 {
			variance = 1 / precision
		}
		e.Shared = append(e.Shared, []float64{variance})
	}
}

// Round keeps five digits of the lists by task, which halves a model file.
func (u *Uncertainty) Round() {
	for _, values := range [][]float64{u.Sizes, u.Noise, u.LevelVariances, u.Offsets, u.Variances, u.Errors, u.Deviates} {
		for i, v := range values {
			exponent := 4 - math.Floor(math.Log10(math.Abs(v)))
			switch {
			case exponent >= 0 && exponent <= 22:
				values[i] = math.Round(v*math.Pow10(int(exponent))) / math.Pow10(int(exponent))
			case exponent < 0 && exponent >= -22:
				values[i] = math.Round(v/math.Pow10(int(-exponent))) * math.Pow10(int(-exponent))
			}
		}
	}
}
