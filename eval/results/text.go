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
)

// Format writes a figure with five significant digits, or a dash if it is undefined.
func Format(n eval.Number) string {
	if !n.Defined() {
		return "-"
	}
	return strconv.FormatFloat(float64(n), 'g', 5, 64)
}

// printable quotes a name that holds control characters, which a terminal would act on.
func printable(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.Quote(name)
	}
	return name
}

// WriteText writes the summary as tables for a terminal.
func (s *Summary) WriteText(w io.Writer) error {
	var text strings.Builder
	row := func(cells ...string) { text.WriteString(strings.Join(cells, "\t") + "\n") }
	figures := func(label string, f Figures, last string) {
		row(label, Format(f.MSE), Format(f.RMSE), Format(f.NMSE), Format(f.R2), Format(f.Groups), last)
	}
	yesNo := map[bool]string{true: "yes", false: "NO"}
	row(fmt.Sprintf("tasks: %d, rows: %d, features: %d\n", s.Tasks, s.Rows, s.Features))
	if s.Settings != nil {
		row("setting", "test MSE", "std", "nMSE", "R²", "groups", "converged")
		for _, a := range s.Settings {
			row(printable(a.Setting), Format(a.Mean.MSE), Format(a.Std.MSE), Format(a.Mean.NMSE), Format(a.Mean.R2), Format(a.Mean.Groups), yesNo[a.Converged])
		}
		row("\nleast test MSE: " + printable(s.Setting) + "\n")
	}
	row("split", "test MSE", "RMSE", "nMSE", "R²", "groups", "converged")
	for _, split := range s.Splits {
		if split.Setting == s.Setting {
			figures(strconv.Itoa(split.Split), Figures{Score: split.Score, Groups: eval.Number(len(split.ActiveGroups))}, yesNo[split.Converged])
		}
	}
	figures("mean", s.Mean, yesNo[s.Converged])
	figures("std", s.Std, "")
	if len(s.Baselines) > 0 {
		row("\nbaseline", "test MSE", "groups", "mscra − baseline", "std", "mscra better")
		for _, c := range s.Baselines {
			row(printable(c.Name), Format(c.MSE), Format(c.Groups), Format(c.Difference), Format(c.DifferenceStd), fmt.Sprintf("%d of %d", c.Wins, c.Splits))
		}
	}
	if r := s.Recovery; r != nil {
		row("\nagainst the truth", "coefficient error", "precision", "recall")
		row("mscra", Format(r.RelativeError), Format(r.Precision), Format(r.Recall))
		row("oracle", Format(r.OracleError), "", "")
		for _, c := range s.Baselines {
			row(printable(c.Name), Format(c.RelativeError), "", "")
		}
	}
	row("\ngroups chosen (share of splits): " + listFrequencies(s.Selection))
	if len(s.Stability) > 0 {
		row("stability (share of subsamples): " + listFrequencies(s.Stability))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Metrics)) {
		row(printable(name) + ": " + Format(s.Metrics[name]))
	}
	for _, warning := range s.Warnings() {
		row("warning: " + printable(warning))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}

func listFrequencies(list []Frequency) string {
	const most = 30
	var parts []string
	for _, f := range list[:min(len(list), most)] {
		parts = append(parts, fmt.Sprintf("%s %.0f%%", printable(f.Group), 100*f.Share))
	}
	switch {
	case len(list) == 0:
		return "none"
	case len(list) > most:
		parts = append(parts, fmt.Sprintf("and %d more", len(list)-most))
	}
	return strings.Join(parts, ", ")
}
