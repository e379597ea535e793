package report

import (
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/internal/chart"
)

// table draws one curve for each row where those are few and the columns are a number's, and otherwise a heat map.
func (g *gallery) table(effect explain.Effect) figure {
	const mostCurves = 7
	t, caption := effect.Table, "What it adds beyond the other effects"
	if t.Where != "" {
		caption += ", where " + short(t.Where)
	}
	shown := 0
	for _, empty := range t.Empty {
		if slices.Contains(empty, false) {
			shown++
		}
	}
	if shown > mostCurves || t.Columns.Middles == nil {
		heat := &chart.Heat{Values: t.Values, Faint: t.Empty}
		caption += fmt.Sprintf(". Red is above zero and blue below, up to %.3g. Cells without training rows are faint.", heat.Reach())
		return g.draw(effect.Name, caption, chart.Chart{X: binAxis(t.Columns), Y: binAxis(t.Rows), Heat: heat})
	}
	c := chart.Chart{X: chart.Axis{Label: short(t.Columns.Name), Dated: t.Columns.Time}, Y: chart.Axis{Label: "effect"}}
	for row, values := range t.Values {
		curve := chart.Series{Name: short(t.Rows.Labels[row]), Smooth: true}
		for column, value := range values {
			if !t.Empty[row][column] {
				curve.Add(t.Columns.Middles[column], value)
			}
		}
		if curve.X != nil {
			c.Series = append(c.Series, curve)
		}
	}
	if t.Rows.Name != "" {
		caption += ", with a curve for each value of " + short(t.Rows.Name)
	}
	c.Series = append(c.Series, level(t.Columns.Middles, 0))
	return g.draw(effect.Name, caption+".", c)
}

func binAxis(bins explain.Bins) chart.Axis {
	if bins.Marks != nil {
		return chart.Axis{Label: short(bins.Name), Names: bins.Marks, Ordered: true}
	}
	return chart.Axis{Label: short(bins.Name), Names: bins.Labels}
}
