package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/internal/chart"
)

// mostPanels bounds the charts of each kind.
const mostPanels = 8

// learned is an explanation, laid out.
type learned struct {
	*explain.Explanation
	Rows                   list[effectRow]
	Unused                 list[string]
	Levels                 []levelPanel
	Curves, Tables, Across []figure
}

type effectRow struct {
	explain.Effect
	// Share is the effect's importance over the largest.
	Share float64
}

// levelPanel draws the parts of a group on one axis, on which places are in percent.
type levelPanel struct {
	Name string
	Zero float64
	Rows []levelRow
	More int
}

type levelRow struct {
	explain.Part
	At, From, Width float64
}

func (g *gallery) learned(e *explain.Explanation) *learned {
	if e == nil {
		return nil
	}
	l := &learned{Explanation: e, Unused: firstRows(e.Absent)}
	if e.State != nil && e.State.Season != nil {
		l.Curves = append(l.Curves, g.season(e.State))
	}
	var rows []effectRow
	for _, effect := range e.Effects {
		row := effectRow{Effect: effect}
		if effect.Importance.Defined() {
			row.Share = float64(effect.Importance / e.Effects[0].Importance)
		}
		rows = append(rows, row)
		if len(effect.Parts) > 0 && len(l.Levels) < mostPanels {
			l.Levels = append(l.Levels, newLevelPanel(effect))
		}
		if effect.Table != nil && len(l.Tables) < mostPanels {
			l.Tables = append(l.Tables, g.table(effect))
		}
		if effect.Curve != nil && len(l.Curves) < mostPanels {
			l.Curves = append(l.Curves, g.curve(effect))
		}
	}
	for _, effect := range append(slices.Clone(e.Effects), e.Baseline) {
		if len(effect.Across) > 1 && len(l.Across) < mostPanels {
			l.Across = append(l.Across, g.across(effect, e.Tasks))
		}
	}
	l.Rows = firstRows(rows)
	return l
}

// ends returns those of an interval, or the value twice.
func ends(e explain.Estimate) (low, high float64) {
	if !e.Margin().Defined() {
		return float64(e.Value), float64(e.Value)
	}
	return float64(e.Lower), float64(e.Upper)
}

func newLevelPanel(effect explain.Effect) levelPanel {
	var least, most float64
	for _, part := range effect.Parts {
		low, high := ends(part.Estimate)
		least, most = min(least, low), max(most, high)
	}
	place := func(v float64) float64 {
		return math.Round(10*(3+94*(v-least)/max(most-least, math.SmallestNonzeroFloat64))) / 10
	}
	panel := levelPanel{Name: effect.Name, Zero: place(0), More: effect.MoreParts}
	for _, part := range effect.Parts {
		low, high := ends(part.Estimate)
		panel.Rows = append(panel.Rows, levelRow{part, place(float64(part.Value)), place(low), math.Round(10*(place(high)-place(low))) / 10})
	}
	return panel
}

func withMargins(x []float64, y []explain.Estimate) chart.Series {
	s := chart.Series{X: x}
	for _, e := range y {
		s.Y, s.Spread = append(s.Y, float64(e.Value)), append(s.Spread, float64(e.Margin()))
	}
	return s
}

// level returns a horizontal guide over the range of x.
func level(x []float64, y float64) chart.Series {
	return chart.Series{X: []float64{slices.Min(x), slices.Max(x)}, Y: []float64{y, y}, Guide: true}
}

func (g *gallery) curve(effect explain.Effect) figure {
	c := effect.Curve
	line := withMargins(c.X, c.Y)
	line.Smooth = true
	return g.draw(effect.Name, "What each value adds, compared with the average. The band is a 95% interval.",
		chart.Chart{X: chart.Axis{Label: short(c.Axis), Dated: c.Time}, Y: chart.Axis{Label: "effect"}, Series: []chart.Series{level(c.X, 0), line}})
}

func (g *gallery) across(effect explain.Effect, tasks int) figure {
	ranks := floats.Span(make([]float64, len(effect.Across)), 1, float64(max(tasks, len(effect.Across))))
	x := chart.Axis{Label: "tasks, in order", Whole: true}
	if effect.AcrossTasks != nil {
		x = chart.Axis{Names: effect.AcrossTasks}
		floats.Span(ranks, 0, float64(len(ranks)-1))
	}
	points := withMargins(ranks, effect.Across)
	points.Unjoined = true
	caption := fmt.Sprintf("The standard deviation between tasks is %s. These differ most from the mean: %s.", threeDigits(effect.Spread), effect.Outliers())
	label, mean := "distance from the mean effect", 0.0
	if effect.Slope != nil {
		label, mean = "effect", float64(effect.Slope.Value)
	}
	return g.draw(effect.Name, caption, chart.Chart{
		X: x, Y: chart.Axis{Label: label}, Series: []chart.Series{level(ranks, mean), points},
	})
}
