// Package xlsxfile reads one sheet of an Excel workbook. Cells come out as the
// text of their stored value, not as displayed, and dates in ISO form.
package xlsxfile

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/grid"
	"github.com/mscra/mscra/tasks/internal/wording"
)

const (
	maxUnzippedBytes = 512 << 20
	maxCells         = 10_000_000
)

// Options settle what detection cannot.
type Options struct {
	// Sheet names the sheet. Without it, only one may hold a table.
	Sheet string
	// DecimalComma tells that numbers in text will be read with a decimal comma.
	DecimalComma bool
	Grid         grid.Options
}

// Open reads a sheet of a workbook into memory.
func Open(ctx context.Context, source *format.Source, options Options) (file *format.File, err error) {
	defer format.Recover(&err)
	book, err := openBook(ctx, source)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, book.Close()) }()
	name, err := chooseSheet(book, options.Sheet, options.Grid.Style)
	if err != nil {
		return nil, err
	}
	s, err := readSheet(ctx, book, name, options.DecimalComma)
	if err != nil {
		return nil, fmt.Errorf("sheet %q: %w", name, err)
	}
	rows := s.rows
	options.Grid.Ragged = true
	sample, _ := grid.Sample(iterate(rows), options.Grid.HeaderRow) // Rows in memory cannot fail.
	layout, err := grid.Find(sample, options.Grid)
	if err == nil {
		err = s.fillMerges(layout.HeaderLine())
	}
	if err != nil {
		return nil, fmt.Errorf("sheet %q: %w", name, err)
	}
	return &format.File{
		Dialect: fmt.Sprintf("sheet %q", name), Columns: s.describe(layout), Notes: layout.Notes, Untyped: true,
		Read: func(ctx context.Context, columns []int, visit func(format.Chunk) error) error {
			return layout.Read(ctx, iterate(rows), columns, visit)
		},
	}, nil
}

func openBook(ctx context.Context, source *format.Source) (*excelize.File, error) {
	in, err := source.OpenWhole(ctx)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if err := checkArchive(in); err != nil {
		return nil, err
	}
	book, err := excelize.OpenReader(in, excelize.Options{RawCellValue: true, UnzipSizeLimit: maxUnzippedBytes, UnzipXMLSizeLimit: maxUnzippedBytes})
	if err != nil {
		return nil, format.Damaged("%w", err)
	}
	return book, nil
}

// checkArchive verifies sizes and checksums, since excelize reads past a bad one.
func checkArchive(in *format.Input) error {
	archive, err := zip.NewReader(in, in.Size())
	if err != nil {
		return format.Damaged("%w", err)
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return errors.New("this zip archive is not an xlsx workbook; unpack it, or save the sheet as xlsx or CSV")
	}
	left := uint64(maxUnzippedBytes)
	for _, part := range archive.File {
		if part.UncompressedSize64 > left {
			return fmt.Errorf("the workbook expands beyond the limit of %d MiB; save the sheet as CSV", maxUnzippedBytes>>20)
		}
		left -= part.UncompressedSize64
		if err := checkPart(in, part); err != nil {
			return format.Damaged("%s: %w", part.Name, err)
		}
	}
	return nil
}

// checkPart also looks for the second copy of a part's name, just before its
// content: under a damaged name the texts or styles would silently be absent.
func checkPart(in *format.Input, part *zip.File) error {
	start, err := part.DataOffset()
	if err != nil {
		return err
	}
	header, err := in.Bytes(nil, max(0, start-1<<16), min(start, 1<<16))
	if err != nil {
		return err
	}
	if !bytes.Contains(header, []byte(part.Name)) {
		return errors.New("the archive has two names for this part")
	}
	content, err := part.Open()
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	return err
}

// chooseSheet passes over hidden sheets and sheets of notes.
func chooseSheet(book *excelize.File, wanted string, style wording.Style) (string, error) {
	names := book.GetSheetList()
	if len(names) == 0 {
		return "", format.Damaged("the workbook has no sheets")
	}
	if wanted != "" {
		at := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) })
		if at >= 0 {
			return names[at], nil
		}
		return "", fmt.Errorf("there is no sheet %q%s", wanted, suggest.Hint(wanted, names))
	}
	tables := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !holdsTable(book, name) })
	switch len(tables) {
	case 0:
		return names[0], nil
	case 1:
		return tables[0], nil
	}
	return "", style.Errorf("the sheets %q all hold tables; choose one with {sheet=NAME}", tables)
}

func holdsTable(book *excelize.File, name string) bool {
	visible, _ := book.GetSheetVisible(name)
	rows, err := book.Rows(name)
	if !visible || err != nil {
		return false
	}
	defer func() { _ = rows.Close() }()
	wide := 0
	for line := 0; line < 10*grid.SampleRows && wide < 2 && rows.Next(); line++ {
		cells, _ := rows.Columns(excelize.Options{RawCellValue: true})
		if len(slices.DeleteFunc(cells, func(text string) bool { return text == "" })) > 1 {
			wide++
		}
	}
	return wide == 2
}

func iterate(rows []grid.Row) grid.Rows {
	return func() ([]string, int, error) {
		if len(rows) == 0 {
			return nil, 0, io.EOF
		}
		row := rows[0]
		rows = rows[1:]
		return row.Cells, row.Line, nil
	}
}
