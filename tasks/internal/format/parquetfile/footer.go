package parquetfile

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

var errEncrypted = errors.New("encrypted Parquet is not supported; write the file without encryption")

// fileFooter has the fields that reading needs. Those of parquet-go insist on
// more than the format does, such as a value for every key.
type fileFooter struct {
	Schema     []parquet.SchemaElement     `thrift:"2,required"`
	NumRows    int64                       `thrift:"3,required"`
	RowGroups  []storedGroup               `thrift:"4,required"`
	Metadata   []keyValue                  `thrift:"5,optional"`
	Encryption parquet.EncryptionAlgorithm `thrift:"8,optional"`
}

type keyValue struct {
	Key   string `thrift:"1,required"`
	Value string `thrift:"2,optional"`
}

type storedGroup struct {
	Columns []struct {
		FilePath string      `thrift:"1,optional"`
		MetaData storedChunk `thrift:"3,optional"`
	} `thrift:"1,required"`
	NumRows int64 `thrift:"3,required"`
}

type storedChunk struct {
	Codec                 parquet.CompressionCodec `thrift:"4,required"`
	NumValues             int64                    `thrift:"5,required"`
	TotalUncompressedSize int64                    `thrift:"6,required"`
	TotalCompressedSize   int64                    `thrift:"7,optional"`
	DataPageOffset        int64                    `thrift:"9,required"`
	DictionaryPageOffset  int64                    `thrift:"11,optional"`
}

// value is empty for a key that the metadata lacks.
func (f *fileFooter) value(key string) string {
	for _, entry := range f.Metadata {
		if entry.Key == key {
			return entry.Value
		}
	}
	return ""
}

func readFooter(ctx context.Context, source *format.Source) (*fileFooter, error) {
	in, err := source.OpenParts(ctx)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	tail, err := in.Bytes(nil, in.Size()-8, 8)
	if err == nil && string(tail[4:]) == encryptedMagic {
		return nil, errEncrypted
	}
	if err != nil || string(tail[4:]) != magic {
		return nil, format.Damaged("it does not end with a Parquet footer")
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	encoded, err := in.Bytes(nil, in.Size()-8-length, length)
	if err != nil {
		return nil, err
	}
	footer := new(fileFooter)
	_, err = decodeThrift(encoded, footer)
	if err != nil {
		return nil, format.Damaged("the Parquet footer: %w", err)
	}
	if footer.Encryption.Value != nil {
		return nil, errEncrypted
	}
	return footer, nil
}

func locateChunks(footer *fileFooter, leaves int) ([]rowGroup, error) {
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
			at := meta.DictionaryPageOffset
			if at > 0 && (at < start || start == 0) {
				start = at
			}
			group.chunks[i] = chunk{start: start, end: start + meta.TotalCompressedSize, values: meta.NumValues, size: meta.TotalUncompressedSize, codec: meta.Codec}
		}
		groups = append(groups, group)
		total += group.rows
	}
	// Early versions of the Rust writer left the total at zero.
	if total != footer.NumRows && footer.NumRows != 0 {
		return nil, format.Damaged("its row groups hold %d rows, but its footer declares %d", total, footer.NumRows)
	}
	return groups, nil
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

// Discard lets the decoder pass over text that it has no field for. Without
// this method it would lose its place.
func (b boundedLists) Discard(n int) (int, error) {
	return b.thriftReader.(interface{ Discard(int) (int, error) }).Discard(n)
}
