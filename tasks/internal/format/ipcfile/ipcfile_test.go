package ipcfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/formattest"
)

func TestCodecsAndChangingDictionariesBehindUnreadColumns(t *testing.T) {
	words := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int16, ValueType: arrow.BinaryTypes.String}
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "map", Type: arrow.MapOf(arrow.BinaryTypes.String, arrow.ListOf(words)), Nullable: true},
		{Name: "view", Type: arrow.BinaryTypes.StringView, Nullable: true},
		{Name: "none", Type: arrow.Null, Nullable: true},
		{Name: "word", Type: words, Nullable: true},
		{Name: "n", Type: arrow.PrimitiveTypes.Int32, Nullable: true},
	}, nil)
	batches := []string{
		`[{"map":[{"key":"k","value":["z"]}],"view":"more than twelve bytes","word":"a","n":1}]`,
		`[{"word":"a","n":2},{"word":"b"}]`,
		`[{"word":"c","n":4},{"n":5}]`,
	}
	for name, option := range map[string]ipc.Option{"lz4": ipc.WithLZ4(), "zstd": ipc.WithZstd(), "deltas": ipc.WithDictionaryDeltas(true)} {
		var stream bytes.Buffer
		writer := ipc.NewWriter(&stream, ipc.WithSchema(schema), option)
		for _, batch := range batches {
			record, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(batch))
			if err != nil {
				t.Fatal(err)
			}
			if err := writer.Write(record); err != nil {
				t.Fatal(err)
			}
		}
		path := filepath.Join(t.TempDir(), "in.arrows")
		if err := errors.Join(writer.Close(), os.WriteFile(path, stream.Bytes(), 0o644)); err != nil {
			t.Fatal(err)
		}
		file, err := Open(t.Context(), formattest.Source(path))
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		err = file.Read(t.Context(), []int{4, 3}, func(chunk format.Chunk) error {
			for row := range int(chunk.NumRows()) {
				n, _ := column.Texts(chunk.Column(0))(row)
				word, _ := column.Texts(chunk.Column(1))(row)
				got += n + word + ";"
			}
			return nil
		})
		want := "1a;2a;b;4c;5;"
		if err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestFeatherVersion1IsRefusedByName(t *testing.T) {
	path := filepath.Join(t.TempDir(), "old.feather")
	if err := os.WriteFile(path, []byte("FEA1\x00\x00\x00\x00FEA1"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := Open(t.Context(), formattest.Source(path))
	if err == nil || !strings.Contains(err.Error(), "version 1 of Feather") {
		t.Errorf("got %v", err)
	}
}

// messagesOf returns the messages of a stream with a batch for each JSON list, and last its end marker.
func messagesOf(t *testing.T, kind arrow.DataType, batches ...string) (messages [][]byte) {
	schema := arrow.NewSchema([]arrow.Field{{Name: "v", Type: kind, Nullable: true}}, nil)
	var stream bytes.Buffer
	writer := ipc.NewWriter(&stream, ipc.WithSchema(schema))
	for _, batch := range batches {
		values, _, err := array.FromJSON(memory.DefaultAllocator, kind, strings.NewReader(batch))
		if err != nil {
			t.Fatal(err)
		}
		if err := writer.Write(array.NewRecord(schema, []arrow.Array{values}, -1)); err != nil {
			t.Fatal(err)
		}
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	rest := stream.Bytes()
	for len(rest) > 8 {
		end := 8 + int(binary.LittleEndian.Uint32(rest[4:])) + int(rootTable(rest[8:]).integer(messageBodyLength, 8))
		messages, rest = append(messages, rest[:end]), rest[end:]
	}
	return append(messages, rest)
}

func readStream(t *testing.T, messages ...[]byte) (values string, err error) {
	path := filepath.Join(t.TempDir(), "in.arrows")
	if err := os.WriteFile(path, bytes.Join(messages, nil), 0o644); err != nil {
		t.Fatal(err)
	}
	file, err := Open(t.Context(), formattest.Source(path))
	if err != nil {
		return "", err
	}
	err = file.Read(t.Context(), []int{0}, func(chunk format.Chunk) error {
		for row := range int(chunk.NumRows()) {
			text, _ := column.Texts(chunk.Column(0))(row)
			values += text + ";"
		}
		return nil
	})
	return values, err
}

func TestADictionaryMayFollowRowsThatDoNotNeedIt(t *testing.T) {
	m := messagesOf(t, &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: arrow.BinaryTypes.String}, `[null,null]`, `["a"]`)
	schema, nulls, dictionary, words, end := m[0], m[2], m[3], m[4], m[5]
	got, err := readStream(t, schema, nulls, dictionary, words, end)
	if err != nil || got != ";;a;" {
		t.Errorf("got %q, %v", got, err)
	}
	_, err = readStream(t, schema, words, dictionary, end)
	if err == nil || !strings.Contains(err.Error(), "dictionary is missing") {
		t.Errorf("got %v", err)
	}
}

// Arrow's library cannot write these, so the batch is one of integers, under a schema of another width.
func TestNarrowDecimals(t *testing.T) {
	for bits, integers := range map[uint32]arrow.DataType{32: arrow.PrimitiveTypes.Int32, 64: arrow.PrimitiveTypes.Int64} {
		schema := messagesOf(t, &arrow.Decimal256Type{Precision: 8, Scale: 2})[0]
		header, _ := rootTable(schema[8:]).child(messageHeader)
		decimal, _ := header.children(schemaFields)[0].child(fieldType)
		binary.LittleEndian.PutUint32(decimal.bytes[decimal.slot(decimalBitWidth):], bits)
		rest := messagesOf(t, integers, `[150,null,-99999999]`)
		got, err := readStream(t, schema, rest[1], rest[2])
		if err != nil || got != "1.50;;-999999.99;" {
			t.Errorf("%d bits: got %q, %v", bits, got, err)
		}
	}
}
