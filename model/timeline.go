package model

import (
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

// Timeline is what a fit that was validated forward in time knows of time.
type Timeline struct {
	// Time is the feature that holds it, and End its last value in training.
	Time  int            `json:"time"`
	Clock features.Clock `json:"clock"`
	End   float64        `json:"end"`
	// Span counts the periods from the first training row to that.
	Span float64 `json:"span"`
	// Horizon is the number of periods ahead that the fit was validated for.
	Horizon int `json:"horizon"`
	// NeverNegative holds η, and the ends of intervals, at zero or above.
	NeverNegative bool `json:"never_negative,omitempty"`
	// States, if set, follows Coefficients.Tasks. Their Levels are then those at each task's last row.
	States []State `json:"states,omitempty"`
	// Scale is set if the fit was to the root or the logarithm of the target. A task's linear function
	// is then scaled to be the tangent to η at the task's Size, so that its slopes are η's at that size.
	Scale Scale `json:"scale,omitempty"`
	// Log tells that η is the logarithm of the mean.
	Log bool `json:"log,omitempty"`
}

// Scale is what was taken of a target.
type Scale string

// The scales.
const (
	RootScale Scale = "root"
	LogScale  Scale = "log"
)

// State is where a task's noise stood at its last row. Its values add to the task's linear function.
type State struct {
	// Start and End are the times of the task's first and last row.
	Start float64 `json:"start"`
	End   float64 `json:"end"`
	// Size is set with Timeline.Scale. It is about the task's mean in training.
	Size float64 `json:"size,omitempty"`
	// Passing fades by the factor Persistence in each period.
	Passing     float64 `json:"passing"`
	Persistence float64 `json:"persistence"`
	// Season has a value for each slot of the clock.
	Season []float64 `json:"season,omitempty"`
	// Past holds the level, less the last one, in equal stretches from Start to End.
	Past []float64 `json:"past,omitempty"`
	// Spread tells how far later rows may be from all this.
	Spread StateSpread `json:"spread,omitzero"`
}

// StateSpread holds variances, in the units of the linear function.
type StateSpread struct {
	// Noise is that of the white noise, and Exposure the task's mean exposure, at which it holds.
	Noise    float64 `json:"noise"`
	Exposure float64 `json:"exposure"`
	// Walk is what the level and the season add in each period.
	Walk float64 `json:"walk"`
	// Passing is that of the passing part, and PassingError that of its estimate's error.
	Passing      float64 `json:"passing"`
	PassingError float64 `json:"passing_error"`
	// For each slot, Errors has that of the error of the level plus the season, and Covariances its covariance with the passing part's.
	Errors      []float64 `json:"errors"`
	Covariances []float64 `json:"covariances"`
	// Past is that of the values' distance from State.Past.
	Past float64 `json:"past"`
}

// Ahead returns how many periods a time lies after a task's last row, or after the end of training if the task has no state. c must have a Timeline.
func (c *Coefficients) Ahead(task int32, time float64) float64 {
	l := c.Timeline
	return l.Clock.Periods(time) - l.Clock.Periods(c.endOf(int(task)))
}

func (c *Coefficients) endOf(task int) float64 {
	place, seen := slices.BinarySearch(c.Tasks, task)
	if !seen || c.Timeline.States == nil {
		return c.Timeline.End
	}
	return c.Timeline.States[place].End
}

// stateOf returns nil for a task that has none.
func (l *Timeline) stateOf(place int) *State {
	if place < 0 || l.States == nil {
		return nil
	}
	return &l.States[place]
}

// at returns what a state adds at a time, and the variance of that beyond the white noise.
func (l *Timeline) at(s *State, time float64) (value, variance float64) {
	slot, ahead, spread := l.Clock.Slot(time), l.Clock.Periods(time)-l.Clock.Periods(s.End), &s.Spread
	if s.Season != nil {
		value = s.Season[slot]
	}
	switch {
	case spread.Errors == nil:
		return value, 0
	case !(ahead >= 0):
		before := max(0, l.Clock.Periods(s.Start)-l.Clock.Periods(time))
		return value + s.pastLevel(time), spread.Past + spread.Walk*before
	}
	kept := math.Pow(s.Persistence, ahead)
	variance = spread.Errors[slot] + spread.Walk*ahead + spread.Passing + kept*(kept*(spread.PassingError-spread.Passing)+2*spread.Covariances[slot])
	return value + kept*s.Passing, max(0, variance)
}

// pastLevel interpolates between the middles of the stretches.
func (s *State) pastLevel(time float64) float64 {
	if len(s.Past) == 0 {
		return 0
	}
	place := float64(len(s.Past))*(time-s.Start)/(s.End-s.Start) - 0.5
	if !(place > 0) {
		return s.Past[0]
	}
	below := min(int(place), len(s.Past)-1)
	above := min(below+1, len(s.Past)-1)
	return s.Past[below] + (place-float64(below))*(s.Past[above]-s.Past[below])
}

// tangent returns the η at which the mean is a task's size, and how far η goes if that mean rises by all of itself at the same rate.
func (l *Timeline) tangent(size float64) (origin, unit float64) {
	if l.Log {
		return math.Log(size), 1
	}
	return size, size
}

// apply turns the linear function's values in a run of rows into η.
func (l *Timeline) apply(p *Predictor, sums []float64, taskOf []int32, times []float64) {
	for row, sum := range sums {
		s := l.stateOf(p.place(taskOf[row]))
		if s != nil {
			value, variance := l.at(s, times[row])
			sum += value
			if l.Scale != "" {
				sum = l.transformBack(s.Size, sum, variance+s.Spread.Noise)
			}
		}
		if l.NeverNegative {
			sum = max(sum, 0)
		}
		sums[row] = sum
	}
}

// Eta returns the η that a value of a task's linear function stands for, without any noise.
func (l *Timeline) Eta(s *State, linear float64) float64 {
	if l.Scale == "" {
		return linear
	}
	return l.transformBack(s.Size, linear, 0)
}

// transformBack returns the η of the target's mean, given the mean and the variance of its root or logarithm.
func (l *Timeline) transformBack(size, linear, variance float64) float64 {
	origin, unit := l.tangent(size)
	root := max(0, 1+(linear-origin)/(2*unit))
	mean := size * (root*root + variance/(4*unit*unit))
	if l.Scale == LogScale {
		// Beyond a variance of 1 the mean of a lognormal is all in a tail that no row has shown.
		const mostExponent = 50
		mean = size * math.Exp(min((linear-origin)/unit+min(variance/(unit*unit), 1)/2, mostExponent))
	}
	if l.Log {
		return math.Log(max(mean, leastMean))
	}
	return mean
}

// widen adds to forecasts what the states leave open, and lets their variance grow as the given power of the periods ahead.
func (l *Timeline) widen(forecasts []Forecast, p *Predictor, taskOf []int32, times []float64, growth float64) {
	for row := range forecasts {
		f, s := &forecasts[row], l.stateOf(p.place(taskOf[row]))
		if s != nil {
			_, variance := l.at(s, times[row])
			// The tasks share their shocks, so together they tell the drift of a random walk little better than one does.
			ahead := max(0, l.Clock.Periods(times[row])-l.Clock.Periods(s.End))
			f.Noise, f.Variance = s.Spread.Noise, f.Variance+variance+s.Spread.Walk*ahead*ahead/max(1, l.Span)
		}
		switch {
		case s == nil || l.Scale == "":
		case l.Log && l.Scale == LogScale:
			f.Noise, f.Variance = 0, f.Variance+f.Noise
		case l.Log:
			// Families differ in what their noise means, but not in what the variance of η does.
			f.Noise, f.Variance = 0, f.Variance+f.Noise*s.Size*s.Spread.Exposure/max(math.Exp(f.Eta), leastMean)
		case l.Scale == LogScale:
			relative := f.Eta * f.Eta / (s.Size * s.Size)
			f.Noise, f.Variance = f.Noise*relative, f.Variance*relative
		default:
			// The variance of a square grows with its mean.
			f.Noise, f.Variance = f.Noise*f.Eta/s.Size, f.Variance*max(f.Eta/s.Size, f.Variance/(8*s.Size*s.Size))
		}
		factor := math.Pow(max(1, p.coefficients.Ahead(taskOf[row], times[row])), growth)
		f.Noise, f.Variance = factor*f.Noise, factor*f.Variance
	}
}

func (l *Timeline) validate(tasks, featureCount int) error {
	if l.Time < 0 || l.Time >= featureCount || !l.Clock.Valid() || !slices.Contains([]Scale{"", RootScale, LogScale}, l.Scale) || l.Horizon < 1 || l.States != nil && len(l.States) != tasks {
		return errors.New("its timeline does not fit its features and tasks")
	}
	slots := max(1, l.Clock.Cycle)
	if slices.ContainsFunc(l.States, func(s State) bool {
		whole := (s.Season == nil || len(s.Season) == slots) && len(s.Spread.Errors) == slots && len(s.Spread.Covariances) == slots
		return !whole || l.Scale != "" && s.Size == 0 || s.Persistence < 0 || s.Persistence > 1 || min(s.Size, s.Spread.Noise, s.Spread.Walk, s.Spread.Past, s.Spread.Exposure) < 0
	}) {
		return errors.New("the state of a task does not fit its clock, or has a negative variance")
	}
	return nil
}
