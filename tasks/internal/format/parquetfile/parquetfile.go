// Package parquetfile decodes Parquet files into Arrow records.
//
// It takes the metadata from parquet-go but walks the pages itself: Arrow v15
// drops the rows of some encodings, and both libraries trust the sizes that a
// damaged file declares.
package parquetfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/ipcfile"
)

// Magic starts and ends a Parquet file.
const Magic = "PAR1"

var errEncrypted = errors.New("encrypted Parquet is not supported; write the file without encryption")

// reader keeps what reading needs of a footer.
type reader struct {
	path    string
	columns []format.Column
	fields  []*node
	groups  []rowGroup
}

type rowGroup struct {
	rows   int64
	chunks []chunk
}

// chunk locates the pages of one leaf column in one row group.
type chunk struct {
	start, values, size int64
	codec               parquet.CompressionCodec
}

// Open reads the footer of the file at path.
func Open(path string) (file *format.File, err error) {
	defer format.Recover(&err)
	footer, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	r := &reader{path: path}
	var leaves int
	if r.fields, leaves, err = parseSchema(footer.Schema); err != nil {
		return nil, err
	}
	if r.groups, err = locateChunks(footer, leaves); err != nil {
		return nil, err
	}
	for _, field := range r.fields {
		r.columns = append(r.columns, format.Column{Name: field.name, Type: field.arrowType()})
	}
	for _, entry := range footer.KeyValueMetadata {
		switch entry.Key {
		case "pandas":
			format.MarkPandasIndex(r.columns, entry.Value)
		case "ARROW:schema":
			ipcfile.MarkFactors(r.columns, entry.Value)
		}
	}
	return &format.File{Format: "parquet", Columns: r.columns, Read: r.read}, nil
}

func readFooter(path string) (*parquet.FileMetaData, error) {
	in, err := format.OpenInput(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	tail, err := in.Bytes(nil, in.Size()-8, 8)
	if err == nil && string(tail[4:]) == "PARE" {
		return nil, errEncrypted
	}
	if err != nil || string(tail[4:]) != Magic {
		return nil, format.Damaged("it does not end with a Parquet footer")
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	encoded, err := in.Bytes(nil, in.Size()-8-length, length)
	if err != nil {
		return nil, err
	}
	footer := new(parquet.FileMetaData)
	if _, err := decodeThrift(encoded, footer); err != nil {
		return nil, format.Damaged("the Parquet footer: %w", err)
	}
	if footer.EncryptionAlgorithm.Value != nil {
		return nil, errEncrypted
	}
	return footer, nil
}

func locateChunks(footer *parquet.FileMetaData, leaves int) ([]rowGroup, error) {
	var groups []rowGroup
	total := int64(0)
	for _, stored := range footer.RowGroups {
		if len(stored.Columns) != leaves || stored.NumRows < 0 {
			return nil, format.Damaged("a row group does not match the schema")
		}
		group := rowGroup{rows: stored.NumRows, chunks: make([]chunk, leaves)}
		for i := range stored.Columns {
			if stored.Columns[i].FilePath != "" {
				return nil, errors.New("this is a summary of other Parquet files; give their folder instead")
			}
			meta := &stored.Columns[i].MetaData
			start := meta.DataPageOffset
			if at := meta.DictionaryPageOffset; at > 0 && (at < start || start == 0) {
				start = at
			}
			group.chunks[i] = chunk{start: start, values: meta.NumValues, size: meta.TotalUncompressedSize, codec: meta.Codec}
		}
		groups = append(groups, group)
		total += group.rows
	}
	if total != footer.NumRows {
		return nil, format.Damaged("its row groups hold %d rows, but its footer declares %d", total, footer.NumRows)
	}
	return groups, nil
}

// fieldReader yields the rows of one top-level field, in pieces of any length.
type fieldReader interface {
	begin(rowGroup) error
	next() (arrow.Array, error)
}

func (r *reader) read(ctx context.Context, columns []int, visit func(format.Chunk) error) error {
	in, err := format.OpenInput(r.path)
	if err != nil {
		return err
	}
	defer in.Close()
	shared := &workspace{in: in}
	defer shared.close()
	schema := format.Project(r.columns, columns)
	readers := make([]fieldReader, len(columns))
	for i, c := range columns {
		readers[i] = newFieldReader(r.fields[c], shared)
	}
	for _, group := range r.groups {
		if err := readGroup(ctx, group, schema, readers, visit); err != nil {
			return err
		}
	}
	return nil
}

// readGroup ends each chunk where any column's page ends, so nothing is copied.
func readGroup(ctx context.Context, group rowGroup, schema *arrow.Schema, readers []fieldReader, visit func(format.Chunk) error) error {
	pages, used := make([]arrow.Array, len(readers)), make([]int64, len(readers))
	slices := make([]arrow.Array, len(readers))
	for left := group.rows; left > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows := min(left, int64(format.ChunkRows(len(readers))))
		for i, field := range readers {
			for pages[i] == nil || used[i] == int64(pages[i].Len()) {
				page, err := nextPage(field, group, pages[i] == nil)
				if err != nil {
					return fmt.Errorf("column %q: %w", schema.Field(i).Name, err)
				}
				pages[i], used[i] = page, 0
			}
			rows = min(rows, int64(pages[i].Len())-used[i])
		}
		for i, page := range pages {
			slices[i] = array.NewSlice(page, used[i], used[i]+rows)
			used[i] += rows
		}
		if err := visit(format.Chunk{Record: array.NewRecord(schema, slices, rows)}); err != nil {
			return err
		}
		left -= rows
	}
	return nil
}

func nextPage(field fieldReader, group rowGroup, first bool) (page arrow.Array, err error) {
	defer format.Recover(&err)
	if first {
		if err := field.begin(group); err != nil {
			return nil, err
		}
	}
	return field.next()
}

// decodeThrift fills value from the start of encoded and returns the bytes used.
func decodeThrift(encoded []byte, value any) (int, error) {
	source := boundedLists{new(thrift.CompactProtocol).NewReaderFromBytes(encoded), len(encoded)}
	err := thrift.NewDecoder(source).Decode(value)
	return source.BytesRead(), err
}

// boundedLists refuses a list longer than its bytes before it is allocated.
type boundedLists struct {
	thriftReader
	size int
}

// thriftReader renames the interface, which has a method of its own name.
type thriftReader = thrift.Reader

func (b boundedLists) ReadList() (thrift.List, error) {
	list, err := b.thriftReader.ReadList()
	if err == nil && int(list.Size) > min(b.size-b.BytesRead(), 1<<20) {
		err = fmt.Errorf("a list declares %d entries", list.Size)
	}
	return list, err
}
