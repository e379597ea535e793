package output

import (
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/pqarrow"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// groupCells is the size of a row group, which is held in memory until it is full.
const groupCells = 2 << 20

type parquetWriter struct {
	file   *pqarrow.FileWriter
	schema *arrow.Schema
	sink   *stickyWriter
}

func newParquetWriter(w io.Writer, schema *arrow.Schema) (Writer, error) {
	fields := schema.Fields()
	options := []parquet.WriterProperty{
		parquet.WithCompression(compress.Codecs.Snappy),
		parquet.WithDictionaryDefault(false),
		parquet.WithMaxRowGroupLength(int64(min(max(groupCells/max(len(fields), 1), 1024), 1<<17))),
	}
	for i, field := range fields {
		fields[i].Type = storable(field.Type)
		if column.KindOf(field.Type) == column.Text {
			options = append(options, parquet.WithDictionaryFor(field.Name, true))
		}
	}
	metadata := schema.Metadata()
	p := &parquetWriter{schema: arrow.NewSchema(fields, &metadata), sink: &stickyWriter{destination: w}}
	var err error
	p.file, err = pqarrow.NewFileWriter(p.schema, p.sink, parquet.NewWriterProperties(options...), pqarrow.DefaultWriterProps())
	if err != nil {
		return nil, fmt.Errorf("cannot store these columns as Parquet: %w", err)
	}
	return p, nil
}

// storable returns the type to hand to Arrow's writer so that the file says what t means.
func storable(t arrow.DataType) arrow.DataType {
	switch t := t.(type) {
	case *arrow.DurationType, *arrow.Date64Type:
		return arrow.BinaryTypes.String
	case *arrow.TimestampType:
		// The writer marks a column as instants if its zone is UTC or empty, and
		// as local times under any other name, which it does not store.
		if t.TimeZone == "" {
			return &arrow.TimestampType{Unit: t.Unit, TimeZone: "Local"}
		}
		return &arrow.TimestampType{Unit: t.Unit, TimeZone: "UTC"}
	case *arrow.ListType:
		element := t.ElemField()
		element.Type = storable(element.Type)
		return arrow.ListOfField(element)
	case *arrow.StructType:
		fields := t.Fields()
		for i := range fields {
			fields[i].Type = storable(fields[i].Type)
		}
		return arrow.StructOf(fields...)
	}
	return t
}

func (p *parquetWriter) Write(record arrow.Record) (err error) {
	if record.NumRows() == 0 {
		return nil
	}
	arrays := make([]arrow.Array, record.NumCols())
	for i, values := range record.Columns() {
		if arrays[i], err = column.Cast(values, p.schema.Field(i).Type); err != nil {
			return err
		}
	}
	stored := array.NewRecord(p.schema, arrays, record.NumRows())
	defer stored.Release()
	if err := p.file.WriteBuffered(stored); err != nil {
		return err
	}
	return p.sink.err
}

func (p *parquetWriter) Close() error {
	if err := p.file.Close(); err != nil {
		return err
	}
	return p.sink.err
}

// stickyWriter keeps the first error to itself, since Arrow's Parquet writer
// panics on some failed writes and overlooks others.
type stickyWriter struct {
	destination io.Writer
	err         error
}

func (w *stickyWriter) Write(p []byte) (int, error) {
	if w.err == nil {
		_, w.err = w.destination.Write(p)
	}
	return len(p), nil
}
