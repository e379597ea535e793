package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// State tells where a task stood at the end of training, or the tasks on average, on the scale of the effects.
type State struct {
	// At is the time of the last row.
	At string `json:"at"`
	// Level includes the trend so far, and takes every other feature at its mean.
	Level eval.Number `json:"level"`
	// Season is what each slot of the cycle adds: the task's own part, and that of the calendar's terms.
	Season []Part `json:"season,omitempty"`
	// Passing is what the last rows add to the next ones, and HalfLife the number of periods in which that halves.
	Passing  eval.Number `json:"passing"`
	HalfLife eval.Number `json:"half_life"`
	// Walk is the standard deviation of the level's move in one Period, and Noise that of a row's own noise.
	Walk   eval.Number `json:"walk"`
	Noise  eval.Number `json:"noise"`
	Period string      `json:"period"`
}

// state returns nil for a model without noise in time.
func (r *reader) state() *State {
	l := r.Coefficients.Timeline
	if l == nil || l.States == nil {
		return nil
	}
	states, end := l.States, l.End
	if r.place >= 0 {
		states, end = states[r.place:r.place+1], states[r.place].End
	}
	mean := func(of func(*model.State) float64) (mean eval.Number) {
		for i := range states {
			mean += eval.Number(of(&states[i]) / float64(len(states)))
		}
		return mean
	}
	s := &State{
		At: timeText(r.Features[l.Time].Time, end), Period: l.Clock.Describe(1), Level: eval.Number(r.levelAt(r.function)),
		Passing:  mean(func(s *model.State) float64 { return s.Passing }),
		HalfLife: mean(func(s *model.State) float64 { return math.Log(0.5) / math.Log(s.Persistence) }),
		Walk:     mean(func(s *model.State) float64 { return math.Sqrt(s.Spread.Walk) }),
		Noise:    mean(func(s *model.State) float64 { return math.Sqrt(s.Spread.Noise) }),
	}
	calendar := r.calendarBySlot(end)
	for slot := 0; slot < l.Clock.Cycle && states[0].Season != nil; slot++ {
		own := mean(func(s *model.State) float64 { return s.Season[slot] })
		s.Season = append(s.Season, Part{l.Clock.SlotName(slot), estimate(float64(own)+calendar[slot], math.NaN())})
	}
	return s
}

// calendarBySlot returns what the terms of the time that come round with the cycle add in each slot, from their mean.
func (r *reader) calendarBySlot(end float64) []float64 {
	l := r.Coefficients.Timeline
	yearly := l.Clock.CycleSeconds() > 7*secondsPerDay
	times, sums := make([]float64, l.Clock.Cycle), make([]float64, l.Clock.Cycle)
	// Hours are fine enough to meet every slot.
	for hour := 0.0; l.Clock.Cycle > 0 && hour*3600 < l.Clock.CycleSeconds(); hour++ {
		times[l.Clock.Slot(end+hour*3600)] = end + hour*3600
	}
	feature := len(r.Features)
	for _, term := range r.Terms {
		cyclic := term.Kind == features.Hour || term.Kind == features.Weekday || term.Kind == features.Month || term.Kind == features.Season && yearly
		if cyclic && term.Feature == l.Time && l.Clock.Cycle > 0 {
			values := slices.Collect(slices.Chunk(make([]float64, term.Width()*len(times)), len(times)))
			term.Compute(values, times)
			for k, own := range values {
				r.addColumn(sums, feature+k, own)
			}
		}
		feature += term.Width()
	}
	mean := 0.0
	for _, sum := range sums {
		mean += sum / float64(len(sums))
	}
	for slot := range sums {
		sums[slot] -= mean
	}
	return sums
}

// addColumn adds the effect of some values of one of the encoding's features.
func (r *reader) addColumn(sums []float64, feature int, values []float64) {
	first, _ := r.encoding.Span(feature)
	for i, value := range values {
		if len(r.encoding.Features[feature].Levels) > 0 {
			sums[i] += r.slope(r.function, first+int(value))
		} else {
			sums[i] += r.slope(r.function, first) * value
		}
	}
}

// isTrend reports whether a column is the time of the model's timeline, in a model with noise in time.
func (r *reader) isTrend(column int) bool {
	l := r.Coefficients.Timeline
	f, _ := r.encoding.Feature(column)
	term := r.termAt(f)
	return l != nil && l.States != nil && (f == l.Time || term != nil && term.Kind == features.Trend)
}

func timeText(dated bool, value float64) string {
	switch {
	case !dated:
		return strconv.FormatFloat(value, 'g', -1, 64)
	case math.Mod(value, secondsPerDay) == 0:
		return features.TimeOf(value).Format(time.DateOnly)
	}
	return features.TimeOf(value).Format(time.DateTime)
}

// Sentences says in words where the task stood, or the tasks on average. It is empty for a model without noise in time.
func (e *Explanation) Sentences() []string {
	s := e.State
	if s == nil {
		return nil
	}
	three := func(n eval.Number) string { return Rounded(n, eval.Undefined()) }
	subject := "The task's level"
	if e.Task == "" && e.Tasks > 1 {
		subject = "Each task has a level of its own. Their mean"
	}
	sentences := []string{fmt.Sprintf("%s was %s at %s, and a level moves by about %s in %s.", subject, three(s.Level), s.At, three(s.Walk), s.Period)}
	if s.Season != nil {
		byValue := func(a, b Part) int { return cmp.Compare(a.Value, b.Value) }
		least, most := slices.MinFunc(s.Season, byValue), slices.MaxFunc(s.Season, byValue)
		sentences = append(sentences, fmt.Sprintf("The season adds from %s (%s) to %s (%s).", three(least.Value), least.Name, three(most.Value), most.Name))
	}
	return sentences
}
