package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
)

// The names of the contributions that belong to no feature.
const (
	// BaselinePart is the task's linear predictor at the features' means.
	BaselinePart = "baseline"
	// StatePart is what the task's recent history and its season add.
	StatePart = "state"
	// AdjustmentPart is what holding to the limits or the range adds, the bends of an unseen task, and returning from a root or a logarithm.
	AdjustmentPart = "adjustment"
)

// parts divides the linear predictor into contributions.
type parts struct {
	names []string
	// ofColumn has the part of each column in use. The others are −1 if the model has no such part.
	ofColumn                    []int
	exposure, state, adjustment int
}

// ContributionNames names the lists of [Predictions.Contributions]: the baseline, each feature in use with
// all its terms, each table of interactions, and what else the model adds. No two are the same.
func (m *Model) ContributionNames() []string {
	m.once.Do(m.prepare)
	return slices.Clone(m.parts.names)
}

func (m *Model) newParts() parts {
	p := parts{names: []string{BaselinePart}, exposure: -1, state: -1, adjustment: -1}
	var owners []string
	for _, feature := range m.Features {
		owners = append(owners, feature.Name)
	}
	for _, term := range m.Terms {
		owner := m.Features[term.Feature].Name
		if term.Kind == features.Table && len(term.Grid.Axes) > 1 {
			owner = term.Grid.Name
		}
		owners = append(owners, slices.Repeat([]string{owner}, term.Width())...)
	}
	taken := map[string]bool{BaselinePart: true}
	add := func(name string) int {
		for taken[name] {
			name += "_"
		}
		p.names, taken[name] = append(p.names, name), true
		return len(p.names) - 1
	}
	known := map[string]int{}
	for _, t := range m.predictor.terms {
		if known[owners[t.feature]] == 0 {
			known[owners[t.feature]] = add(owners[t.feature])
		}
		p.ofColumn = append(p.ofColumn, known[owners[t.feature]])
	}
	if m.Exposure != "" {
		p.exposure = add(m.Exposure)
	}
	l := m.Coefficients.Timeline
	if l != nil && l.States != nil {
		p.state = add(StatePart)
	}
	if m.Coefficients.Limits != nil || m.Coefficients.Range != nil || m.Coefficients.Unseen.bends() != nil || l != nil && (l.Scale != "" || l.NeverNegative) {
		p.adjustment = add(AdjustmentPart)
	}
	return p
}

// contribute divides etas, which lack the exposure, among the lists of dst. raw holds the features, and derived all columns.
func (m *Model) contribute(dst [][]float64, etas []float64, taskOf []int32, raw, derived [][]float64) error {
	parts, c := m.parts, &m.Coefficients
	for _, list := range dst {
		clear(list)
	}
	for row, task := range taskOf {
		place := m.predictor.place(task)
		f, _ := c.Of(int(task))
		dst[0][row] = f.Level
		for i, part := range parts.ofColumn {
			dst[part][row] += f.Slopes[i] * (m.predictor.value(i, derived, row) - c.Centre[i])
		}
		if parts.state >= 0 && c.Timeline.stateOf(place) != nil {
			dst[parts.state][row], _ = c.Timeline.at(c.Timeline.stateOf(place), derived[c.Timeline.Time][row])
		}
	}
	if parts.adjustment >= 0 {
		rest := dst[parts.adjustment]
		copy(rest, etas)
		for _, list := range dst[:parts.adjustment] {
			floats.Sub(rest, list)
		}
		for row, eta := range etas {
			// Most rows are not adjusted, and differ by rounding alone.
			if math.Abs(rest[row]) < 1e-12*(math.Abs(eta)+math.Abs(dst[0][row])) {
				rest[row] = 0
			}
		}
	}
	if parts.exposure < 0 {
		return nil
	}
	return m.addExposure(dst[parts.exposure], raw)
}
