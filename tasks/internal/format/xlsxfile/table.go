package xlsxfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/grid"
)

// fillMerges gives a merged cell's value to each row that it spans. Captions
// above the table are left alone, and so are rows that hold nothing else.
func (s *sheet) fillMerges(headerLine int) error {
	steps := 0
	for _, m := range s.merges {
		first, found := slices.BinarySearchFunc(s.rows, m.line, func(row grid.Row, line int) int { return cmp.Compare(row.Line, line) })
		if !found || m.line <= headerLine || m.column > len(s.rows[first].Cells) {
			continue
		}
		value := s.rows[first].Cells[m.column-1]
		for i := first + 1; i < len(s.rows) && s.rows[i].Line <= m.lastLine; i++ {
			row := &s.rows[i]
			lacking := max(m.column-len(row.Cells), 0)
			steps += 1 + lacking
			if steps > maxCells {
				return fmt.Errorf("the merged cells exceed the limit of %d cells; save the sheet as CSV", maxCells)
			}
			if slices.ContainsFunc(row.Cells, func(text string) bool { return cell.Trim(text) != "" }) {
				row.Cells = append(row.Cells, make([]string, lacking)...)
				row.Cells[m.column-1] = value
			}
		}
	}
	return nil
}

// describe adds to the columns of a layout what their cells' text does not tell.
func (s *sheet) describe(layout *grid.Layout) []format.Column {
	uncalculated := map[int][]address{}
	for _, at := range s.uncalculated {
		if at.line > layout.HeaderLine() {
			uncalculated[at.column] = append(uncalculated[at.column], at)
		}
	}
	columns := slices.Clone(layout.Columns)
	for c := range columns {
		position := layout.Position(c) + 1
		has := func(meant meaning) bool { return s.lastLineOf[meant][position] > layout.HeaderLine() }
		switch {
		case has(plainNumber):
		case has(elapsedTime):
			columns[c].Original = spelledOriginal("days", spellElapsed)
		case has(minutesOfTime):
			from1904 := s.from1904 // The sheet's memory is not kept for it.
			columns[c].Original = spelledOriginal("", func(days float64) (string, bool) { return spellDate(days, from1904) })
		}
		formulas := uncalculated[position]
		if len(formulas) == 0 {
			continue
		}
		first, _ := excelize.CoordinatesToCellName(formulas[0].column, formulas[0].line) // It came from such a name.
		columns[c].Defect = fmt.Sprintf("has formulas without a stored value (%d, the first in cell %s); "+
			"open the workbook in Excel or LibreOffice and save it, which calculates them", len(formulas), first)
	}
	return columns
}
