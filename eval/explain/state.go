package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
)

// State tells where a task stood at the end of training, or the tasks on average, in the units of the effects.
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
	from, to, end := 0, len(l.States), l.End
	if r.place >= 0 {
		from, to, end = r.place, r.place+1, l.States[r.place].End
	}
	s, calendar := &State{At: timeText(r.Features[l.Time].Time, end), Period: l.Clock.Describe(1)}, r.calendarBySlot(end)
	seasons := make([]eval.Number, len(l.States[0].Season))
	for place := from; place < to; place++ {
		own, share := &l.States[place], 1/float64(to-from)
		f, _ := r.Coefficients.Of(r.Coefficients.Tasks[place])
		linear := r.levelAt(f)
		level := l.Eta(own, linear)
		// What a part adds depends on the level, unless the target was taken as it is.
		added := func(part float64) eval.Number { return eval.Number(share * (l.Eta(own, linear+part) - level)) }
		s.Level, s.Passing, s.HalfLife = s.Level+eval.Number(share*level), s.Passing+added(own.Passing), s.HalfLife+eval.Number(share*math.Log(0.5)/math.Log(own.Persistence))
		s.Walk, s.Noise = s.Walk+added(math.Sqrt(own.Spread.Walk)), s.Noise+added(math.Sqrt(own.Spread.Noise))
		for slot, season := range own.Season {
			for i, values := range calendar {
				if values != nil {
					season += f.Slopes[i] * values[slot]
				}
			}
			seasons[slot] += added(season)
		}
	}
	for slot, season := range seasons {
		s.Season = append(s.Season, Part{l.Clock.SlotName(slot), estimate(float64(season), math.NaN())})
	}
	return s
}

// calendarBySlot returns, for each column in use that comes round with the cycle, its value in each slot less their mean.
func (r *reader) calendarBySlot(end float64) [][]float64 {
	l, bySlot := r.Coefficients.Timeline, make([][]float64, len(r.Coefficients.Columns))
	yearly, times := l.Clock.CycleSeconds() > 7*secondsPerDay, make([]float64, l.Clock.Cycle)
	// Hours are fine enough to meet every slot.
	for hour := 0.0; l.Clock.Cycle > 0 && hour*3600 < l.Clock.CycleSeconds(); hour++ {
		times[l.Clock.Slot(end+hour*3600)] = end + hour*3600
	}
	for i, j := range r.Coefficients.Columns {
		f, level := r.encoding.Feature(j)
		term := r.termAt(f)
		if term == nil || term.Feature != l.Time || l.Clock.Cycle == 0 {
			continue
		}
		if term.Kind != features.Hour && term.Kind != features.Weekday && term.Kind != features.Month && (term.Kind != features.Season || !yearly) {
			continue
		}
		values, k := slices.Collect(slices.Chunk(make([]float64, term.Width()*len(times)), len(times))), 0
		term.Compute(values, times)
		for r.termAt(f-k-1) == term {
			k++
		}
		bySlot[i] = values[k]
		for slot := 0; level >= 0 && slot < len(times); slot++ {
			bySlot[i][slot] = max(0, 1-math.Abs(bySlot[i][slot]-float64(level)))
		}
		floats.AddConst(-stat.Mean(bySlot[i], nil), bySlot[i])
	}
	return bySlot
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

// stateSentences says in words where the task stood, or the tasks on average. It is empty for a model without noise in time.
func (e *Explanation) stateSentences() []string {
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
