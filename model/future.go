package model

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

// NextTimes returns a task's first periods after the end of training, which all tasks share. Each keeps
// its own day of the week or the month, and slots that training never had a row in are passed over. The model must have a Timeline.
func (m *Model) NextTimes(task, periods int) (times []float64) {
	l := m.Coefficients.Timeline
	last := m.Coefficients.endOf(task)
	// A period that is all but over belongs to the history, whatever the rounding.
	step := max(1, int(math.Floor(1.001-m.Coefficients.Ahead(-1, last))))
	// Steps of several hours may never meet an open slot again.
	for closed := 0; len(times) < periods; step++ {
		time := l.Clock.Add(last, step)
		closed++
		if !slices.Contains(l.Clock.Closed, l.Clock.Slot(time)) || closed > 1<<20 {
			times, closed = append(times, time), 0
		}
	}
	return times
}

// Covariates names the features that predictions depend on, beside the time of a Timeline.
func (m *Model) Covariates() (names []string) {
	m.once.Do(m.prepare)
	used, sources := make([]bool, len(m.Features)), m.sources()
	for _, f := range m.predictor.Features() {
		for _, source := range sources[f] {
			used[source] = true
		}
	}
	for f, feature := range m.Features {
		isTime := m.Coefficients.Timeline != nil && f == m.Coefficients.Timeline.Time
		if used[f] && !isTime || feature.Name == m.Exposure {
			names = append(names, feature.Name)
		}
	}
	return names
}

// sources returns the features that each of the encoding's comes from.
func (m *Model) sources() (sources [][]int) {
	for f := range m.Features {
		sources = append(sources, []int{f})
	}
	for _, term := range m.Terms {
		sources = append(sources, slices.Repeat([][]int{term.Reads()}, term.Width())...)
	}
	return sources
}

// OptionalTime returns the name of the last feature if it only holds the time that a split went forward in. Rows to predict may lack it.
func (m *Model) OptionalTime() string {
	if len(m.Features) == 0 {
		return ""
	}
	last := m.Features[len(m.Features)-1]
	if !last.Aside || len(last.Levels) > 0 || last.Name == m.Exposure {
		return ""
	}
	return last.Name
}

// withTime gives the rows that lack an optional time the first period after training.
func (m *Model) withTime(columns [][]float64, rows int) [][]float64 {
	if m.OptionalTime() == "" {
		return columns
	}
	if len(columns) == len(m.Features)-1 {
		columns = append(slices.Clip(columns), slices.Repeat([]float64{math.NaN()}, rows))
	}
	l := m.Coefficients.Timeline
	if l == nil || len(columns) != len(m.Features) {
		return columns
	}
	last := len(columns) - 1
	return append(slices.Clone(columns[:last]), features.Fill{l.Clock.Add(l.End, 1)}.Columns(columns[last:])...)
}

// countTimes counts the rows that are no forecasts, and those farther ahead than validation has looked.
func (m *Model) countTimes(count *FarRows, taskOf []int32, columns [][]float64) {
	l := m.Coefficients.Timeline
	for row := 0; l != nil && row < len(taskOf); row++ {
		time, s := columns[l.Time][row], l.stateOf(m.predictor.place(taskOf[row]))
		if s != nil && time <= s.End {
			count.Past++
		}
		if m.Coefficients.Ahead(-1, time) > float64(l.Horizon)+0.5 {
			count.Beyond++
		}
	}
}
