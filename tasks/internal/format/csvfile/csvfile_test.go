package csvfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/formattest"
)

func TestSplitterUndoesTheStandardWriterAtAnyBufferBoundary(t *testing.T) {
	field := rapid.StringMatching(`[a ,"\né]{0,4}`)
	rapid.Check(t, func(t *rapid.T) {
		padding := strings.Repeat("p", readBytes-rapid.IntRange(0, 40).Draw(t, "slack"))
		rows := append([][]string{{padding}}, rapid.SliceOfN(rapid.SliceOfN(field, 2, 4), 1, 6).Draw(t, "rows")...)
		var text bytes.Buffer
		writer := csv.NewWriter(&text)
		if err := writer.WriteAll(rows); err != nil {
			t.Fatal(err)
		}
		s := newSplitter(&text, ',')
		for _, want := range rows {
			got, _, err := s.next()
			if err != nil || !slices.Equal(got, want) {
				t.Fatalf("got %.20q, %v; want %.20q", got, err, want)
			}
		}
		_, _, err := s.next()
		if !errors.Is(err, io.EOF) {
			t.Fatalf("after the last row: %v", err)
		}
	})
}

func TestCheckTextAcceptsACharacterAcrossBuffers(t *testing.T) {
	for shift := range 5 {
		if err := checkText(t.Context(), strings.NewReader(strings.Repeat("a", readBytes-shift)+"𝛌é"), false); err != nil {
			t.Errorf("shift %d: %v", shift, err)
		}
	}
}

func TestInflaterStopsAtItsLimit(t *testing.T) {
	_, err := io.Copy(io.Discard, &inflater{stream: strings.NewReader("12345"), limit: 4})
	if err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v, want an error that names the limit", err)
	}
}

// FuzzSniff checks that whatever is accepted comes out as UTF-8, on rising lines.
func FuzzSniff(f *testing.F) {
	for _, seed := range []string{
		"a,b\n1,2\n", "sep=;\r\na;b\r\n1,5;\"x\"\"y\"\r\n", "Title\n\n,a,b\n0,1,2\nTotal,1,2\n", "\"a\" \"b\"\n\"1\" 2 3\n\"2\" 4 5\n",
		"\xff\xfea\x00\t\x00b\x00\n\x00", "# a|b\n\xe9|2", "\x1f\x8b\x08\x00\x00\x00\x00\x00",
	} {
		f.Add([]byte(seed))
	}
	path := filepath.Join(f.TempDir(), "in.csv")
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(path, content, 0o644); err != nil {
			t.Fatal(err)
		}
		file, err := Open(t.Context(), formattest.Source(path), Options{})
		if err != nil {
			return
		}
		columns := make([]int, len(file.Columns))
		for i := range columns {
			columns[i] = i
		}
		last := 0
		_ = file.Read(t.Context(), columns, func(chunk format.Chunk) error { // Refusing a row is fine.
			for row, line := range chunk.Lines {
				if line <= last {
					t.Fatalf("line %d follows line %d", line, last)
				}
				last = line
				for _, values := range chunk.Columns() {
					text, _ := column.Texts(values)(row)
					if !utf8.ValidString(text) {
						t.Fatalf("line %d has %q", line, text)
					}
				}
			}
			return nil
		})
	})
}
