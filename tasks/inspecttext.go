package tasks

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/mscra/mscra/internal/printable"
)

// WriteText writes the inspection for a reader at a terminal.
func (r *Inspection) WriteText(w io.Writer) error {
	format, files, rows := r.Format, count(len(r.Files), "file"), strconv.Itoa(r.Rows)
	if r.Dialect != "" {
		format += " (" + r.Dialect + ")"
	}
	if len(r.Files) == 1 {
		files = printable.Name(r.Files[0])
	} else if len(r.Files) > 1 {
		files += ", from " + printable.Name(r.Files[0]) + " to " + printable.Name(r.Files[len(r.Files)-1])
	}
	if r.UsedRows > 0 && r.UsedRows != r.Rows {
		rows += fmt.Sprintf(" (%d used)", r.UsedRows)
	}
	tasks := strconv.Itoa(r.Tasks)
	if r.Tasks > 1 && r.FewestRows == r.MostRows {
		tasks += ", with " + count(r.MostRows, "row") + " each"
	} else if r.Tasks > 1 {
		tasks += fmt.Sprintf(", with %d to %d rows", r.FewestRows, r.MostRows)
	}
	lines := []string{"format\t" + format, "files\t" + files, "rows\t" + rows, "tasks\t" + tasks, "", "column\trole\ttype\tmissing\trange"}
	for _, c := range r.Columns {
		name, kind := printable.Name(cmp.Or(c.Name, "(unnamed)")), c.Type
		if c.Levels > 0 {
			kind += ", " + count(c.Levels, "level")
		}
		extent := "-"
		if c.Range != nil {
			extent = c.Range.String()
		}
		lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%d\t%s", name, c.Role, kind, c.Missing, extent))
	}
	if len(r.Notes)+len(r.Problems) > 0 {
		lines = append(lines, "")
	}
	for _, note := range r.Notes {
		lines = append(lines, "note: "+printable.Name(note))
	}
	for _, problem := range r.Problems {
		lines = append(lines, "problem: "+printable.Name(problem))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, strings.Join(lines, "\n")+"\n")
	if err != nil {
		return err
	}
	return table.Flush()
}
