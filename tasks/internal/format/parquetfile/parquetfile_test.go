package parquetfile

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/formattest"
)

// columnsOf spells all values, with "" for null.
func columnsOf(path string) ([][]string, error) {
	file, err := Open(context.Background(), formattest.Source(path))
	if err != nil {
		return nil, err
	}
	all, chosen := make([][]string, len(file.Columns)), make([]int, len(file.Columns))
	for i := range chosen {
		chosen[i] = i
	}
	return all, file.Read(context.Background(), chosen, func(chunk format.Chunk) error {
		for i, values := range chunk.Columns() {
			for row := range values.Len() {
				text, _ := column.Texts(values)(row)
				all[i] = append(all[i], strings.Clone(text))
			}
		}
		return nil
	})
}

type sampleRow struct {
	Plain     *float64 `parquet:"a,optional,plain"`
	Split     float32  `parquet:"b,split"`
	Delta32   int32    `parquet:"c,delta"`
	Delta64   int64    `parquet:"d,delta"`
	DictInt   *int64   `parquet:"e,optional,dict"`
	DictText  *string  `parquet:"f,optional,dict"`
	DeltaText string   `parquet:"g,delta"`
	PlainText *string  `parquet:"h,optional,plain"`
	Flag      *bool    `parquet:"i,optional"`
	List      []int32  `parquet:"j,list"`
}

func spell[T any](value *T) string {
	if value == nil {
		return ""
	}
	number, ok := any(*value).(float64)
	if ok {
		return column.FormatFloat(number, 64)
	}
	return fmt.Sprint(*value)
}

func (r sampleRow) cells() []string {
	return []string{
		spell(r.Plain), column.FormatFloat(float64(r.Split), 32), spell(&r.Delta32), spell(&r.Delta64), spell(r.DictInt), spell(r.DictText),
		r.DeltaText, spell(r.PlainText), spell(r.Flag), strings.ReplaceAll(fmt.Sprint(r.List), " ", ","),
	}
}

func TestEncodingsCodecsAndPageLayouts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.parquet")
	codecs := []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}
	rapid.Check(t, func(t *rapid.T) {
		distinct := rapid.SliceOfN(rapid.Make[sampleRow](), 1, 12).Draw(t, "rows")
		rows := slices.Repeat(distinct, rapid.IntRange(1, 30).Draw(t, "repeats"))
		err := parquet.WriteFile(path, rows,
			parquet.Compression(rapid.SampledFrom(codecs).Draw(t, "codec")),
			parquet.DataPageVersion(rapid.IntRange(1, 2).Draw(t, "version")),
			parquet.PageBufferSize(rapid.IntRange(64, 4096).Draw(t, "page")),
			parquet.MaxRowsPerRowGroup(rapid.Int64Range(70, 400).Draw(t, "group")))
		if err != nil {
			t.Fatal(err)
		}
		got, err := columnsOf(path)
		if err != nil || len(got[0]) != len(rows) {
			t.Fatalf("reading %d rows: %v", len(rows), err)
		}
		for i, row := range rows {
			for j, want := range row.cells() {
				if got[j][i] != want {
					t.Fatalf("row %d, column %d: got %q, want %q", i, j, got[j][i], want)
				}
			}
		}
	})
}

func TestNestedColumns(t *testing.T) {
	type inner struct {
		Grid [][]int32        `parquet:"grid,list"`
		Tags map[string]int64 `parquet:"tags"`
	}
	type row struct {
		Inner *inner  `parquet:"inner,optional"`
		Bare  []int32 `parquet:"bare"`
	}
	path := filepath.Join(t.TempDir(), "in.parquet")
	rows := []row{{&inner{[][]int32{{1, 2}, {}, {3}}, map[string]int64{"k": 4}}, []int32{5, 6}}, {}, {Inner: &inner{}}}
	if err := parquet.WriteFile(path, rows); err != nil {
		t.Fatal(err)
	}
	const want = `[[{"grid":[[1,2],[],[3]],"tags":[{"key":"k","value":4}]}  {"grid":[],"tags":[]}] [[5,6] [] []]]`
	got, err := columnsOf(path)
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v\nwant %s", got, err, want)
	}
}

// TestApacheTestSet compares each column with what the test set documents or, for
// plain types, with parquet-go's own decoder.
func TestApacheTestSet(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(sharedtest.Path(t, "data/parquet-testing"), "*.parquet"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no files: %v", err)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".parquet")
		t.Run(name, func(t *testing.T) {
			got, err := columnsOf(path)
			if err != nil {
				t.Fatal(err)
			}
			known := documented(t, path, name, got)
			for c := range got {
				want, ok := known[c]
				if !ok {
					want = decodedByLibrary(t, path, c)
				}
				if !slices.Equal(got[c], want) || len(want) == 0 {
					t.Errorf("column %d:\n got %.200s\nwant %.200s", c, fmt.Sprint(got[c]), fmt.Sprint(want))
				}
			}
		})
	}
}

func documented(t *testing.T, path, name string, got [][]string) map[int][]string {
	known := map[int][]string{}
	minutes := func(days ...string) (stamps []string) {
		for _, day := range days {
			stamps = append(stamps, day+" 00:00:00", day+" 00:01:00")
		}
		return stamps
	}
	switch name {
	case "byte_array_decimal", "fixed_length_decimal", "int32_decimal", "int64_decimal":
		for i := range 24 {
			known[0] = append(known[0], strconv.Itoa(i+1)+".00")
		}
	case "alltypes_dictionary":
		known[10] = minutes("2009-01-01")
	case "alltypes_plain":
		known[10] = minutes("2009-03-01", "2009-04-01", "2009-02-01", "2009-01-01")
	case "alltypes_plain.snappy":
		known[10] = minutes("2009-04-01")
	case "float16_nonzeros_and_nans":
		known[0] = []string{"", "1", "-2", "NaN", "0", "-1", "-0", "2"}
	case "list_columns":
		known[0], known[1] = []string{"[1,2,3]", "[null,1]", "[4]"}, []string{`["abc","efg","hij"]`, "", `["efg",null,"hij","xyz"]`}
	case "datapage_v2.snappy":
		known[4] = []string{"[1,2,3]", "", "", "[1,2,3]", "[1,2]"}
	case "datapage_v2_empty_datapage.snappy":
		known[0] = []string{""}
	case "hadoop_lz4_compressed":
		for c := range got {
			known[c] = decodedByLibrary(t, filepath.Join(filepath.Dir(path), "lz4_raw_compressed.parquet"), c)
		}
	case "byte_stream_split_extended.gzip": // Each column has a twin in the other encoding.
		for c := range got {
			known[c] = got[c^1]
		}
	case "delta_binary_packed", "delta_encoding_optional_column":
		text, err := os.ReadFile(strings.TrimSuffix(path, ".parquet") + "_expect.csv")
		rows, parseErr := csv.NewReader(strings.NewReader(string(text))).ReadAll()
		if err := errors.Join(err, parseErr); err != nil {
			t.Fatal(err)
		}
		for _, row := range rows[1:] {
			for c, cell := range row {
				known[c] = append(known[c], cell)
			}
		}
	}
	return known
}

func decodedByLibrary(t *testing.T, path string, c int) (cells []string) {
	in, err := formattest.Source(path).OpenParts(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	file, err := parquet.OpenFile(in, in.Size())
	if err != nil {
		t.Fatal(err)
	}
	for _, group := range file.RowGroups() {
		values := make([]parquet.Value, group.NumRows())
		reader := parquet.NewColumnChunkValueReader(group.ColumnChunks()[c])
		for len(cells) < int(file.NumRows()) {
			n, err := reader.ReadValues(values)
			for _, value := range values[:n] {
				cells = append(cells, spellValue(value))
			}
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
		}
	}
	return cells
}

func spellValue(value parquet.Value) string {
	switch {
	case value.IsNull():
		return ""
	case value.Kind() == parquet.Double:
		return column.FormatFloat(value.Double(), 64)
	case value.Kind() == parquet.Float:
		return column.FormatFloat(float64(value.Float()), 32)
	}
	return value.String()
}

func TestAFooterMayLackValuesAndItsTotal(t *testing.T) {
	var whole bytes.Buffer
	if err := parquet.Write(&whole, []struct{ V int32 }{{7}, {8}}); err != nil {
		t.Fatal(err)
	}
	content := whole.Bytes()
	end := len(content) - 8
	start := end - int(binary.LittleEndian.Uint32(content[end:]))
	var footer fileFooter
	_, err := decodeThrift(content[start:end], &footer)
	if err != nil {
		t.Fatal(err)
	}
	footer.Metadata = []keyValue{{Key: "bare"}}
	for total, want := range map[int64]string{0: "[[7 8]] <nil>", 2: "[[7 8]] <nil>", 3: "damaged"} {
		footer.NumRows = total
		encoded, err := thrift.Marshal(new(thrift.CompactProtocol), &footer)
		path := filepath.Join(t.TempDir(), "in.parquet")
		changed := slices.Concat(content[:start], binary.LittleEndian.AppendUint32(encoded, uint32(len(encoded))), []byte(magic))
		if err := errors.Join(err, os.WriteFile(path, changed, 0o644)); err != nil {
			t.Fatal(err)
		}
		got := fmt.Sprint(columnsOf(path))
		if !strings.Contains(got, want) {
			t.Errorf("with a total of %d: got %s, want %s", total, got, want)
		}
	}
}
