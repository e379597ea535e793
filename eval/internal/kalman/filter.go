// Package kalman whitens a series whose noise has a structure in time, and estimates that structure:
//
//	value = level + passing part + season[slot] + white noise
//
// The level is a random walk from a flat start, the passing part is AR(1), and each slot's season
// is a slow random walk. All variances are ratios to that of the white noise.
package kalman

import (
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Ratios describes the noise of a series.
type Ratios struct {
	// Level is the variance of the level's move in one period.
	Level float64
	// Passing is the variance of the passing part, and Persistence the share of it that outlasts a period.
	Passing, Persistence float64
	// Season is the variance of a slot's season at the start, and Drift that of its move in one cycle.
	Season, Drift float64
}

// Schedule tells when the rows of a series were observed.
type Schedule struct {
	// Periods holds the times, ascending, and Noise the variance of each row's white noise. Jumps adds to that of the level's move before each row.
	Periods, Noise, Jumps []float64
	// Slots holds each row's place in a cycle of Cycle slots. It is unused if Cycle is zero.
	Slots []int32
	Cycle int
}

// Len counts the rows.
func (s Schedule) Len() int { return len(s.Periods) }

// The places of the states.
const (
	Level = iota
	Passing
	FirstSeason
)

// Filter is a Kalman filter that treats several columns alike. It reuses its memory.
type Filter struct {
	ratios        Ratios
	width, stride int
	// rows has one for each state: its estimate for every column, and then its covariances with the states up to itself.
	rows []float64
	// update is what a multiple of is added to each of the rows, and seen is when each slot last drifted.
	update, seen []float64
}

// State returns the estimates of a state after the last row, one for each column.
func (f *Filter) State(i int) []float64 { return f.rows[i*f.stride:][:f.width] }

// Covariance returns that of two states' errors after the last row.
func (f *Filter) Covariance(i, j int) float64 { return *f.covariance(max(i, j), min(i, j)) }

func (f *Filter) covariance(later, earlier int) *float64 {
	return &f.rows[later*f.stride+f.width+earlier]
}

// Run replaces the rows of values, each of width columns, by their errors one row ahead, and sets those errors'
// variances. The first row only places the level: its errors are zero, and its variance is infinite.
func (f *Filter) Run(r Ratios, s Schedule, values []float64, width int, variances []float64) {
	f.start(r, s, values[:width])
	clear(values[:width])
	variances[0] = math.Inf(1)
	order, stride := FirstSeason+s.Cycle, f.stride
	errors, gains := f.update[:width], f.update[width:][:order]
	gap, kept := 0.0, 1.0
	for i := 1; i < s.Len(); i++ {
		if s.Periods[i]-s.Periods[i-1] != gap {
			gap = s.Periods[i] - s.Periods[i-1]
			kept = math.Pow(r.Persistence, gap)
		}
		passing := f.rows[stride:][:width+FirstSeason]
		for c := range passing {
			passing[c] *= kept
		}
		passing[width+Passing] = kept*passing[width+Passing] + r.Passing*(1-kept*kept)
		f.rows[width] += r.Level*gap + s.Jumps[i]
		gains[Level], gains[Passing] = -f.rows[width]-passing[width], -passing[width]-passing[width+Passing]
		row := values[i*width:][:width]
		for c, level := range f.rows[:width] {
			row[c] -= level + passing[c]
		}
		variance := s.Noise[i]
		if s.Cycle > 0 {
			slot := FirstSeason + int(s.Slots[i])
			f.drift(slot, s.Periods[i])
			f.addSeason(slot, kept, row, gains)
			variance -= gains[slot]
		}
		variance -= gains[Level] + gains[Passing]
		variances[i] = variance
		copy(errors, row)
		kernel.LowerRankOne(f.rows, stride, f.update, width, order, -1/variance)
	}
	for slot := FirstSeason; slot < order; slot++ {
		f.drift(slot, s.Periods[s.Len()-1])
	}
}

// start sets the states after a first row: the level is that row, less all else.
func (f *Filter) start(r Ratios, s Schedule, first []float64) {
	order := FirstSeason + s.Cycle
	f.ratios, f.width, f.stride = r, len(first), linalg.RoundUp(len(first)+order, kernel.Lanes)
	f.rows, f.update, f.seen = linalg.Zeros(f.rows, order*f.stride), linalg.Zeros(f.update, f.stride), linalg.Zeros(f.seen, order)
	copy(f.rows, first)
	*f.covariance(Level, Level), *f.covariance(Passing, Level), *f.covariance(Passing, Passing) = r.Passing+s.Noise[0], -r.Passing, r.Passing
	for slot := FirstSeason; slot < order; slot++ {
		*f.covariance(slot, slot), f.seen[slot] = r.Season, s.Periods[0]
	}
	if s.Cycle > 0 {
		*f.covariance(Level, Level) += r.Season
		*f.covariance(FirstSeason+int(s.Slots[0]), Level) = -r.Season
	}
}

// drift adds what a slot has moved since it was last needed.
func (f *Filter) drift(slot int, now float64) {
	*f.covariance(slot, slot) += f.ratios.Drift * (now - f.seen[slot]) / float64(len(f.seen)-FirstSeason)
	f.seen[slot] = now
}

// addSeason takes a slot's estimates from the row, and completes the gains, which are minus each state's covariance with the row.
func (f *Filter) addSeason(slot int, kept float64, row, gains []float64) {
	own := f.rows[slot*f.stride:][:f.width+slot+1]
	for c := range row {
		row[c] -= own[c]
	}
	for state := FirstSeason; state < len(gains); state++ {
		covariances := f.rows[state*f.stride+f.width:]
		covariances[Passing] *= kept
		gains[state] = -covariances[Level] - covariances[Passing]
		if state > slot {
			gains[state] -= covariances[slot]
		}
	}
	for state, covariance := range own[f.width:] {
		gains[state] -= covariance
	}
}
