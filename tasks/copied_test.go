package tasks_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	parquetformat "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/internal/format"
)

// copyOf predicts from the feature into a new file with the extension.
func copyOf(t *testing.T, path, feature, extension string) string {
	t.Helper()
	out := filepath.Join(t.TempDir(), "out"+extension)
	_, err := tasks.Annotate(t.Context(), tasks.Options{Path: path}, tasks.Wanted{Features: []tasks.Column{{Name: feature}}}, out, sumAndLength)
	must(t, err)
	return out
}

func arrowTypesOf(t *testing.T, stream string) map[string]string {
	reader, err := ipc.NewReader(strings.NewReader(contentOf(t, stream)))
	must(t, err)
	types := map[string]string{}
	for _, field := range reader.Schema().Fields() {
		types[field.Name] = fmt.Sprint(field.Type)
	}
	return types
}

func parquetOf(t *testing.T, path string) *parquet.File {
	content := contentOf(t, path)
	file, err := parquet.OpenFile(strings.NewReader(content), int64(len(content)))
	must(t, err)
	return file
}

func TestACopyKeepsTheTypesOfParquet(t *testing.T) {
	fixed, paris := arrow.FixedWidthTypes, &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: "Europe/Paris"}
	columns := []typed{
		{"x", arrow.PrimitiveTypes.Int8, `[-1]`},
		{"small", arrow.PrimitiveTypes.Uint16, `[65535]`},
		{"span", fixed.Duration_ms, `[1500]`},
		{"clock", fixed.Time64us, `[1]`},
		{"local", &arrow.TimestampType{Unit: arrow.Nanosecond}, `[1]`},
		{"paris", paris, `[1]`},
		{"visits", arrow.ListOf(paris), `[[1]]`},
		{"term", fixed.MonthDayNanoInterval, `[{"months":1,"days":2,"nanoseconds":3500000000}]`},
	}
	path := stored(t, ".parquet", recordOf(t, columns...))
	types := arrowTypesOf(t, copyOf(t, path, "x", ".arrows"))
	for _, c := range columns {
		equal(t, c.name, types[c.name], fmt.Sprint(c.kind))
	}
	mentions(t, parquetOf(t, copyOf(t, path, "x", ".parquet")).Schema().String(), "clock (TIME(isAdjustedToUTC=false", "local (TIMESTAMP(isAdjustedToUTC=false")
	mentions(t, contentOf(t, copyOf(t, path, "span", ".csv")), ",1500ms,", "P1M2DT3.5S,1500\n")
}

func TestACopyKeepsTheTypesOfOtherWriters(t *testing.T) {
	types := arrowTypesOf(t, copyOf(t, sharedtest.Path(t, "faults/files/polars_types.parquet"), "zzk", ".arrows"))
	mentions(t, types["dur"], "duration")
	mentions(t, types["paris"], "Europe/Paris")

	path := sharedtest.Path(t, "faults/files/duckdb_types.parquet")
	before, after := parquetOf(t, path).Metadata().Schema, parquetOf(t, copyOf(t, path, "zzk", ".parquet")).Metadata().Schema
	for i, element := range before {
		switch element.Name {
		case "tz", "ts", "tn", "tm", "id":
			equal(t, element.Name, after[i].LogicalType.String(), element.LogicalType.String())
		case "iv", "i8", "u8", "u32", "u64":
			equal(t, element.Name, after[i].ConvertedType, element.ConvertedType)
		}
	}

	unsigned := parquetOf(t, copyOf(t, sharedtest.Path(t, "faults/files/unsigned.parquet"), "zzk", ".parquet"))
	low, high, _ := unsigned.RowGroups()[0].ColumnChunks()[1].(*parquet.FileColumnChunk).Bounds()
	equal(t, "bounds of u32", []uint32{low.Uint32(), high.Uint32()}, []uint32{1, 40})
}

func TestACopyInParquetSuitsOtherReaders(t *testing.T) {
	id := arrow.Field{Name: "item", Type: texts, Nullable: true, Metadata: format.UUID.Metadata()}
	path := stored(t, ".arrow", recordOf(t,
		typed{"x", float64s, `[1]`},
		typed{"price", &arrow.Decimal256Type{Precision: 30, Scale: 2}, `["-1.25"]`},
		typed{"months", arrow.FixedWidthTypes.MonthInterval, `[{"months":14}]`},
		typed{"days", arrow.FixedWidthTypes.DayTimeInterval, `[{"days":2,"milliseconds":1500}]`},
		typed{"local", &arrow.TimestampType{Unit: arrow.Microsecond}, `[0]`},
		typed{"clock", arrow.FixedWidthTypes.Time32ms, `[0]`},
		typed{"ids", arrow.ListOfField(id), `[["0cc175b9-c0f1-b6a8-31c3-99e269772661"]]`},
	))
	first := copyOf(t, path, "x", ".parquet")
	second := filepath.Join(t.TempDir(), "again.parquet")
	want := tasks.Wanted{Features: []tasks.Column{{Name: "x"}}, Outputs: []string{"again"}}
	_, err := tasks.Annotate(t.Context(), tasks.Options{Path: first}, want, second, sumAndLength)
	must(t, err)
	elements := map[string]parquetformat.SchemaElement{}
	for _, element := range parquetOf(t, second).Metadata().Schema {
		elements[element.Name] = element
	}
	equal(t, "bytes of a price", elements["price"].TypeLength.V, int32(16))
	equal(t, "ids", elements["element"].LogicalType.Value, parquetformat.LogicalTypeValue(new(parquetformat.UUIDType)))
	for name, converted := range map[string]deprecated.ConvertedType{
		"months": deprecated.Interval, "days": deprecated.Interval, "local": deprecated.TimestampMicros, "clock": deprecated.TimeMillis,
	} {
		equal(t, name, elements[name].ConvertedType.V, converted)
	}
	out, _, err := annotated(t, tasks.Options{Path: first}, want)
	must(t, err)
	mentions(t, out, "1,-1.25,P14M0DT0S,P0M2DT1.5S,1970-01-01 00:00:00,", "0cc175b9-c0f1")
}
