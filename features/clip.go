package features

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/farout"
	"github.com/mscra/mscra/tasks/data"
)

// Clip replaces a numeric feature's values outside [Low, High] by Typical: the median,
// since a wrong cell says nothing of its direction, or the end of the ordinary range.
type Clip struct {
	Feature int     `json:"feature"`
	Low     float64 `json:"low"`
	High    float64 `json:"high"`
	Typical float64 `json:"typical"`
}

// Clips holds the clips of the features that have one.
type Clips []Clip

// Columns returns the features without their far-out values. It copies the columns that have any.
func (clips Clips) Columns(columns [][]float64) [][]float64 {
	clipped := slices.Clone(columns)
	for _, c := range clips {
		clipped[c.Feature] = replaced(columns[c.Feature], farout.Fence{Low: c.Low, High: c.High}.Excludes, c.Typical)
	}
	return clipped
}

// Apply returns source without its far-out values.
func (clips Clips) Apply(source data.Source) data.Source {
	return withFeatures(source, source.Schema(), clips.Columns)
}

// FarOut describes the cells of a feature that lie beyond its fence.
type FarOut struct {
	Clip
	// Cells counts them; the first holds Value, in the input's row Row, counted from 0.
	Cells, Row int
	Value      float64
	// Genuine tells that most of their targets are extreme too, or that they are the rule in some task.
	Genuine bool

	// targets holds some of their targets, and targetLow and targetHigh bound those of the other rows.
	targets               []float64
	targetLow, targetHigh float64
	perTask               map[int32]int
}

// Fences returns the fences of the numeric features that some value between low
// and high would be beyond. sample holds training rows.
func Fences(schema *data.Schema, sample *data.Batch, low, high []float64) (fences Clips) {
	var values []float64
	for f, feature := range schema.Features {
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" {
			continue
		}
		// A few thousand values place a fence well enough.
		step := 1 + sample.Len()/4096
		values = values[:0]
		for row := 0; row < sample.Len(); row += step {
			if sample.WeightOf(row) > 0 && !math.IsNaN(sample.Features[f][row]) {
				values = append(values, sample.Features[f][row])
			}
		}
		if !reachesFarOut(values, low[f], high[f]) {
			continue
		}
		fence := farout.Find(values)
		if fence.Excludes(low[f]) || fence.Excludes(high[f]) {
			fences = append(fences, Clip{f, fence.Low, fence.High, fence.Typical})
		}
	}
	return fences
}

// reachesFarOut spares most columns the sorting. Nothing is far out if the values
// fill the range from low to high so well that each fifth of it holds some, and no fifth nearly all.
func reachesFarOut(values []float64, low, high float64) bool {
	var fifths [5]int
	if !(high > low) || math.IsInf(high-low, 0) {
		return high > low
	}
	for _, v := range values {
		fifths[min(max(int(5*(v-low)/(high-low)), 0), 4)]++
	}
	return slices.Min(fifths[:]) == 0 || 10*slices.Max(fifths[:]) > 7*len(values)
}

// FindFarOut scans rows, which must be numbered, for cells beyond the fences.
func FindFarOut(ctx context.Context, rows data.Source, fences Clips) ([]FarOut, error) {
	found := make([]FarOut, len(fences))
	for i, clip := range fences {
		found[i] = FarOut{Clip: clip, targetLow: math.Inf(1), targetHigh: math.Inf(-1), perTask: map[int32]int{}}
	}
	taskRows := make([]int, len(rows.Schema().Tasks))
	err := rows.Scan(ctx, func(b *data.Batch) error {
		for _, t := range b.Task {
			taskRows[t]++
		}
		for i := range found {
			found[i].add(b)
		}
		return nil
	})
	found = slices.DeleteFunc(found, func(f FarOut) bool { return f.Cells == 0 })
	for i := range found {
		found[i].Genuine = found[i].targetsFollow() || found[i].isTheRuleInATask(taskRows)
	}
	return found, err
}

func (f *FarOut) add(b *data.Batch) {
	const keptTargets = 1000
	for row, v := range b.Features[f.Feature] {
		switch {
		case b.WeightOf(row) == 0:
		case v < f.Low || v > f.High:
			if f.Cells == 0 {
				f.Row, f.Value = b.Row[row], v
			}
			f.Cells++
			f.perTask[b.Task[row]]++
			if len(f.targets) < keptTargets {
				f.targets = append(f.targets, b.Target[row])
			}
		default:
			f.targetLow, f.targetHigh = min(f.targetLow, b.Target[row]), max(f.targetHigh, b.Target[row])
		}
	}
}

// targetsFollow reports whether most of the cells have a target well beyond all others, as a real slope would give them.
func (f *FarOut) targetsFollow() bool {
	margin, extreme := (f.targetHigh-f.targetLow)/4, 0
	for _, y := range f.targets {
		if y < f.targetLow-margin || y > f.targetHigh+margin {
			extreme++
		}
	}
	return 2*extreme > len(f.targets)
}

func (f *FarOut) isTheRuleInATask(taskRows []int) bool {
	for t, cells := range f.perTask {
		if cells > 1 && 2*cells > taskRows[t] {
			return true
		}
	}
	return false
}
