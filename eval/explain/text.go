package explain

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/printable"
)

// Rounded writes a value to the second digit of its margin, and to three digits if it has none.
func Rounded(value, margin eval.Number) string {
	const mostDigits = 7
	v, size := float64(value), math.Floor(math.Log10(math.Abs(float64(value))))
	switch {
	case !value.Defined():
		return "-"
	case v == 0:
		return "0"
	}
	last := size - 2
	if margin.Defined() && margin > 0 {
		last = max(math.Floor(math.Log10(float64(margin)))-1, size+1-mostDigits)
	}
	v = math.Round(v/math.Pow(10, last)) * math.Pow(10, last)
	switch {
	case v == 0:
		return "0"
	case last < -8 || size > 11:
		return strconv.FormatFloat(v, 'e', int(max(0, size-last)), 64)
	}
	return strconv.FormatFloat(v, 'f', int(max(0, -last)), 64)
}

// String writes the value and its interval, rounded to the interval's width.
func (e Estimate) String() string {
	margin := e.Margin()
	if !margin.Defined() {
		return Rounded(e.Value, margin)
	}
	return fmt.Sprintf("%s (%s to %s)", Rounded(e.Value, margin), Rounded(e.Lower, margin), Rounded(e.Upper, margin))
}

// Summary gives the effect in a few words.
func (e Effect) Summary() string {
	switch {
	case e.BetweenOnly:
		return e.withGap() + ", between tasks"
	case e.TaskMean == nil:
		return e.withGap()
	case e.Between == nil:
		return e.withGap() + " within a task; a further " + Rounded(e.TaskMean.Value, e.TaskMean.Margin()) + " between tasks"
	case e.Slope == nil:
		return "none within a task; " + e.Between.String() + " between tasks"
	}
	return e.withGap() + " within a task; " + Rounded(e.Between.Value, e.Between.Margin()) + " between tasks"
}

func (e Effect) withGap() string {
	switch {
	case e.Gap == nil:
		return e.withValue()
	case e.Slope == nil && e.Curve == nil && e.Parts == nil:
		return e.Gap.String() + " if missing"
	}
	return e.withValue() + "; " + Rounded(e.Gap.Value, e.Gap.Margin()) + " if missing"
}

func (e Effect) withValue() string {
	switch {
	case e.Slope != nil && e.Unit != "":
		return e.Slope.String() + " per " + e.Unit
	case e.Slope != nil:
		return e.Slope.String()
	case e.Curve != nil:
		byValue := func(a, b Estimate) int { return cmp.Compare(a.Value, b.Value) }
		least, most := slices.MinFunc(e.Curve.Y, byValue), slices.MaxFunc(e.Curve.Y, byValue)
		return fmt.Sprintf("a curve from %s to %s", Rounded(least.Value, least.Margin()), Rounded(most.Value, most.Margin()))
	case e.Table != nil:
		return fmt.Sprintf("a table from %s to %s", e.Table.Least.Estimate, e.Table.Most.Estimate)
	case len(e.Parts) == 0:
		return "-"
	}
	byValue := func(a, b Part) int { return cmp.Compare(a.Value, b.Value) }
	least, most := slices.MinFunc(e.Parts, byValue), slices.MaxFunc(e.Parts, byValue)
	return fmt.Sprintf("from %s (%.30s) to %s (%.30s)", Rounded(least.Value, least.Margin()), least.Name, Rounded(most.Value, most.Margin()), most.Name)
}

// Outliers names the tasks that differ most, with their slopes where the effect has one.
func (e Effect) Outliers() string {
	const shown = 3
	var names []string
	for _, task := range e.Extremes[:min(len(e.Extremes), shown)] {
		name := fmt.Sprintf("%.30s", task.Name)
		if e.Slope != nil {
			margin := task.Margin()
			if !margin.Defined() {
				margin = e.Spread
			}
			name += " (" + Rounded(task.Value, margin) + ")"
		}
		names = append(names, name)
	}
	return strings.Join(names, ", ")
}

// Subject says what the model predicts.
func (e *Explanation) Subject() string {
	if e.Event != "" {
		return fmt.Sprintf("the probability that %s is %s", e.Target, e.Event)
	}
	return e.Target
}

// WriteText writes the explanation for a terminal.
func (e *Explanation) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = printable.Name(cell)
		}
		// The table holds its text until it is flushed, which reports any error.
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	three := func(n eval.Number) string { return Rounded(n, eval.Undefined()) }
	row(fmt.Sprintf("predicts: %s (%s, %s, %d tasks)", e.Subject(), e.Family, e.Estimator, e.Tasks))
	if e.Task != "" {
		row("task: " + e.Task)
	}
	row(fmt.Sprintf("effects are on: %s. A slope is per unit of its feature, and a level or a curve is measured from the mean.", e.Scale))
	row()
	row("feature", "kind", "importance", "effect", "spread", "tasks that differ most")
	for _, effect := range append(slices.Clone(e.Effects), e.Baseline) {
		row(effect.Name, string(effect.Kind), three(effect.Importance), effect.Summary(), three(effect.Spread), effect.Outliers())
		for i := 0; len(effect.Parts) <= 12 && i < len(effect.Parts); i++ {
			row("  "+effect.Parts[i].Name, " ", " ", effect.Parts[i].String(), " ", " ")
		}
	}
	row()
	for _, sentence := range e.Sentences() {
		row(sentence)
	}
	for i := 0; e.State != nil && len(e.State.Season) <= 12 && i < len(e.State.Season); i++ {
		row("  "+e.State.Season[i].Name, e.State.Season[i].String())
	}
	row(fmt.Sprintf("absent (%d): %s", len(e.Absent), listed(e.Absent)))
	for _, note := range e.Notes {
		row(note)
	}
	return table.Flush()
}

func listed(names []string) string {
	const most = 40
	switch {
	case len(names) == 0:
		return "none"
	case len(names) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// Sentences says in words what holds within and between tasks, what the largest interaction does, and what the tasks' states are.
func (e *Explanation) Sentences() []string {
	return slices.Concat(e.betweenSentences(), e.interactionSentence(), e.stateSentences())
}
