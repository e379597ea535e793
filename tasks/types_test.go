package tasks_test

import (
	"math"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/tasks"
)

// beside returns a record of two rows with the columns t and y and the given ones.
func beside(t *testing.T, columns ...typed) arrow.Record {
	return recordOf(t, append([]typed{{"t", texts, `["a","b"]`}, {"y", float64s, `[1,2]`}}, columns...)...)
}

func dictionaryOf(values arrow.DataType) arrow.DataType {
	return &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Uint8, ValueType: values}
}

func TestEveryNumericType(t *testing.T) {
	p := arrow.PrimitiveTypes
	for _, c := range []struct {
		kind         arrow.DataType
		values, want string
	}{
		{p.Int8, `[-128,null]`, "-128"}, {p.Int16, `[-300,null]`, "-300"}, {p.Int32, `[-70000,null]`, "-70000"}, {p.Int64, `[-5,null]`, "-5"},
		{p.Uint8, `[255,null]`, "255"}, {p.Uint16, `[65535,null]`, "65535"}, {p.Uint32, `[4294967295,null]`, "4.294967295e+09"},
		{p.Uint64, `[18446744073709551615,null]`, "1.8446744073709552e+19"},
		{arrow.FixedWidthTypes.Float16, `[-1.5,null]`, "-1.5"}, {p.Float32, `[0.25,null]`, "0.25"},
		{arrow.FixedWidthTypes.Boolean, `[true,null]`, "1"},
		{&arrow.Decimal128Type{Precision: 5, Scale: 2}, `["-1.10",null]`, "-1.1"},
		{&arrow.Decimal128Type{Precision: 30, Scale: 2}, `["-100000000000000000000.00",null]`, "-1e+20"},
		{&arrow.Decimal256Type{Precision: 50, Scale: 3}, `["-0.125",null]`, "-0.125"},
		{texts, `["1.50",null]`, "1.5"},
	} {
		for _, extension := range []string{".parquet", ".arrow", ".csv"} {
			t.Run(c.kind.String()+extension, func(t *testing.T) {
				path := stored(t, extension, beside(t, typed{"x", c.kind, c.values}))
				reading{options: tasks.Options{KeepMissing: true}, rows: "a 1 " + c.want + "; b 2 NaN"}.check(t, path)
			})
		}
	}
}

func TestEveryTextTypeAsTaskAndCategory(t *testing.T) {
	b := arrow.BinaryTypes
	for _, kind := range []arrow.DataType{b.String, b.LargeString, b.StringView, dictionaryOf(b.String), arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int32, b.String)} {
		record := recordOf(t, typed{"t", kind, `["007","longer than twelve bytes"]`}, typed{"y", float64s, `[1,2]`}, typed{"x", kind, `["NA","red"]`})
		reading{rows: "007 1 NA; longer than twelve bytes 2 red"}.check(t, stored(t, ".arrow", record))
	}
	factor := beside(t, typed{"x", dictionaryOf(texts), `["10","9"]`})
	schema := open(t, tasks.Options{Path: stored(t, ".arrows", factor), Task: "t", Target: "y"}).Schema()
	equal(t, "a factor of digits", schema.Features[0].Levels, []string{"9", "10"})
	codes := stored(t, ".parquet", beside(t, typed{"x", float64s, `[10,9]`}))
	schema = open(t, tasks.Options{Path: codes, Task: "t", Target: "y", Categorical: []string{"x"}}).Schema()
	equal(t, "declared codes", schema.Features[0].Levels, []string{"9", "10"})
}

func TestColumnsThatAreNotFeatures(t *testing.T) {
	x := typed{"x", int64s, `[3,4]`}
	nested := beside(t, typed{"tags", arrow.ListOf(arrow.StructOf(arrow.Field{Name: "k", Type: texts, Nullable: true})), `[[{"k":"v"}],null]`}, x)
	dated := beside(t, x, typed{"day", arrow.FixedWidthTypes.Date32, `["1970-01-03","1969-12-31"]`},
		typed{"at", arrow.FixedWidthTypes.Timestamp_ms, `[1500,-250]`})
	indexed := beside(t, typed{"id", int64s, `[8,9]`}, typed{"__index_level_1__", int64s, `[0,1]`}, x)
	pandas := arrow.NewMetadata([]string{"pandas"}, []string{`{"index_columns":["t","id",{"kind":"range"}]}`})
	indexed = array.NewRecord(arrow.NewSchema(indexed.Schema().Fields(), &pandas), indexed.Columns(), -1)
	for _, extension := range []string{".parquet", ".arrow"} {
		reading{rows: "a 1 3; b 2 4", note: `"tags"`}.check(t, stored(t, extension, nested))
		reading{options: tasks.Options{Features: []string{"tags"}}, refusal: []string{`"tags"`, "nested"}}.check(t, stored(t, extension, nested))
		reading{refusal: []string{`"day"`, "data.ignore"}}.check(t, stored(t, extension, dated))
		reading{options: tasks.Options{Keys: []string{"day", "at"}}, rows: "a 1 3 @172800 @1.5; b 2 4 @-86400 @-0.25"}.check(t, stored(t, extension, dated))
		reading{rows: "a 1 3; b 2 4", note: `"id" holds row labels`}.check(t, stored(t, extension, indexed))
	}
}

func TestFromRecordsHoldsThemUntilClose(t *testing.T) {
	memory := memory.NewCheckedAllocator(memory.DefaultAllocator)
	defer memory.AssertSize(t, 0)
	schema := arrow.NewSchema([]arrow.Field{{Name: "t", Type: dictionaryOf(texts)}, {Name: "y", Type: float64s}, {Name: "x", Type: int64s}}, nil)
	var sums []string
	for _, cut := range []int64{1, 2} {
		whole, _, err := array.RecordFromJSON(memory, schema, strings.NewReader(`[{"t":"b","y":1,"x":2},{"t":"a","y":3,"x":4},{"t":"b","y":5,"x":6}]`))
		must(t, err)
		parts := []arrow.Record{whole.NewSlice(0, cut), whole.NewSlice(cut, 3)}
		reader, err := array.NewRecordReader(schema, parts)
		must(t, err)
		for _, record := range append(parts, whole) {
			record.Release()
		}
		table, err := tasks.FromRecords(t.Context(), reader, tasks.Options{Task: "t", Target: "y"})
		must(t, err)
		reader.Release()
		rows, err := rowsOf(table)
		must(t, err)
		equal(t, "rows", rows, []string{"b 1 2", "a 3 4", "b 5 6"})
		sum, err := table.Fingerprint(t.Context())
		must(t, err)
		sums = append(sums, sum)
		must(t, table.Close())
	}
	equal(t, "fingerprints", sums[0], sums[1])
}

func TestFromMatrices(t *testing.T) {
	a, b := mat.NewDense(2, 2, []float64{1, 2, 3, 4}), mat.NewDense(2, 1, []float64{5, 6})
	source, err := tasks.FromMatrices([]mat.Matrix{a, b.T()}, [][]float64{{7, 8}, {9}}, nil)
	must(t, err)
	rows, err := rowsOf(source)
	must(t, err)
	equal(t, "rows", rows, []string{"1 7 1 2", "1 8 3 4", "2 9 5 6"})
	equal(t, "names", namesOf(source.Schema().Features), []string{"x1", "x2"})

	pair := []float64{1, 2}
	for part, c := range map[string]struct {
		x     []mat.Matrix
		y     [][]float64
		names []string
	}{
		"0 matrices":           {},
		"has no matrix":        {[]mat.Matrix{nil}, [][]float64{pair}, nil},
		"2 rows but 1 targets": {[]mat.Matrix{a}, [][]float64{{1}}, nil},
		"task 2 has 1 columns": {[]mat.Matrix{a, b}, [][]float64{pair, pair}, nil},
		"1 feature names":      {[]mat.Matrix{a}, [][]float64{pair}, []string{"p"}},
		`named "p"`:            {[]mat.Matrix{a}, [][]float64{pair}, []string{"p", "p"}},
		"row 2: the target":    {[]mat.Matrix{a}, [][]float64{{1, math.NaN()}}, nil},
		`feature "x1" is +Inf`: {[]mat.Matrix{mat.NewDense(1, 1, []float64{math.Inf(1)})}, [][]float64{{1}}, nil},
	} {
		_, err := tasks.FromMatrices(c.x, c.y, c.names)
		refused(t, err, part)
	}
}
