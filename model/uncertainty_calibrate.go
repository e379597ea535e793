package model

import (
	"math"
	"slices"
)

// The grid of Uncertainty.Deviates.
const (
	deviateCount   = 57
	largestDeviate = 3.5
)

func gridDeviate(i int) float64 { return largestDeviate * (2*float64(i)/(deviateCount-1) - 1) }

// Calibrate sets Deviates from the standardized errors of predictions for rows that were held out, which it
// reorders. A tail with few of them leans on the normal's shape. With symmetric set, their signs do not count.
func (u *Uncertainty) Calibrate(deviates []float64, symmetric bool) {
	const fewest = 5
	deviates = slices.DeleteFunc(deviates, func(d float64) bool { return !(math.Abs(d) < 1e100) })
	count := float64(len(deviates))
	if count < fewest {
		return
	}
	for i := len(deviates) - 1; symmetric && i >= 0; i-- {
		deviates = append(deviates, -deviates[i])
	}
	slices.Sort(deviates)
	quantile := func(share float64) float64 {
		// A new error is as likely to fall in any of the gaps.
		at := min(max(share*float64(len(deviates)+1)-1, 0), float64(len(deviates)-1))
		below := min(int(at), len(deviates)-2)
		return deviates[below] + (at-float64(below))*(deviates[below+1]-deviates[below])
	}
	// The 90% range gives the normal its spread, which one wild error then cannot.
	spread := (quantile(0.95) - quantile(0.05)) / (2 * NormalDeviate(0.9))
	u.Deviates = make([]float64, deviateCount)
	for i := range u.Deviates {
		normal := gridDeviate(i)
		share := math.Erfc(-normal/math.Sqrt2) / 2
		inTail := count * min(share, 1-share)
		trust := inTail / (inTail + fewest)
		u.Deviates[i] = trust*quantile(share) + (1-trust)*spread*normal
	}
	// An interval grows with its level.
	middle := deviateCount / 2
	for i := 1; i <= middle; i++ {
		u.Deviates[middle+i], u.Deviates[middle-i] = max(u.Deviates[middle+i], u.Deviates[middle+i-1]), min(u.Deviates[middle-i], u.Deviates[middle-i+1])
	}
}

// NormalDeviate returns how many standard deviations on either side hold that share of a normal distribution.
func NormalDeviate(level float64) float64 { return math.Sqrt2 * math.Erfinv(level) }

// Ends returns the deviates at the two ends of an interval of the given level, which always holds the prediction.
func (u *Uncertainty) Ends(level float64) (lower, upper float64) {
	calibrated := func(normal float64) float64 {
		if u.Deviates == nil {
			return normal
		}
		within := min(max(normal, -largestDeviate), largestDeviate)
		at := (within/largestDeviate + 1) * (deviateCount - 1) / 2
		below := min(int(at), deviateCount-2)
		deviate := u.Deviates[below] + (at-float64(below))*(u.Deviates[below+1]-u.Deviates[below])
		return deviate * max(1, math.Abs(normal)/largestDeviate)
	}
	normal := NormalDeviate(level)
	return min(0, calibrated(-normal)), max(0, calibrated(normal))
}
