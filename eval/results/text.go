package results

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/internal/printable"
)

// Format writes a figure with five significant digits, or a dash if it is undefined.
func Format(n eval.Number) string {
	if !n.Defined() {
		return "-"
	}
	return strconv.FormatFloat(float64(n), 'g', 5, 64)
}

// WriteText writes the summary as tables for a terminal.
func (s *Summary) WriteText(w io.Writer) error {
	var text strings.Builder
	row := func(cells ...string) { text.WriteString(strings.Join(cells, "\t") + "\n") }
	// Where the loss is not the MSE it comes first, and the MSE takes the place of its root.
	loss, second := "test "+LossName(s.Family), "RMSE"
	if loss != "test MSE" {
		second = "MSE"
	}
	figures := func(label string, f Figures, last string) {
		if second == "MSE" {
			f.RMSE = f.MSE
		}
		row(label, Format(f.TestLoss(f.Score)), Format(f.RMSE), Format(f.NMSE), Format(f.R2), Format(f.R2Within.Value()), Format(f.Groups), last)
	}
	yesNo := map[bool]string{true: "yes", false: "NO"}
	if s.Lost != "" {
		row(printable.Name(s.Lost) + "\n")
	}
	row(fmt.Sprintf("tasks: %d, rows: %d, features: %d\n", s.Tasks, s.Rows, s.Features))
	if s.Settings != nil {
		row("setting", "test MSE", "std", "nMSE", "R²", "groups", "converged")
		for _, a := range s.Settings {
			row(printable.Name(a.Setting), Format(a.Mean.MSE), Format(a.Std.MSE), Format(a.Mean.NMSE), Format(a.Mean.R2), Format(a.Mean.Groups), yesNo[a.Converged])
		}
		row("\nleast " + loss + ": " + printable.Name(s.Setting) + "\n")
	}
	row("split", loss, second, "nMSE", "R²", "R² within", "groups", "converged")
	splits := 0
	for _, split := range s.Splits {
		if split.Setting == s.Setting {
			splits++
			figures(strconv.Itoa(split.Split), Figures{Score: split.Score, Measures: split.Measures, Groups: eval.Number(len(split.ActiveGroups))}, yesNo[split.Converged])
		}
	}
	if splits > 1 {
		figures("mean", s.Mean, yesNo[s.Converged])
		figures("std", s.Std, "")
	}
	checks := s.Checks()
	if len(checks) > 0 {
		row("\n" + strings.Join(checks, "\n"))
	}
	if len(s.Baselines) > 0 {
		shown := map[bool]int{false: 4, true: 6}[splits > 1]
		row([]string{"\nbaseline", loss, "groups", "mscra − baseline", "std", "mscra better"}[:shown]...)
		for _, c := range s.Baselines {
			row([]string{printable.Name(c.Name), Format(c.Loss.Number), Format(c.Groups), Format(c.Difference), Format(c.DifferenceStd), fmt.Sprintf("%d of %d", c.Wins, c.Splits)}[:shown]...)
		}
	}
	if s.Recovery != nil {
		r := s.Recovery
		row("\nagainst the truth", "coefficient error", "precision", "recall")
		row("mscra", Format(r.RelativeError), Format(r.Precision), Format(r.Recall))
		row("oracle", Format(r.OracleError), "", "")
		for _, c := range s.Baselines {
			row(printable.Name(c.Name), Format(c.RelativeError), "", "")
		}
	}
	row("\ngroups in use: " + listFrequencies(s.Selection, "splits"))
	switch {
	case len(s.Variation) > 1 && slices.Equal(s.Variation, s.Selection):
		row("all of these may vary between tasks")
	case len(s.Variation) > 0:
		row("of these, varying between tasks: " + listFrequencies(s.Variation, "splits"))
	}
	if len(s.Stability) > 0 {
		row("stability: " + listFrequencies(s.Stability, "subsamples"))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Metrics)) {
		row(printable.Name(name) + ": " + Format(s.Metrics[name]))
	}
	for _, warning := range s.Warnings() {
		row("warning: " + printable.Name(warning))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}

// Checks says in a few lines what the overall score hides, as means over the splits.
func (s *Summary) Checks() (lines []string) {
	mean := s.Mean
	if mean.TasksWorse.Defined() {
		lines = append(lines, fmt.Sprintf("tasks that do worse than their own mean: %s of %d", Format(mean.TasksWorse.Number), s.Tasks))
	}
	if mean.Coverage.Defined() {
		lines = append(lines, fmt.Sprintf("90%% intervals cover %.1f%% of the test rows, with a mean width of %s", 100*mean.Coverage.Number, explain.Rounded(mean.Width.Number, eval.Undefined())))
	}
	if mean.MASE.Defined() {
		lines = append(lines, fmt.Sprintf("MASE: %.3f, where 1 is the error of repeating the last cycle, within the training rows", mean.MASE.Number))
	}
	lines = append(lines, s.errorsAhead()...)
	if mean.AUC.Defined() {
		lines = append(lines, fmt.Sprintf("AUC: %.3f; Brier score: %.4f", mean.AUC.Number, mean.Brier.Number))
	}
	if mean.UnseenTaskRows.Value() > 0 || mean.UnseenLevelRows.Value() > 0 {
		lines = append(lines, fmt.Sprintf("test rows of unseen tasks: %s; with unseen levels: %s", Format(mean.UnseenTaskRows.Number), Format(mean.UnseenLevelRows.Number)))
	}
	if mean.FarRows.Value() > 0 {
		lines = append(lines, "test rows that lie far off the training rows: "+Format(mean.FarRows.Number))
	}
	return lines
}

// errorsAhead gives the error at both ends of the horizon, as means over the splits.
func (s *Summary) errorsAhead() []string {
	var outlooks []*eval.Outlook
	for _, split := range s.Splits {
		if split.Setting == s.Setting && split.Outlook != nil && len(split.Outlook.Ahead) > 1 {
			outlooks = append(outlooks, split.Outlook)
		}
	}
	if outlooks == nil {
		return nil
	}
	near, _ := meanStd(outlooks, func(o *eval.Outlook) eval.Number { return o.Ahead[0].MAE })
	far, _ := meanStd(outlooks, func(o *eval.Outlook) eval.Number { return o.Ahead[len(o.Ahead)-1].MAE })
	return []string{fmt.Sprintf("mean absolute error: %s at the start of the horizon and %s at its end, %d periods of %s ahead",
		explain.Rounded(near, eval.Undefined()), explain.Rounded(far, eval.Undefined()), outlooks[0].Horizon, outlooks[0].Period)}
}

// listFrequencies names the groups that every trial chose, and gives the share of the others.
func listFrequencies(list []Frequency, trials string) string {
	var always, sometimes []string
	for _, f := range list {
		if f.Share > 1-1e-9 {
			always = append(always, printable.Name(f.Group))
		} else {
			sometimes = append(sometimes, fmt.Sprintf("%s %.0f%%", printable.Name(f.Group), 100*f.Share))
		}
	}
	switch {
	case len(list) == 0:
		return "none"
	case sometimes == nil:
		return firstFew(always)
	case always == nil:
		return "in some " + trials + " only, " + firstFew(sometimes)
	}
	return firstFew(always) + "; in some " + trials + " only, " + firstFew(sometimes)
}

func firstFew(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
