package features

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/internal/kernel"

	"gonum.org/v1/gonum/mathext"
)

// TaskScales estimates the size of each task's target, as its standard deviation
// relative to a typical task's. Small tasks are drawn towards the typical, as far as chance
// explains their differences. spread is the standard deviation of the sizes' logarithms.
func TaskScales(s Sample) (scales []float64, spread float64) {
	taskCount, target := s.Shape()
	variances, freedom := make([]float64, taskCount), make([]float64, taskCount)
	for t := range taskCount {
		rows, weight := s.Count(t)
		if rows > 1 && deviation(s.Mean(t, target, 0), s.Scatter(t, target)/weight) > 0 {
			freedom[t] = float64(rows - 1)
			variances[t] = s.Scatter(t, target) / weight * float64(rows) / freedom[t]
		}
	}
	logs, typical, between := ShrunkLogVariances(variances, freedom)
	scales = make([]float64, taskCount)
	for t, value := range logs {
		scales[t] = math.Exp((value - typical) / 2)
	}
	return scales, math.Sqrt(between) / 2
}

// ShrunkLogVariances returns the logarithms of variances that were estimated with the
// given degrees of freedom, each drawn towards their mean by empirical Bayes; that mean;
// and the variance of the true logarithms. A variance of zero or without freedom gets the mean.
func ShrunkLogVariances(variances, freedom []float64) (logs []float64, mean, between float64) {
	logs = make([]float64, len(variances))
	noise := make([]float64, len(variances))
	for t, variance := range variances {
		logs[t], noise[t] = logVariance(variance, freedom[t])
	}
	for range 10 {
		var sum, total float64
		for t, value := range logs {
			sum, total = sum+value/(noise[t]+between), total+1/(noise[t]+between)
		}
		if total == 0 {
			return logs, 0, 0
		}
		mean = sum / total
		var excess, precision float64
		for t, value := range logs {
			if !math.IsInf(noise[t], 1) {
				weight := 1 / ((noise[t] + between) * (noise[t] + between))
				excess, precision = excess+weight*((value-mean)*(value-mean)-noise[t]), precision+weight
			}
		}
		between = max(0, excess/precision)
	}
	for t, value := range logs {
		logs[t] = mean + (value-mean)*between/(between+noise[t])
	}
	return logs, mean, between
}

// ShrunkLogVariance is [ShrunkLogVariances] for one more variance, given the mean and the variance of the true logarithms.
func ShrunkLogVariance(variance, freedom, mean, between float64) float64 {
	log, noise := logVariance(variance, freedom)
	return mean + (log-mean)*between/(between+noise)
}

// logVariance returns the logarithm of a χ² variable without its bias, and about the variance that it has.
func logVariance(variance, freedom float64) (log, noise float64) {
	if !(variance > 0 && freedom > 0) {
		return 0, math.Inf(1)
	}
	half := freedom / 2
	return math.Log(variance) - mathext.Digamma(half) + math.Log(half), 1/half + 1/(half*half)
}

// targetCentre returns the mean of the target or, for targets on a common scale, the
// origin from which the tasks' means are most nearly in proportion to their sizes.
func targetCentre(s Sample, scaling *Scaling) float64 {
	taskCount, target := s.Shape()
	centre := overallMean(s, target)
	if scaling == nil || scaling.TargetScale == nil {
		return centre
	}
	var reciprocals, levels []float64
	for t := range taskCount {
		rows, _ := s.Count(t)
		if rows > 0 {
			reciprocals, levels = append(reciprocals, 1/scaling.TargetScale[t]), append(levels, s.Mean(t, target, centre)/scaling.TargetScale[t])
		}
	}
	mean := floats.Sum(reciprocals) / float64(len(reciprocals))
	floats.AddConst(-mean, reciprocals)
	spread := kernel.Dot(reciprocals, reciprocals)
	if spread < 1e-4*mean*mean {
		return centre
	}
	return centre + kernel.Dot(reciprocals, levels)/spread
}
