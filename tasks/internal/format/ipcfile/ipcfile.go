// Package ipcfile reads Arrow IPC files (Feather version 2) and streams.
//
// Arrow parses the schema. The batches are loaded here, since its own reader
// decompresses every column and checks no size or offset.
package ipcfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format"
)

const (
	fileMagic    = "ARROW1"
	continuation = "\xff\xff\xff\xff"
)

// Recognize reports whether a file that starts with head is Arrow or Feather.
func Recognize(head []byte) bool {
	start := string(head[:min(len(head), 6)])
	return start == fileMagic || start == "FEA1\x00\x00" || strings.HasPrefix(start, continuation)
}

type reader struct {
	source  *format.Source
	columns []format.Column
	fields  []*field
	// messages holds the positions of dictionaries and batches, in reading order.
	messages []int64
}

// message is a header, and the place of the body that it describes.
type message struct {
	kind         int64
	header       table
	body, length int64
}

// Open reads the schema of a file and locates its batches.
func Open(ctx context.Context, source *format.Source) (file *format.File, err error) {
	defer format.Recover(&err)
	in, err := source.OpenWhole(ctx)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	head, err := in.Bytes(nil, 0, int64(len(fileMagic)))
	if err != nil {
		return nil, err
	}
	r, dialect := &reader{source: source}, "stream"
	var stored table
	switch {
	case string(head[:4]) == "FEA1":
		return nil, errors.New("version 1 of Feather is not supported; write it again with a current pandas, Polars or R arrow")
	case string(head) == fileMagic:
		dialect = "file"
		stored, err = r.indexFile(in)
	default:
		stored, err = r.indexStream(in)
	}
	if err != nil {
		return nil, err
	}
	schema, fields, err := parseSchema(stored)
	if err != nil {
		return nil, err
	}
	r.columns, r.fields = format.ColumnsOf(schema), fields
	return &format.File{Dialect: dialect, Columns: r.columns, Read: r.read}, nil
}

func (r *reader) indexFile(in *format.Input) (schema table, err error) {
	end := in.Size() - int64(4+len(fileMagic))
	tail, err := in.Bytes(nil, end, in.Size()-end)
	if err != nil || string(tail[4:]) != fileMagic {
		return schema, format.Damaged("it does not end with an Arrow footer")
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	encoded, err := in.Bytes(nil, end-length, length)
	if err != nil {
		return schema, err
	}
	footer := rootTable(encoded)
	blocks := append(footer.words(footerDictionaries, 3), footer.words(footerBatches, 3)...)
	for i := 0; i < len(blocks); i += 3 {
		r.messages = append(r.messages, blocks[i])
	}
	schema, _ = footer.child(footerSchema)
	return schema, nil
}

// indexStream insists on the end marker, the only sign that no batch is lost.
func (r *reader) indexStream(in *format.Input) (schema table, err error) {
	for at := int64(0); ; {
		if at == in.Size() {
			return schema, format.Damaged("the Arrow stream has no end marker")
		}
		m, err := readMessage(in, at)
		switch {
		case err != nil:
			return schema, err
		case (at == 0) != (m.kind == schemaMessage):
			return schema, format.Damaged("the Arrow stream does not have one schema at its start")
		case m.kind == 0 && m.body != in.Size():
			return schema, format.Damaged("more bytes follow the end of the Arrow stream")
		case m.kind == 0:
			return schema, nil
		case at == 0:
			schema = m.header
		default:
			r.messages = append(r.messages, at)
		}
		at = m.body + m.length
	}
}

// readMessage returns a message of kind 0 for the end marker.
func readMessage(in *format.Input, at int64) (message, error) {
	word, err := in.Bytes(nil, at, 4)
	if err == nil && string(word) == continuation {
		at += 4
		word, err = in.Bytes(word, at, 4)
	}
	if err != nil {
		return message{}, err
	}
	length := int64(binary.LittleEndian.Uint32(word))
	m := message{body: at + 4 + length}
	encoded, err := in.Bytes(nil, at+4, length)
	if err != nil || length == 0 {
		return m, err
	}
	root := rootTable(encoded)
	m.kind, m.length = root.integer(messageKind, 1), root.integer(messageBodyLength, 8)
	m.header, _ = root.child(messageHeader)
	if m.kind == 0 || m.length < 0 || m.length > in.Size()-m.body {
		return m, format.Damaged("an Arrow message is incomplete")
	}
	return m, nil
}

func (r *reader) read(ctx context.Context, columns []int, visit func(format.Chunk) error) error {
	in, err := r.source.OpenWhole(ctx)
	if err != nil {
		return err
	}
	defer in.Close()
	l := &loader{in: in, dictionaries: map[int64]arrow.Array{}, encoded: map[int64]*field{}}
	defer l.close()
	for _, c := range columns {
		l.needDictionaries(r.fields[c])
	}
	schema := format.Project(r.columns, columns)
	for _, at := range r.messages {
		arrays, rows, err := r.load(l, at, columns)
		if err != nil {
			return err
		}
		if err := format.VisitSlices(ctx, schema, arrays, rows, visit); err != nil {
			return err
		}
	}
	return nil
}

// load reads the message at a position. A dictionary gives no rows.
func (r *reader) load(l *loader, at int64, columns []int) (arrays []arrow.Array, rows int, err error) {
	defer format.Recover(&err)
	m, err := readMessage(l.in, at)
	switch {
	case err != nil:
		return nil, 0, err
	case m.kind == dictionaryMessage:
		return nil, 0, l.loadDictionary(m)
	case m.kind != batchMessage:
		return nil, 0, format.Damaged("an Arrow message is neither a batch nor a dictionary")
	}
	l.begin(m, m.header, true)
	rows = int(m.header.integer(batchLength, 8))
	wanted := make([]bool, len(r.fields))
	for _, c := range columns {
		wanted[c] = true
	}
	loaded := make([]arrow.ArrayData, len(r.fields))
	for c, f := range r.fields {
		if len(l.nodes) == 0 || l.nodes[0] != int64(rows) || rows < 0 {
			return nil, 0, format.Damaged("column %q does not have the rows of its batch", r.columns[c].Name)
		}
		loaded[c], err = l.loadField(f, wanted[c])
		if err != nil {
			return nil, 0, fmt.Errorf("column %q: %w", r.columns[c].Name, err)
		}
	}
	for _, c := range columns {
		arrays = append(arrays, array.MakeFromData(loaded[c]))
	}
	return arrays, rows, nil
}
