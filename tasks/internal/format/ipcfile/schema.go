package ipcfile

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Field numbers in Arrow's Schema.fbs, Message.fbs and File.fbs.
const (
	schemaEndianness, schemaFields, schemaMetadata           = 0, 1, 2
	fieldType, fieldDictionary, fieldChildren, fieldMetadata = 3, 4, 5, 6
	fieldTypeTag, unionTypeIDs, encodingID                   = 2, 1, 0
	messageKind, messageHeader, messageBodyLength            = 1, 2, 3
	batchLength, batchNodes, batchBuffers                    = 0, 1, 2
	batchCompression, batchVariadicCounts, compressionCodec  = 3, 4, 0
	dictionaryID, dictionaryData, dictionaryIsDelta          = 0, 1, 2
	footerSchema, footerDictionaries, footerBatches          = 1, 2, 3
	decimalBitWidth                                          = 2
)

// Tags of the unions in those files.
const (
	schemaMessage, dictionaryMessage, batchMessage = 1, 2, 3
	decimalTag, unionTag                           = 7, 14
	zstdCodec                                      = 1
)

const maxNesting = 64

// field adds to an Arrow type the dictionary ids that Arrow keeps to itself.
type field struct {
	kind       arrow.DataType
	dictionary int64
	children   []*field
	// narrowBytes is the stored size of a decimal of 32 or 64 bits, which is read as one of 128.
	narrowBytes int
}

// parseSchema checks every length that Arrow would allocate by, then lets it parse.
func parseSchema(stored table) (*arrow.Schema, []*field, error) {
	if stored.integer(schemaEndianness, 2) != 0 {
		return nil, nil, errors.New("big-endian Arrow files are not supported")
	}
	stored.vector(schemaMetadata, 4)
	walker := fieldWalker{budget: format.MaxColumns, known: table{bytes.Clone(stored.bytes), stored.at}}
	fields, err := walker.walk(stored.children(schemaFields), 0)
	if err != nil {
		return nil, nil, err
	}
	reader, err := ipc.NewReader(bytes.NewReader(asStream(walker.known)))
	if err != nil {
		return nil, nil, fmt.Errorf("its Arrow schema is damaged or has a type that is not supported: %w", err)
	}
	schema := reader.Schema()
	for i, f := range fields {
		f.setKind(schema.Field(i).Type)
	}
	return schema, fields, nil
}

type fieldWalker struct {
	budget int
	// known is a copy of the schema in which narrow decimals, which Arrow's library lacks, are wide ones.
	known table
}

func (w *fieldWalker) walk(stored []table, depth int) ([]*field, error) {
	w.budget -= len(stored)
	if w.budget < 0 || depth > maxNesting {
		return nil, fmt.Errorf("the schema exceeds the limit of %d columns or %d levels of nesting", format.MaxColumns, maxNesting)
	}
	fields := make([]*field, len(stored))
	for i, t := range stored {
		t.vector(fieldMetadata, 4)
		children, err := w.walk(t.children(fieldChildren), depth+1)
		if err != nil {
			return nil, err
		}
		fields[i] = &field{children: children}
		kind, ok := t.child(fieldType)
		switch tag := t.integer(fieldTypeTag, 1); {
		case ok && tag == unionTag:
			kind.vector(unionTypeIDs, 4)
		case ok && tag == decimalTag:
			fields[i].narrowBytes = w.widen(kind)
		}
		encoding, ok := t.child(fieldDictionary)
		if ok {
			fields[i].dictionary = encoding.integer(encodingID, 8)
		}
	}
	return fields, nil
}

// widen returns the size of a narrow decimal, and 0 for any other.
func (w *fieldWalker) widen(decimal table) int {
	bits := decimal.integer(decimalBitWidth, 4)
	if bits != 32 && bits != 64 {
		return 0
	}
	binary.LittleEndian.PutUint32(w.known.bytes[decimal.slot(decimalBitWidth):], 128)
	return int(bits / 8)
}

func (f *field) setKind(kind arrow.DataType) {
	f.kind = kind
	dictionary, ok := kind.(*arrow.DictionaryType)
	if ok {
		kind = dictionary.ValueType
	}
	extension, ok := kind.(arrow.ExtensionType)
	if ok {
		kind = extension.StorageType()
	}
	var parts []arrow.Field
	nested, ok := kind.(arrow.NestedType)
	if ok {
		parts = nested.Fields()
	}
	f.children = f.children[:len(parts)]
	for i, child := range f.children {
		child.setKind(parts[i].Type)
	}
}

// asStream puts a message header in front of a schema, wherever it came from.
func asStream(schema table) []byte {
	const headerSize, pointerAt = 32, 20
	header := [headerSize]byte{
		0: 16,                             // where the message table is
		4: 10, 6: 12, 8: 8, 10: 10, 12: 4, // its slots: version, kind, header
		16: 12, 24: byte(ipc.MetadataV5), 26: schemaMessage,
	}
	binary.LittleEndian.PutUint32(header[pointerAt:], uint32(headerSize+schema.at-pointerAt))
	stream := binary.LittleEndian.AppendUint32([]byte(continuation), uint32(headerSize+len(schema.bytes)))
	return append(append(stream, header[:]...), schema.bytes...)
}

// EmbeddedSchema parses the Arrow schema that a Parquet file carries, in base64.
func EmbeddedSchema(encoded string) (schema *arrow.Schema, err error) {
	defer format.Recover(&err)
	stream, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, err
	}
	stored, _ := rootTable(bytes.TrimPrefix(stream, []byte(continuation))[4:]).child(messageHeader)
	schema, _, err = parseSchema(stored)
	return schema, err
}
