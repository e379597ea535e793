package model

import "slices"

// UnseenTask is the function for a task that training did not see. Its features also have to tell what its own level would.
type UnseenTask struct {
	Level  float64   `json:"level"`
	Slopes []float64 `json:"slopes"`
	// Bends holds what a Predictor adds to the linear function.
	Bends []Bend `json:"bends,omitempty"`
}

// Bend is a Slope times the product of one or two ramps.
type Bend struct {
	Ramps []Ramp  `json:"ramps"`
	Slope float64 `json:"slope"`
}

// Ramp goes straight from −1 to 1 as a feature goes from Low to High, and is flat beyond.
type Ramp struct {
	Feature int     `json:"feature"`
	Low     float64 `json:"low"`
	High    float64 `json:"high"`
}

// At returns the bend's value in a row of some features.
func (b Bend) At(columns [][]float64, row int) float64 {
	value := b.Slope
	for _, r := range b.Ramps {
		value *= min(max((columns[r.Feature][row]-r.Low)/(r.High-r.Low), 0), 1)*2 - 1
	}
	return value
}

// bends returns nil for a nil receiver.
func (u *UnseenTask) bends() []Bend {
	if u == nil {
		return nil
	}
	return u.Bends
}

func (u *UnseenTask) fits(columns, features int) bool {
	stray := func(r Ramp) bool { return r.Feature < 0 || r.Feature >= features || !(r.Low < r.High) }
	return u == nil || len(u.Slopes) == columns && !slices.ContainsFunc(u.Bends, func(b Bend) bool { return slices.ContainsFunc(b.Ramps, stray) })
}

// withSlopes returns nil for a nil receiver.
func (u *UnseenTask) withSlopes(change func([]float64) []float64) *UnseenTask {
	if u == nil {
		return nil
	}
	return &UnseenTask{u.Level, change(u.Slopes), u.Bends}
}
