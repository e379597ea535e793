package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// Uncertainty holds what intervals need, in a few numbers for each task and column.
// It takes a task's slopes for independent, and leaves the rest to calibration.
// Lists by task follow Coefficients.Tasks. All is in the units of the linear predictor.
type Uncertainty struct {
	// Columns lists the encoded columns in use, with their means and standard deviations in training.
	Columns    []int     `json:"columns"`
	Means      []float64 `json:"means"`
	Deviations []float64 `json:"deviations"`
	// Shared is the covariance of the estimated mean slopes.
	Shared Covariance `json:"shared"`

	// Joint is nil in a model of the second format, whose intervals go by Shared.
	Joint *Joint `json:"joint,omitempty"`

	// Sizes is set if the targets were fitted on a common scale. It holds what each task's shared slopes are multiplied by.
	Sizes []float64 `json:"sizes,omitempty"`
	// Noise is each task's, and LevelVariances the variance of its prediction at its own means.
	Noise          []float64 `json:"noise"`
	LevelVariances []float64 `json:"level_variances"`
	// Offsets holds each task's means of the columns, less Means.
	Offsets []float64 `json:"offsets"`
	// Varying lists the places in Columns whose slopes differ between tasks, and Variances holds each task's of those slopes.
	Varying   []int     `json:"varying"`
	Variances []float64 `json:"variances"`

	// An unseen task has MeanNoise. Between is the covariance of its prediction at Means and its varying slopes.
	MeanNoise float64    `json:"mean_noise"`
	Between   Covariance `json:"between"`
	// UnseenVariance, if positive, takes the place of Between for the predictions of [Coefficients.Unseen].
	UnseenVariance float64 `json:"unseen_variance,omitempty"`
	// UnseenLevels gives the variance that a level without an effect adds.
	UnseenLevels []LevelVariance `json:"unseen_levels,omitempty"`

	// Deviates, if set, holds the calibrated deviate for each normal one from −3.5 to 3.5, evenly spaced.
	Deviates []float64 `json:"deviates,omitempty"`
	// NoiseCurve is set if the errors grew or shrank with the prediction.
	NoiseCurve *NoiseCurve `json:"noise_curve,omitempty"`
	// Growth is the power of the periods ahead on a Timeline that a variance is multiplied by.
	Growth float64 `json:"growth,omitempty"`
	// Errors, if set, holds each task's standard errors: of its intercept, and then of its slopes.
	Errors []float64 `json:"errors,omitempty"`

	// noises is what Noise was estimated from. It is not stored.
	noises *noiseEvidence
}

// LevelVariance is the variance of the effects that a derived feature holds.
type LevelVariance struct {
	Feature  int     `json:"feature"`
	Variance float64 `json:"variance"`
}

// Covariance is a symmetric matrix, by rows that end at the diagonal. What a short row lacks is zero.
type Covariance [][]float64

// Of returns the variance of the sum with the given weights.
func (c Covariance) Of(weights []float64) (variance float64) {
	for i, row := range c {
		if weights[i] != 0 {
			variance += weights[i] * (2*kernel.Dot(row, weights[i+1-len(row):]) - row[len(row)-1]*weights[i])
		}
	}
	return max(variance, 0)
}

// Variance returns the i-th entry of the diagonal.
func (c Covariance) Variance(i int) float64 { return c[i][len(c[i])-1] }

func (c Covariance) hasOrder(order int) bool {
	for i, row := range c {
		if len(row) == 0 || len(row) > i+1 {
			return false
		}
	}
	return len(c) == order
}

func (u *Uncertainty) validate(tasks int, encoding *features.Encoding) error {
	k, q := len(u.Columns), len(u.Varying)
	byColumn := len(u.Means) == k && len(u.Deviations) == k && u.Shared.hasOrder(k) && u.Between.hasOrder(q+1)
	byTask := len(u.Noise) == tasks && len(u.LevelVariances) == tasks && len(u.Offsets) == tasks*k && len(u.Variances) == tasks*q
	optional := (u.Sizes == nil || len(u.Sizes) == tasks) && (u.Errors == nil || len(u.Errors) == tasks*(k+1)) && (u.Deviates == nil || len(u.Deviates) == deviateCount)
	strayLevel := slices.ContainsFunc(u.UnseenLevels, func(l LevelVariance) bool { return l.Feature < 0 || l.Feature >= len(encoding.Features) })
	if u.NoiseCurve != nil && !u.NoiseCurve.sound() || !byColumn || !byTask || !optional || strayLevel || !ascendingBelow(u.Columns, encoding.Width()) || !ascendingBelow(u.Varying, k) {
		return errors.New("its uncertainty does not fit its coefficients")
	}
	joint := cmp.Or(u.Joint, &Joint{})
	whole := len(joint.Covariance) == 0 || joint.Covariance.hasOrder(k) && len(joint.Covariance[k-1]) == k
	if !whole || !ascendingBelow(joint.Unseen, encoding.Width()) {
		return errors.New("its joint uncertainty does not fit its coefficients")
	}
	variances := slices.Concat([]float64{u.MeanNoise, u.UnseenVariance, joint.Reach}, u.Deviations, u.Sizes, u.Noise, u.LevelVariances, u.Variances, u.Errors)
	for _, c := range []Covariance{u.Shared, u.Between, joint.Covariance} {
		for i := range c {
			variances = append(variances, c.Variance(i))
		}
	}
	for _, levels := range u.UnseenLevels {
		variances = append(variances, levels.Variance)
	}
	i := slices.IndexFunc(variances, func(v float64) bool { return !(v >= 0 && v <= math.MaxFloat64) })
	if i >= 0 {
		return fmt.Errorf("its uncertainty has the variance %v", variances[i])
	}
	return nil
}

func (u *Uncertainty) size(place int) float64 {
	if u.Sizes == nil {
		return 1
	}
	return u.Sizes[place]
}

// StandardError returns that of a coefficient of the task at a place in Coefficients.Tasks,
// or NaN if it is not known. The column −1 stands for the intercept.
func (u *Uncertainty) StandardError(place, column int) float64 {
	if u == nil {
		return math.NaN()
	}
	i, found := slices.BinarySearch(u.Columns, column)
	switch {
	case u.Errors == nil || column >= 0 && !found:
		return math.NaN()
	case column < 0:
		return u.Errors[place*(len(u.Columns)+1)]
	}
	return u.Errors[place*(len(u.Columns)+1)+1+i]
}

// Forecasts returns what coefficients with this uncertainty say of rows, given each row's linear predictor.
func (u *Uncertainty) Forecasts(c *Coefficients, encoding *features.Encoding, etas []float64, taskOf []int32, columns [][]float64) []Forecast {
	forecasts := make([]Forecast, len(etas))
	for row, eta := range etas {
		forecasts[row] = Forecast{Eta: eta, Noise: u.MeanNoise}
	}
	if u.Joint == nil || u.Joint.Covariance == nil {
		u.forecastByColumn(forecasts, c, encoding, taskOf, columns)
	}
	if u.Joint != nil {
		u.newGauge(c, encoding).each(taskOf, columns, func(row int, g *gauge, r int) { g.forecast(&forecasts[row], taskOf[row], r) })
	}
	for _, levels := range u.UnseenLevels {
		for row, effect := range columns[levels.Feature][:len(etas)] {
			if effect == 0 {
				forecasts[row].Variance += levels.Variance
			}
		}
	}
	if c.Timeline != nil {
		c.Timeline.widen(forecasts, c.Predictor(encoding), taskOf, columns[c.Timeline.Time], u.Growth)
	}
	for row := range forecasts {
		if u.NoiseCurve != nil {
			forecasts[row] = u.NoiseCurve.Apply(forecasts[row], u.MeanNoise)
		}
		forecasts[row].within = c.Range
		forecasts[row].neverNegative = u.Joint != nil && u.Joint.NeverNegative || c.Timeline != nil && c.Timeline.NeverNegative
	}
	return forecasts
}

// forecastByColumn serves a model without a joint covariance.
func (u *Uncertainty) forecastByColumn(forecasts []Forecast, c *Coefficients, encoding *features.Encoding, taskOf []int32, columns [][]float64) {
	values, q := u.values(c, encoding), len(u.Varying)
	centred, own := make([]float64, len(u.Columns)), make([]float64, q+1)
	for row := range forecasts {
		for i, mean := range u.Means {
			centred[i] = values.value(i, columns, row) - mean
		}
		f, place := &forecasts[row], values.place(taskOf[row])
		if place >= 0 {
			f.Noise = u.Noise[place]
			f.Variance += u.LevelVariances[place]
			// The task's own rows pin its prediction at its means, and its varying slopes.
			kernel.Axpy(centred, -1, u.Offsets[place*len(centred):])
			for k, i := range u.Varying {
				f.Variance += u.Variances[place*q+k] * centred[i] * centred[i]
				centred[i] = 0
			}
			kernel.Scale(centred, u.size(place), centred)
		} else {
			own[0] = 1
			for k, i := range u.Varying {
				own[k+1] = centred[i]
			}
			f.Variance += u.betweenTasks(own)
		}
		f.Variance += u.Shared.Of(centred)
	}
}

// betweenTasks returns the variance that an unseen task adds at some values of the varying columns, which follow a 1.
func (u *Uncertainty) betweenTasks(own []float64) float64 {
	if u.UnseenVariance > 0 {
		return u.UnseenVariance
	}
	return u.Between.Of(own)
}

// values reads the columns in use off a row. An unseen level has their means.
func (u *Uncertainty) values(c *Coefficients, encoding *features.Encoding) *Predictor {
	return (&Coefficients{Columns: u.Columns, Shares: u.Means, Tasks: c.Tasks}).Predictor(encoding)
}
