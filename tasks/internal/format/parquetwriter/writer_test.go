package parquetwriter

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/formattest"
	"github.com/mscra/mscra/tasks/internal/format/parquetfile"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func arrayOf(t *testing.T, kind arrow.DataType, values string) arrow.Array {
	t.Helper()
	parsed, _, err := array.FromJSON(memory.DefaultAllocator, kind, strings.NewReader(values), array.WithUseNumber())
	check(t, err)
	return parsed
}

// writeColumn stores the arrays, one after the other, as the column v.
func writeColumn(out io.Writer, arrays ...arrow.Array) error {
	schema := arrow.NewSchema([]arrow.Field{{Name: "v", Type: arrays[0].DataType(), Nullable: true}}, nil)
	w, err := New(out, schema)
	for i := 0; err == nil && i < len(arrays); i++ {
		err = w.Write(array.NewRecord(schema, arrays[i:i+1], -1))
	}
	if err != nil {
		return err
	}
	return w.Close()
}

// openedByLibrary gives the file to a reader that shares no code with ours.
func openedByLibrary(t *testing.T, arrays ...arrow.Array) *parquet.File {
	t.Helper()
	var out bytes.Buffer
	check(t, writeColumn(&out, arrays...))
	file, err := parquet.OpenFile(bytes.NewReader(out.Bytes()), int64(out.Len()))
	check(t, err)
	return file
}

func spelled(values arrow.Array) (texts []string) {
	textAt := column.Texts(values)
	for row := range values.Len() {
		text, present := textAt(row)
		texts = append(texts, fmt.Sprint(present, " ", text))
	}
	return texts
}

func TestBoundsAreTrue(t *testing.T) {
	p := arrow.PrimitiveTypes
	for _, c := range []struct {
		kind      arrow.DataType
		values    string
		low, high string
	}{
		{p.Uint32, `[40,4294967295,null,5]`, "05000000", "ffffffff"},
		{p.Uint64, `[18446744073709551615,null,5]`, "0500000000000000", "ffffffffffffffff"},
		{p.Uint8, `[255,null,5]`, "05000000", "ff000000"},
		{p.Int16, `[3,null,-2]`, "feffffff", "03000000"},
		{p.Float32, `[0,null,0]`, "00000080", "00000000"},
		{p.Float64, `[1,null,-2]`, "00000000000000c0", "000000000000f03f"},
		{p.Float64, `[1,null,"NaN"]`, "", ""},
		{p.Float64, `["NaN",null,1]`, "", ""},
		{p.Float64, `[null]`, "", ""},
		{arrow.FixedWidthTypes.Boolean, `[true,null,false]`, "00", "01"},
		{arrow.BinaryTypes.String, `["z","é",null,"a"]`, "61", "c3a9"},
		{arrow.BinaryTypes.String, `[null,"` + strings.Repeat("a", 300) + `"]`, "", ""},
		{&arrow.Decimal128Type{Precision: 20}, `["1",null,"-1"]`, strings.Repeat("ff", 16), strings.Repeat("00", 15) + "01"},
	} {
		stats := openedByLibrary(t, arrayOf(t, c.kind, c.values)).Metadata().RowGroups[0].Columns[0].MetaData.Statistics
		got, want := fmt.Sprintf("%x %x %d", stats.MinValue, stats.MaxValue, stats.NullCount), c.low+" "+c.high+" 1"
		if got != want {
			t.Errorf("%s %.40s: bounds and nulls are %s, want %s", c.kind, c.values, got, want)
		}
	}
}

func TestAnotherReaderGetsEveryPageAndRowGroup(t *testing.T) {
	const rows = 140_000
	numbers, texts := array.NewFloat64Builder(memory.DefaultAllocator), array.NewStringBuilder(memory.DefaultAllocator)
	flags := array.NewBooleanBuilder(memory.DefaultAllocator)
	for i := range rows {
		valid := []bool{i%1001 != 0}
		numbers.AppendValues([]float64{math.Floor(1000 * math.Sin(float64(i)))}, valid)
		// A few words at first, and then so many that the dictionary is given up.
		texts.AppendValues([]string{fmt.Sprint("word ", i%max(3, i-50_000))}, valid)
		flags.AppendValues([]bool{i%3 == 0}, valid)
	}
	for _, whole := range []arrow.Array{numbers.NewArray(), texts.NewArray(), flags.NewArray()} {
		file := openedByLibrary(t, array.NewSlice(whole, 0, 13), array.NewSlice(whole, 13, 13), array.NewSlice(whole, 13, rows))
		var got []string
		for _, group := range file.RowGroups() {
			chunk := group.ColumnChunks()[0].(*parquet.FileColumnChunk)
			low, high, _ := chunk.Bounds()
			reader, values := parquet.NewColumnChunkValueReader(chunk), make([]parquet.Value, 1000)
			for {
				n, err := reader.ReadValues(values)
				for _, value := range values[:n] {
					if value.IsNull() {
						got = append(got, "false ")
						continue
					}
					got = append(got, "true "+value.String())
					if chunk.Type().Compare(value, low) < 0 || chunk.Type().Compare(value, high) > 0 {
						t.Fatalf("%v is not within %v and %v", value, low, high)
					}
				}
				if errors.Is(err, io.EOF) {
					break
				}
				check(t, err)
			}
		}
		if len(file.RowGroups()) != 2 || !reflect.DeepEqual(got, spelled(whole)) {
			t.Errorf("%s: %d values in %d row groups do not match", whole.DataType(), len(got), len(file.RowGroups()))
		}
	}
}

func TestValuesReadBack(t *testing.T) {
	p, fixed, text := arrow.PrimitiveTypes, arrow.FixedWidthTypes, arrow.BinaryTypes.String
	pair := arrow.StructOf(arrow.Field{Name: "a", Type: p.Int8, Nullable: true}, arrow.Field{Name: "b", Type: arrow.ListOf(text), Nullable: true})
	for _, c := range []struct {
		kind   arrow.DataType
		values string
	}{
		{text, `["","a",null,"a",""]`},
		{p.Int8, `[-128,127,null]`},
		{p.Uint16, `[65535,0,null]`},
		{fixed.Date64, `[-86400000,null,86400000]`},
		{&arrow.Decimal256Type{Precision: 50, Scale: 2}, `["-1.25",null]`},
		{fixed.MonthDayNanoInterval, `[{"months":14,"days":2,"nanoseconds":3000000},null]`},
		{arrow.ListOf(arrow.ListOf(fixed.Duration_ms)), `[[[1,null],[],null,[2]],null,[],[[3]]]`},
		{arrow.FixedSizeListOf(2, p.Int32), `[[1,2],null,[null,4]]`},
		{pair, `[{"a":1,"b":["x",null]},null,{"a":null,"b":null},{"a":2,"b":[]}]`},
		{arrow.MapOf(text, p.Int32), `[[{"key":"k","value":1},{"key":"l","value":null}],null,[]]`},
	} {
		values, path := arrayOf(t, c.kind, c.values), filepath.Join(t.TempDir(), "out.parquet")
		var out bytes.Buffer
		check(t, writeColumn(&out, array.NewSlice(values, 0, 1), array.NewSlice(values, 1, int64(values.Len()))))
		check(t, os.WriteFile(path, out.Bytes(), 0o644))
		file, err := parquetfile.Open(t.Context(), formattest.Source(path))
		check(t, err)
		var got []string
		check(t, file.Read(context.Background(), []int{0}, func(chunk format.Chunk) error {
			got = append(got, spelled(chunk.Column(0))...)
			return nil
		}))
		if !reflect.DeepEqual(got, spelled(values)) {
			t.Errorf("%s:\n got %q\nwant %q", c.kind, got, spelled(values))
		}
	}
}

type fullDisk struct{ room int }

func (d *fullDisk) Write(p []byte) (int, error) {
	d.room -= len(p)
	if d.room < 0 {
		return 0, io.ErrShortWrite
	}
	return len(p), nil
}

func TestFailuresAreReported(t *testing.T) {
	words := arrayOf(t, arrow.BinaryTypes.String, `["a","b"]`)
	for room := range openedByLibrary(t, words).Size() {
		err := writeColumn(&fullDisk{int(room)}, words)
		if !errors.Is(err, io.ErrShortWrite) {
			t.Fatalf("with room for %d bytes: %v", room, err)
		}
	}
	for _, values := range []arrow.Array{
		arrayOf(t, arrow.FixedWidthTypes.MonthDayNanoInterval, `[{"months":-1,"days":0,"nanoseconds":0}]`),
		arrayOf(t, arrow.FixedWidthTypes.Timestamp_s, `[9000000000000000000]`),
	} {
		err := writeColumn(io.Discard, values)
		if err == nil || !strings.Contains(err.Error(), `column "v"`) {
			t.Errorf("%v: %v", values, err)
		}
	}
}
