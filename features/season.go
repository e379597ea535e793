package features

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	secondsPerYear = 365.2425 * secondsPerDay
	// mostHarmonics resolves a peak of about two weeks.
	mostHarmonics = 12
)

// phaseOf returns the share of its year that has passed at a time.
func phaseOf(seconds float64) float64 {
	return seconds/secondsPerYear - math.Floor(seconds/secondsPerYear)
}

// newSeason returns the season of some distinct days. Harmonics are free to swing without bound in a part of the
// year that has no days. So then it is a cyclic spline with knots among the days alone, which spans each gap by one cubic piece.
func newSeason(feature int, days []float64) (season Term, ok bool) {
	season = Term{Kind: Season, Feature: feature, Harmonics: min(mostHarmonics, max(1, len(days)/8))}
	phases := make([]float64, len(days))
	for i, day := range days {
		phases[i] = phaseOf((day + 0.5) * secondsPerDay)
	}
	slices.Sort(phases)
	// A wave is determined by points that are less than half its length apart, and nearly so by a little more.
	spacing := 0.5 / float64(season.Harmonics)
	knots := []float64{phases[0]}
	for i, phase := range phases {
		next := phases[(i+1)%len(phases)] + float64((i+1)/len(phases))
		endsAGap, startsAGap := i > 0 && phase-phases[i-1] > 1.5*spacing, next-phase > 1.5*spacing
		if startsAGap {
			season.Gaps = append(season.Gaps, [2]float64{phase, next})
		}
		room := min(phase-knots[len(knots)-1], knots[0]+1-phase)
		if room >= spacing || (startsAGap || endsAGap) && room >= spacing/2 {
			knots = append(knots, phase)
		}
	}
	if season.Gaps == nil {
		return season, true
	}
	season.Harmonics, season.Spline = 0, cyclicSpline(knots, phases)
	return season, season.Spline != nil
}

// cyclicSpline is NewSpline for phases, whose functions are orthogonal to a constant. Its last knot is the first, a year on.
func cyclicSpline(knots, phases []float64) *Spline {
	q := len(knots)
	if q < fewestKnots {
		return nil
	}
	s := &Spline{Knots: append(knots, knots[0]+1)}
	differences, band := mat.NewDense(q, q, nil), mat.NewSymDense(q, nil)
	for k := range q {
		previous, next := (k+q-1)%q, (k+1)%q
		before, after := s.Knots[previous+1]-s.Knots[previous], s.Knots[k+1]-s.Knots[k]
		row := differences.RawRowView(k)
		row[previous], row[k], row[next] = 1/before, -1/before-1/after, 1/after
		band.SetSym(k, k, (before+after)/3)
		band.SetSym(k, next, after/6)
	}
	bends, roughness := mat.NewDense(q, q, nil), &mat.Dense{}
	solveBends(bends, roughness, band, differences)
	return s.withBasis(phases, bends, roughness, 1)
}

// seasonWaves fills dst with the sine and cosine of each harmonic of the year, the k-th at 1/k of full size.
func seasonWaves(dst [][]float64, times []float64) {
	for row, seconds := range times {
		var first, wave complex128
		if !math.IsNaN(seconds) {
			_, phase := math.Modf(seconds / secondsPerYear)
			first = cmplx.Rect(1, 2*math.Pi*phase)
		}
		wave = first
		for k := range len(dst) / 2 {
			dst[2*k][row], dst[2*k+1][row] = imag(wave)/float64(k+1), real(wave)/float64(k+1)
			wave *= first
		}
	}
}

// seasonSpline fills dst with the spline's functions, and its last column with how deep each time
// lies in a gap, from 0 to 1. That column is zero in training, so it only tells what was not seen.
func (t *Term) seasonSpline(dst [][]float64, times []float64) {
	const edge, fullDepth = 1.0 / 365, 1.0 / 12
	depths, first := dst[len(dst)-1], t.Spline.Knots[0]
	for row, seconds := range times {
		depths[row] = first
		if !math.IsNaN(seconds) {
			depths[row] += phaseOf(seconds - first*secondsPerYear)
		}
	}
	t.Spline.evaluate(dst[:len(dst)-1], depths)
	for row, phase := range depths {
		distance := 0.0
		for _, gap := range t.Gaps {
			distance = max(distance, min(phase-gap[0], gap[1]-phase)-edge)
		}
		depths[row] = min(1, distance/fullDepth)
		// A narrow function says nothing beyond a quarter of its wavelength, and there falls back to the mean. The first two span any gap.
		for k := 2; distance > 0 && k < len(dst)-1; k++ {
			dst[k][row] *= math.Exp(-math.Pow(4*float64(k/2)*distance, 2))
		}
		for k := 0; math.IsNaN(times[row]) && k < len(dst); k++ {
			dst[k][row] = 0
		}
	}
}
