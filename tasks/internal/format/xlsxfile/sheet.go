package xlsxfile

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/grid"
)

type sheet struct {
	book     *excelize.File
	name     string
	from1904 bool
	rows     []grid.Row
	markup
	// meanings caches what each style stands for.
	meanings map[int]meaning
	// lastLineOf holds, for each meaning and column, the last line with such a number.
	lastLineOf [elapsedTime + 1]map[int]int
	// doubtful holds stored numbers such as 1.234; commas is set by a number typed as 1,5.
	doubtful []*string
	commas   bool
}

func readSheet(ctx context.Context, book *excelize.File, name string, commas bool) (*sheet, error) {
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return nil, format.Damaged("%w", err)
	}
	s := &sheet{book: book, name: name, commas: commas, from1904: properties.Date1904 != nil && *properties.Date1904, meanings: map[int]meaning{}}
	for i := range s.lastLineOf {
		s.lastLineOf[i] = map[int]int{}
	}
	content, err := sheetContent(book, name)
	if err != nil {
		return nil, err
	}
	s.rows, err = s.storedRows(ctx)
	if err != nil {
		return nil, err
	}
	s.markup, err = parseMarkup(content)
	if err != nil {
		return nil, err
	}
	// Asking for a cell parses the whole sheet, which shows the bad XML that ends
	// an iteration silently.
	_, err = book.GetCellType(name, "A1")
	if err != nil {
		return nil, format.Damaged("%w", err)
	}
	for _, row := range s.rows {
		for i := range row.Cells {
			if err := s.respell(&row.Cells[i], address{i + 1, row.Line}); err != nil {
				return nil, format.Damaged("row %d: %w", row.Line, err)
			}
		}
	}
	// Beside decimal commas typed as text, a stored 1.234 must not pass for 1234.
	for _, text := range s.doubtful {
		if s.commas {
			*text += "0"
		}
	}
	return s, nil
}

func (s *sheet) storedRows(ctx context.Context) ([]grid.Row, error) {
	stored, err := s.book.Rows(s.name)
	if err != nil {
		return nil, format.Damaged("%w", err)
	}
	defer func() { _ = stored.Close() }()
	var rows []grid.Row
	for line, total := 1, 0; ctx.Err() == nil && stored.Next(); line++ {
		cells, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, format.Damaged("row %d: %w", line, err)
		}
		total += len(cells)
		if total > maxCells || line > excelize.TotalRows {
			return nil, fmt.Errorf("the sheet exceeds the limit of %d cells or %d rows; save it as CSV", maxCells, excelize.TotalRows)
		}
		if len(cells) > 0 {
			rows = append(rows, grid.Row{Cells: cells, Line: line})
		}
	}
	if err := stored.Error(); err != nil {
		return nil, format.Damaged("%w", err)
	}
	return rows, ctx.Err()
}

// respell rewrites a stored number as the date, truth value or number it stands for.
func (s *sheet) respell(text *string, at address) error {
	value, err := strconv.ParseFloat(*text, 64)
	if err != nil {
		s.commas = s.commas || strings.Contains(*text, ",") && cell.IsNumber(cell.Trim(*text))
		return nil
	}
	name, err := excelize.CoordinatesToCellName(at.column, at.line)
	if err != nil {
		return err
	}
	kind, err := s.book.GetCellType(s.name, name)
	if kind == excelize.CellTypeBool {
		*text = strconv.FormatBool(value != 0)
	}
	stored := kind == excelize.CellTypeUnset || kind == excelize.CellTypeNumber
	if err != nil || !stored {
		s.lastLineOf[plainNumber][at.column] = at.line
		return err
	}
	meant, err := s.meaningAt(name)
	s.lastLineOf[meant][at.column] = at.line
	if meant == pointInTime {
		date, inRange := spellDate(value, s.from1904)
		if inRange {
			*text = date
			return err
		}
	}
	if strings.ContainsAny(*text, ".eE") {
		*text = column.FormatFloat(value, 64)
		if cell.Classify(*text) == cell.EitherPoint {
			s.doubtful = append(s.doubtful, text)
		}
	}
	return err
}

func (s *sheet) meaningAt(cellName string) (meaning, error) {
	id, err := s.book.GetCellStyle(s.name, cellName)
	meant, known := s.meanings[id]
	if known || err != nil || id == 0 {
		return meant, err
	}
	style, err := s.book.GetStyle(id)
	if err != nil {
		return plainNumber, err
	}
	s.meanings[id] = meaningOf(style)
	return s.meanings[id], nil
}
