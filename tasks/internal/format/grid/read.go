package grid

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
)

const (
	// maxChunkRows keeps the text of a chunk in cache until it is parsed.
	maxChunkRows = 1024
	// maxChunkBytes ends a chunk of long cells early.
	maxChunkBytes = 16 << 20
)

// Read hands the rows below the header to visit, as records of text.
func (l *Layout) Read(ctx context.Context, next Rows, columns []int, visit func(format.Chunk) error) error {
	pending := newChunkBuilder(l, columns)
	limit := min(format.ChunkRows(len(columns)), maxChunkRows)
	lastLabel, totalRows := "", 0
	for {
		cells, line, err := next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		first := firstFilled(cells)
		if line <= l.headerLine || first == "" {
			continue
		}
		if err := l.checkShape(cells, line); err != nil {
			return err
		}
		lastLabel = ""
		if isTotal(first) {
			lastLabel = strings.Clone(first)
			totalRows++
		}
		// Flushing before a row is added keeps the last row at hand below.
		if len(pending.lines) == limit || pending.bytes > maxChunkBytes {
			if err := pending.flush(ctx, visit); err != nil {
				return err
			}
		}
		pending.add(cells, line)
	}
	last := len(pending.lines) - 1
	if lastLabel != "" && totalRows == 1 && l.options.Totals != "keep" {
		if l.options.Totals != "drop" {
			return l.options.Style.Errorf("line %d, the last, starts with %q and looks like a row of totals; use {totals=drop}, or {totals=keep} if it is data",
				pending.lines[last], lastLabel)
		}
		pending.lines = pending.lines[:last]
	}
	return pending.flush(ctx, visit)
}

// checkShape refuses a row whose cells may have slipped into other columns.
func (l *Layout) checkShape(cells []string, line int) error {
	width := len(l.positions) + len(l.unnamed)
	uneven := len(cells) <= l.positions[len(l.positions)-1] || len(cells) > l.maxFields
	overruns := len(cells) > width && firstFilled(cells[width:]) != ""
	if overruns || uneven && !l.options.Ragged {
		return l.options.Style.Errorf("line %d does not fit the header on line %d (fields: %d, not %d); mend the line, or set {header_row} or {delimiter} if the table was misjudged",
			line, l.headerLine, len(cells), width)
	}
	for _, position := range l.unnamed {
		if position < len(cells) && cell.Trim(cells[position]) != "" {
			return l.options.Style.Errorf("line %d has %.40q in column %d, which has no name on line %d; name the column, or set {header_row}",
				line, cells[position], position+1, l.headerLine)
		}
	}
	return nil
}

func isTotal(text string) bool {
	if text[0] <= '9' || len(text) > len("grand total:") {
		return false
	}
	for _, word := range [...]string{"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "合計", "合计", "итого"} {
		if strings.EqualFold(strings.TrimSuffix(text, ":"), word) {
			return true
		}
	}
	return false
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// chunkBuilder gathers cells into Arrow's layout, in memory that it reuses.
type chunkBuilder struct {
	schema  *arrow.Schema
	columns []textColumn
	lines   []int
	bytes   int
}

type textColumn struct {
	position int
	text     []byte
	offsets  []int32
}

func newChunkBuilder(layout *Layout, columns []int) *chunkBuilder {
	b := &chunkBuilder{schema: format.Project(layout.Columns, columns), columns: make([]textColumn, len(columns))}
	for i, c := range columns {
		b.columns[i] = textColumn{position: layout.positions[c], offsets: []int32{0}}
	}
	return b
}

func (b *chunkBuilder) add(cells []string, line int) {
	for i := range b.columns {
		c := &b.columns[i]
		if c.position < len(cells) {
			c.text = append(c.text, cells[c.position]...)
			b.bytes += len(cells[c.position])
		}
		c.offsets = append(c.offsets, int32(len(c.text)))
	}
	b.lines = append(b.lines, line)
}

func (b *chunkBuilder) flush(ctx context.Context, visit func(format.Chunk) error) error {
	rows := len(b.lines)
	err := ctx.Err()
	if err != nil || rows == 0 {
		return err
	}
	arrays := make([]arrow.Array, len(b.columns))
	for i := range b.columns {
		c := &b.columns[i]
		buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.Int32Traits.CastToBytes(c.offsets)), memory.NewBufferBytes(c.text)}
		arrays[i] = array.NewStringData(array.NewData(arrow.BinaryTypes.String, rows, buffers, nil, 0, 0))
		c.text, c.offsets = c.text[:0], c.offsets[:1]
	}
	chunk := format.Chunk{Record: array.NewRecord(b.schema, arrays, int64(rows)), Lines: b.lines}
	b.lines, b.bytes = b.lines[:0], 0
	return visit(chunk)
}
