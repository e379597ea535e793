// Package grid finds the table in rows of text cells, as CSV files and
// spreadsheets hold them, and turns it into Arrow records.
package grid

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/wording"
)

// SampleRows is the number of rows from which a layout is worked out.
const SampleRows = 100

// Rows yields rows of cells, each valid until the next, and then io.EOF.
type Rows func() (cells []string, line int, err error)

// Row is a row of cells and the line it starts on, counted from 1.
type Row struct {
	Cells []string
	Line  int
}

// Options settle what the cells leave open.
type Options struct {
	// HeaderRow is the line of the column names, or 0 to look for it.
	HeaderRow int
	// Totals is "drop" or "keep" for a last row of totals; otherwise it is an error.
	Totals string
	// Ragged allows rows to leave out their empty cells at the end.
	Ragged bool
	Style  wording.Style
}

// Layout tells where the table lies.
type Layout struct {
	Columns []format.Column
	Notes   []string

	options    Options
	headerLine int
	// positions holds each column's place in a row; unnamed holds the places between.
	positions, unnamed []int
	// maxFields exceeds the header if all rows end in further delimiters.
	maxFields int
}

// HeaderLine is the line of the column names.
func (l *Layout) HeaderLine() int { return l.headerLine }

// Position is the place of a column's cell in a row, from 0.
func (l *Layout) Position(column int) int { return l.positions[column] }

// Sample copies the first rows that are not blank, starting at a line. With an
// error other than io.EOF it also returns the rows before it.
func Sample(next Rows, fromLine int) ([]Row, error) {
	var sample []Row
	for total := 0; len(sample) < SampleRows && (total < 1<<16 || len(sample) < 8); {
		cells, line, err := next()
		if err != nil {
			return sample, ignoreEOF(err)
		}
		if line < fromLine || firstFilled(cells) == "" {
			continue
		}
		row := Row{Cells: make([]string, len(cells)), Line: line}
		for i, text := range cells {
			row.Cells[i] = cell.Label(text)
		}
		sample = append(sample, row)
		total += len(cells)
	}
	return sample, nil
}

// Find locates the header in a sample and names the columns.
func Find(sample []Row, options Options) (*Layout, error) {
	at := 0
	switch {
	case options.HeaderRow > 0 && (len(sample) == 0 || sample[0].Line != options.HeaderRow):
		return nil, options.Style.Errorf("line %d, which {header_row} names, holds no column names", options.HeaderRow)
	case len(sample) == 0:
		return nil, errors.New("the file is empty")
	case options.HeaderRow == 0:
		at = findHeader(sample)
	}
	layout := &Layout{options: options, headerLine: sample[at].Line}
	if at > 0 {
		layout.Notes = append(layout.Notes, options.Style.Sprintf(
			"the column names were taken from line %d and the text above was skipped ({header_row} chooses another line)", layout.headerLine))
	}
	names, body := slices.Clone(sample[at].Cells), sample[at+1:]
	name, commented := strings.CutPrefix(names[0], "# ")
	if commented && !strings.HasPrefix(name, "of ") {
		names[0] = name // NumPy writes its header as a comment.
	}
	if !options.Ragged && hasRowNames(names, body) {
		names = slices.Insert(names, 0, "")
	}
	if len(names) > format.MaxColumns {
		return nil, fmt.Errorf("the file has %d columns; the limit is %d", len(names), format.MaxColumns)
	}
	layout.maxFields = len(names)
	if len(body) > 1 {
		shortest := slices.MinFunc(body, func(a, b Row) int { return len(a.Cells) - len(b.Cells) })
		layout.maxFields = max(len(names), len(shortest.Cells))
	}
	for position, name := range names {
		holdsValues := func(row Row) bool { return position < len(row.Cells) && row.Cells[position] != "" }
		if name == "" && (len(layout.Columns) > 0 || !slices.ContainsFunc(body, holdsValues)) {
			layout.unnamed = append(layout.unnamed, position)
			continue
		}
		layout.Columns = append(layout.Columns, format.Column{Name: name, Type: arrow.BinaryTypes.String, Index: name == ""})
		layout.positions = append(layout.positions, position)
	}
	return layout, nil
}

// findHeader skips titles, comments and group captions, which fill fewer cells
// than the table does.
func findHeader(sample []Row) int {
	widths := make([]int, len(sample))
	for i, row := range sample {
		widths[i] = filled(row.Cells)
	}
	// One overlong row must not make the header look like a title.
	width := slices.Sorted(slices.Values(widths))[len(widths)*3/4]
	for i, row := range sample {
		if widths[i] >= width {
			return i
		}
		aboveNames := i+1 < len(sample) && widths[i+1] >= width && allWords(sample[i+1].Cells)
		isCaption := aboveNames && widths[i] <= max(2, width/2) && row.Cells[0] != ""
		if isCaption || IsComment(row.Cells) {
			continue
		}
		if 2*widths[i] > width {
			return i
		}
	}
	return 0
}

// hasRowNames recognizes R's write.table, whose header leaves out the column of row numbers.
func hasRowNames(names []string, body []Row) bool {
	lastFilled := false
	for i, row := range body {
		if len(row.Cells) != len(names)+1 || row.Cells[0] != strconv.Itoa(i+1) {
			return false
		}
		lastFilled = lastFilled || row.Cells[len(names)] != ""
	}
	return lastFilled && len(body) > 1
}

// IsComment reports whether a row starts with a hash sign.
func IsComment(cells []string) bool { return strings.HasPrefix(firstFilled(cells), "#") }

func allWords(cells []string) bool { return !slices.ContainsFunc(cells, cell.IsNumber) }

func filled(cells []string) int {
	count := 0
	for _, text := range cells {
		if text != "" {
			count++
		}
	}
	return count
}

func firstFilled(cells []string) string {
	for _, text := range cells {
		text = cell.Trim(text)
		if text != "" {
			return text
		}
	}
	return ""
}
