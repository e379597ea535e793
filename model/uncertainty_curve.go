package model

import (
	"math"
	"slices"
)

// NoiseCurve lets a row's variance follow its prediction.
type NoiseCurve struct {
	// Logs holds the logarithm of the variance's factor at each of the ascending Etas. It is straight between them, and level beyond.
	Etas []float64 `json:"etas"`
	Logs []float64 `json:"logs"`
	// Own adds that multiple of the logarithm of a task's noise, which has some of the same growth in it already.
	Own float64 `json:"own"`
}

// Place returns the knot at or before η, and how far η is on the way to the next.
func (c *NoiseCurve) Place(eta float64) (knot int, share float64) {
	knot, _ = slices.BinarySearch(c.Etas, eta)
	knot = min(max(knot-1, 0), len(c.Etas)-2)
	return knot, min(max((eta-c.Etas[knot])/(c.Etas[knot+1]-c.Etas[knot]), 0), 1)
}

// Apply returns a forecast with its variances multiplied. meanNoise is the Uncertainty's.
func (c *NoiseCurve) Apply(f Forecast, meanNoise float64) Forecast {
	knot, share := c.Place(f.Eta)
	factor := math.Exp((1-share)*c.Logs[knot] + share*c.Logs[knot+1] + c.Own*math.Log(max(f.Noise, leastNoise)/meanNoise))
	// The curve has seen rows whose η was about known. The further doubt of a far row does not shrink with the noise.
	usual := min(f.Variance, f.Noise)
	f.Noise, f.Variance = factor*f.Noise, factor*usual+max(1, factor)*(f.Variance-usual)
	return f
}

func (c *NoiseCurve) sound() bool {
	return len(c.Etas) >= 2 && len(c.Logs) == len(c.Etas) && slices.IsSorted(c.Etas) && len(slices.Compact(slices.Clone(c.Etas))) == len(c.Etas)
}
