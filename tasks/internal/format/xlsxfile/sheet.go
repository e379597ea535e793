package xlsxfile

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/grid"
)

// literals matches the parts of a number format that are shown as they stand.
var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general)`)

type sheet struct {
	book     *excelize.File
	name     string
	from1904 bool
	// dateStyles caches whether a style shows a date.
	dateStyles map[int]bool
	// doubtful holds stored numbers such as 1.234; commas is set by a number typed as 1,5.
	doubtful []*string
	commas   bool
}

func readSheet(ctx context.Context, book *excelize.File, name string, commas bool) ([]grid.Row, error) {
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return nil, format.Damaged("%w", err)
	}
	s := &sheet{book: book, name: name, commas: commas, from1904: properties.Date1904 != nil && *properties.Date1904, dateStyles: map[int]bool{}}
	rows, err := s.storedRows(ctx)
	if err != nil {
		return nil, err
	}
	// Asking for a cell parses the whole sheet, which shows the bad XML that ends
	// an iteration silently.
	if _, err := book.GetCellType(name, "A1"); err != nil {
		return nil, format.Damaged("%w", err)
	}
	for _, row := range rows {
		for i := range row.Cells {
			if err := s.respell(&row.Cells[i], i+1, row.Line); err != nil {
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
	return rows, nil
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
		if total += len(cells); total > maxCells || line > excelize.TotalRows {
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
func (s *sheet) respell(text *string, position, line int) error {
	value, err := strconv.ParseFloat(*text, 64)
	if err != nil {
		s.commas = s.commas || strings.Contains(*text, ",") && cell.IsNumber(cell.Trim(*text))
		return nil
	}
	address, err := excelize.CoordinatesToCellName(position, line)
	if err != nil {
		return err
	}
	kind, err := s.book.GetCellType(s.name, address)
	if kind == excelize.CellTypeBool {
		*text = strconv.FormatBool(value != 0)
	}
	if err != nil || kind != excelize.CellTypeUnset && kind != excelize.CellTypeNumber {
		return err
	}
	isDate, err := s.showsDate(address)
	if moment, outOfRange := excelize.ExcelDateToTime(value, s.from1904); isDate && outOfRange == nil {
		*text = strings.TrimSuffix(moment.Format(time.DateTime), " 00:00:00")
	} else if strings.ContainsAny(*text, ".eE") {
		if *text = column.FormatFloat(value, 64); cell.Classify(*text) == cell.EitherPoint {
			s.doubtful = append(s.doubtful, text)
		}
	}
	return err
}

func (s *sheet) showsDate(address string) (bool, error) {
	id, err := s.book.GetCellStyle(s.name, address)
	if isDate, known := s.dateStyles[id]; known || err != nil || id == 0 {
		return isDate, err
	}
	style, err := s.book.GetStyle(id)
	if err != nil {
		return false, err
	}
	n := style.NumFmt
	isDate := n >= 14 && n <= 22 || n >= 27 && n <= 36 || n == 45 || n == 47 || n >= 50 && n <= 58
	if style.CustomNumFmt != nil {
		isDate = strings.ContainsAny(literals.ReplaceAllString(*style.CustomNumFmt, ""), "ydhYDH")
	}
	s.dateStyles[id] = isDate
	return isDate, nil
}
