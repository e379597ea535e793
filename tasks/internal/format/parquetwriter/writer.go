// Package parquetwriter stores Arrow records as Parquet.
//
// It takes the metadata and the run-length encoder from parquet-go but lays out
// the pages itself, straight from Arrow's buffers. The writers of parquet-go and
// of Arrow would each add protobuf to the binary, and Arrow's stores false bounds.
package parquetwriter

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"
)

const (
	magic = "PAR1"
	// A row group is held in memory until it has groupCells values or groupBytes of pages.
	groupCells, groupBytes = 2 << 20, 64 << 20
	// stepRows is the number of rows after which the sizes of pages and groups are checked.
	stepRows = 4096
)

// Writer stores records in order, and keeps none after Write returns.
type Writer struct {
	out      io.Writer
	position int64
	fields   []*node
	leaves   []*leaf
	footer   parquet.FileMetaData
	// rows counts those of the open row group, which may have groupRows.
	rows, groupRows int
}

// New starts a file with the given columns.
func New(out io.Writer, schema *arrow.Schema) (*Writer, error) {
	w := &Writer{out: out, footer: parquet.FileMetaData{Version: 1, CreatedBy: "mscra", RowGroups: []parquet.RowGroup{}}}
	w.describe(schema)
	w.groupRows = min(max(groupCells/max(len(w.leaves), 1), 1024), 1<<17)
	if err := w.addMetadata(schema); err != nil {
		return nil, err
	}
	return w, w.emit([]byte(magic))
}

// Write adds the rows of a record that has the file's columns.
func (w *Writer) Write(record arrow.Record) error {
	for i, field := range w.fields {
		if err := field.bind(record.Column(i)); err != nil {
			return fmt.Errorf("column %q: %w", field.name, err)
		}
	}
	for from, end := 0, int(record.NumRows()); from < end; {
		to := min(end, from+stepRows, from+w.groupRows-w.rows)
		if err := w.addRows(from, to); err != nil {
			return err
		}
		from = to
	}
	return nil
}

func (w *Writer) addRows(from, to int) error {
	for _, field := range w.fields {
		field.addRows(from, to)
	}
	w.rows += to - from
	held := 0
	for _, l := range w.leaves {
		if err := l.endRows(); err != nil {
			return fmt.Errorf("column %q: %w", l.path[0], err)
		}
		held += len(l.pages)
	}
	if w.rows == w.groupRows || held >= groupBytes {
		return w.endGroup()
	}
	return nil
}

func (w *Writer) endGroup() error {
	if w.rows == 0 {
		return nil
	}
	group := parquet.RowGroup{NumRows: int64(w.rows), FileOffset: w.position, Ordinal: int16(len(w.footer.RowGroups))}
	for _, l := range w.leaves {
		described, err := l.endChunk(w.position, w.emit)
		if err != nil {
			return err
		}
		group.Columns = append(group.Columns, parquet.ColumnChunk{MetaData: described})
		group.TotalByteSize += described.TotalUncompressedSize
		group.TotalCompressedSize += described.TotalCompressedSize
	}
	w.footer.RowGroups = append(w.footer.RowGroups, group)
	w.footer.NumRows += group.NumRows
	w.rows = 0
	return nil
}

// Close completes the file, but leaves its destination open.
func (w *Writer) Close() error {
	if err := w.endGroup(); err != nil {
		return err
	}
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), &w.footer)
	if err != nil {
		return err
	}
	footer = binary.LittleEndian.AppendUint32(footer, uint32(len(footer)))
	return w.emit(append(footer, magic...))
}

func (w *Writer) emit(bytes []byte) error {
	n, err := w.out.Write(bytes)
	w.position += int64(n)
	return err
}
