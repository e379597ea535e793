package ipcfile

import (
	"bytes"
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
		file, err := Open(path)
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
	_, err := Open(path)
	if err == nil || !strings.Contains(err.Error(), "version 1 of Feather") {
		t.Errorf("got %v", err)
	}
}
