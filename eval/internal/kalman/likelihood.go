package kalman

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/linalg"
)

// Point is Ratios on the scale that they are searched on: logarithms, and the logit of the persistence.
type Point [5]float64

// Start suits most series to within a few Newton steps.
var Start = Point{-3, -1, 0.5, -1, -3}

// Ratios returns what the point stands for in a cycle of so many slots.
//
// The passing part has to pass within about a cycle. One that lasts fits as well as a level one
// period ahead, but then draws every forecast back to the series' mean of long ago.
func (x Point) Ratios(cycle int) Ratios {
	const leftAfterCycle, shortestCycle = 0.014, 12
	most := math.Pow(leftAfterCycle, 1/float64(max(cycle, shortestCycle)))
	return Ratios{math.Exp(x[0]), math.Exp(x[1]), most / (1 + math.Exp(-x[2])), math.Exp(x[3]), math.Exp(x[4])}
}

const (
	// leastNoise is rounding error, in a series of the size of 1.
	leastNoise = 1e-24
	// priorRows is what the typical series' noise counts for in each one's own.
	priorRows = 4
	// sharedSpread is the standard deviation of a prior about Start, which only keeps a ratio that the rows say nothing of finite.
	sharedSpread = 4
	// ownSpread is that of one series' point about the shared one, from which it takes up to ownSteps that each gain leastOwnGain.
	ownSpread, ownSteps, leastOwnGain = 1.5, 3, 2
	// A Newton step moves no ratio by more than longestStep, since the likelihood flattens towards zero.
	longestStep = 2
	// The search ends once a step gains less than leastGain of deviance a row.
	leastGain, mostSteps = 1e-3, 20
)

// Series is one task's residuals.
type Series struct {
	Schedule
	Values []float64
}

// Last returns at most so many of the latest rows.
func (s Series) Last(rows int) Series {
	first := max(0, s.Len()-rows)
	return Series{Schedule{s.Periods[first:], s.Noise[first:], s.Jumps[first:], s.Slots[first:], s.Cycle}, s.Values[first:]}
}

// Clone returns a copy that shares no memory.
func (s Series) Clone() Series {
	return Series{Schedule{slices.Clone(s.Periods), slices.Clone(s.Noise), slices.Clone(s.Jumps), slices.Clone(s.Slots), s.Cycle}, slices.Clone(s.Values)}
}

// Likelihood judges points by the errors one row ahead. It reuses its memory.
type Likelihood struct {
	// Typical is the variance of the white noise in a typical series.
	Typical float64
	// RobustScale, if set, measures errors of which many may be wild. It may reorder them.
	RobustScale func(errors []float64) float64

	filter Filter
	// The first of each belongs to the point at hand, and the others to one with a coordinate moved.
	errors, variances [1 + len(Point{})][]float64
}

// run filters a series into the k-th lists, and returns the sum of the squared standardized errors.
func (l *Likelihood) run(x Point, s Series, k int) (squares float64) {
	l.errors[k], l.variances[k] = append(l.errors[k][:0], s.Values...), linalg.Zeros(l.variances[k], s.Len())
	l.filter.Run(x.Ratios(s.Cycle), s.Schedule, l.errors[k], 1, l.variances[k])
	for i, e := range l.errors[k] {
		squares += e * e / l.variances[k][i]
	}
	return squares
}

// Noise returns the variance of a series' white noise, given the sum of squares of so many standardized errors.
func Noise(squares float64, errors int, typical float64) float64 {
	return max(leastNoise, (squares+priorRows*typical)/(float64(errors)+priorRows))
}

// Typical returns the median of the variances that are not mere rounding, which it reorders.
func Typical(variances []float64) float64 {
	slices.Sort(variances)
	first := slices.IndexFunc(variances, func(v float64) bool { return v > leastNoise })
	if first < 0 {
		return leastNoise
	}
	return variances[(first+len(variances))/2]
}

// deviance returns that of all series, with the prior's, and sets Typical for the point.
func (l *Likelihood) deviance(x Point, all []Series) (deviance float64) {
	squares, variances := make([]float64, len(all)), make([]float64, len(all))
	for t, s := range all {
		squares[t] = l.run(x, s, 0)
		variances[t] = squares[t] / float64(max(1, s.Len()-1))
		for _, variance := range l.variances[0][1:] {
			deviance += math.Log(variance)
		}
	}
	l.Typical = Typical(variances)
	for t, s := range all {
		noise := Noise(squares[t], s.Len()-1, l.Typical)
		deviance += float64(s.Len()-1)*math.Log(noise) + squares[t]/noise
	}
	for j := range x {
		distance := (x[j] - Start[j]) / sharedSpread
		deviance += distance * distance
	}
	return deviance
}

// quadratic is half the gradient of a deviance, and its Fisher information.
type quadratic struct {
	gradient    Point
	information [len(Point{})]Point
}

// add differentiates a series' errors and their variances numerically. The noise's own variance is profiled out.
func (l *Likelihood) add(q *quadratic, x Point, s Series, keepPersistence bool) {
	const delta = 1e-4
	noise, free := Noise(l.run(x, s, 0), s.Len()-1, l.Typical), []int{0, 1, 2, 3, 4}
	if s.Cycle == 0 {
		free = free[:3]
	}
	if keepPersistence {
		free = slices.Delete(free, 2, 3)
	}
	for _, j := range free {
		moved := x
		moved[j] += delta
		l.run(moved, s, 1+j)
	}
	var ofError, ofVariance, total Point
	for i := 1; i < s.Len(); i++ {
		e, variance := l.errors[0][i], l.variances[0][i]
		precision := 1 / (variance * noise)
		for _, j := range free {
			ofError[j], ofVariance[j] = (l.errors[1+j][i]-e)/delta, (l.variances[1+j][i]-variance)/(variance*delta)
			q.gradient[j] += ofVariance[j]*(1-e*e*precision)/2 + ofError[j]*e*precision
			total[j] += ofVariance[j]
			for k := range j + 1 {
				q.information[k][j] += ofVariance[j]*ofVariance[k]/2 + ofError[j]*ofError[k]*precision
			}
		}
	}
	for _, j := range free {
		for k := range j + 1 {
			q.information[k][j] -= total[j] * total[k] / (2 * float64(s.Len()-1+priorRows))
		}
	}
}

// step returns the Newton step from x, under a normal prior. A coordinate that would go too far is held back, and the others adapt.
func (q *quadratic) step(x, centre Point, spread float64) (step Point) {
	var factor linalg.Cholesky
	var damping Point
	for range 12 {
		factor.Reset(len(x))
		for j := range x {
			copy(factor.Row(j), q.information[j][:])
			factor.Row(j)[j] += 1/(spread*spread) + damping[j]
			step[j] = -q.gradient[j] - (x[j]-centre[j])/(spread*spread)
		}
		factor.Factor(nil)
		factor.Solve(step[:])
		before := damping
		for j, length := range step {
			if math.Abs(length) > longestStep {
				damping[j] = max(3*damping[j], 1/(spread*spread), q.information[j][j]/100)
			}
		}
		if damping == before {
			break
		}
	}
	for j, length := range step {
		step[j] = min(max(length, -longestStep), longestStep)
	}
	return step
}

// gain returns what a step is expected to take off the deviance, before the prior.
func (q *quadratic) gain(step Point) (gain float64) {
	for j, length := range step {
		gain -= length * q.gradient[j]
	}
	return gain
}

func (x Point) plus(step Point, length float64) Point {
	for j := range x {
		x[j] += length * step[j]
	}
	return x
}

// Shared finds the point that suits all series best, by Fisher scoring from x. Each has a noise of its own size.
func (l *Likelihood) Shared(ctx context.Context, x Point, all []Series) (Point, error) {
	deviance, rows := l.deviance(x, all), 0.0
	for _, s := range all {
		rows += float64(s.Len())
	}
	for i := 0; i < mostSteps && ctx.Err() == nil; i++ {
		var q quadratic
		for _, s := range all {
			l.add(&q, x, s, false)
		}
		step, before, typical := q.step(x, Start, sharedSpread), deviance, l.Typical
		for length := 1.0; length > 0.1 && deviance == before; length /= 2 {
			tried := l.deviance(x.plus(step, length), all)
			if tried < deviance {
				x, deviance, typical = x.plus(step, length), tried, l.Typical
			}
		}
		l.Typical = typical
		if !(before-deviance > leastGain*rows) {
			break
		}
	}
	return x, ctx.Err()
}

// Own returns the point of one series: a few Newton steps from the shared one, which is its prior's centre. The persistence stays.
func (l *Likelihood) Own(shared Point, s Series) Point {
	x := shared
	for range ownSteps {
		var q quadratic
		l.add(&q, x, s, true)
		step := q.step(x, shared, ownSpread)
		x = x.plus(step, 1)
		if !(q.gain(step) > leastOwnGain) {
			break
		}
	}
	return x
}
