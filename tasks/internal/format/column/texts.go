package column

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

// Texts returns a function that spells a row of any array as a CSV file would, with
// instants in UTC, and reports false for a null. The text may share the array's memory.
func Texts(a arrow.Array) func(row int) (string, bool) {
	values, position := Indirect(a)
	if values != nil {
		return textsThrough(Texts(values), position)
	}
	if a.DataType().ID() == arrow.NULL {
		return func(int) (string, bool) { return "", false }
	}
	plain, ok := a.(*array.String)
	if ok && !hasNulls(a) {
		return func(row int) (string, bool) { return plain.Value(row), true }
	}
	return unlessNull(a, speller(a))
}

func textsThrough(distinct func(int) (string, bool), position func(row int) int) func(int) (string, bool) {
	return func(row int) (string, bool) {
		at := position(row)
		if at >= 0 {
			return distinct(at)
		}
		return "", false
	}
}

func unlessNull(a arrow.Array, spell func(int) string) func(int) (string, bool) {
	return func(row int) (string, bool) {
		if a.IsNull(row) {
			return "", false
		}
		return spell(row), true
	}
}

func speller(a arrow.Array) func(int) string {
	switch a := a.(type) {
	case interface{ Value(int) string }:
		return a.Value
	case interface{ Value(int) []byte }:
		return func(i int) string {
			if utf8.Valid(a.Value(i)) {
				return string(a.Value(i))
			}
			return "0x" + hex.EncodeToString(a.Value(i))
		}
	case *array.Float64:
		return func(i int) string { return FormatFloat(a.Value(i), 64) }
	case *array.Float32:
		return func(i int) string { return FormatFloat(float64(a.Value(i)), 32) }
	case *array.Float16:
		return func(i int) string { return FormatFloat(halfFloat(a.Value(i).Uint16()), 32) }
	case *array.Decimal128:
		return func(i int) string { return decimalText(a.Value(i).BigInt().String(), a) }
	case *array.Decimal256:
		return func(i int) string { return decimalText(a.Value(i).BigInt().String(), a) }
	case *array.Timestamp:
		return timestampSpeller(a, time.UTC)
	case *array.MonthDayNanoInterval, *array.MonthInterval, *array.DayTimeInterval:
		return func(i int) string { return SpellInterval(IntervalAt(a, i)) }
	}
	_, nested := a.DataType().(arrow.NestedType)
	if nested && !arrow.IsUnion(a.DataType().ID()) {
		return func(i int) string { return string(appendJSON(nil, a, i)) }
	}
	return a.ValueStr
}

// appendJSON replaces Arrow's marshalling, which panics on NaN and rounds decimals.
func appendJSON(out []byte, a arrow.Array, row int) []byte {
	list, ok := a.(array.ListLike)
	if ok && a.IsValid(row) {
		out = append(out, '[')
		for at, end := list.ValueOffsets(row); at < end; at++ {
			out = append(appendJSON(out, list.ListValues(), int(at)), ',')
		}
		return append(bytes.TrimSuffix(out, []byte(",")), ']')
	}
	record, ok := a.(*array.Struct)
	if ok && a.IsValid(row) {
		out = append(out, '{')
		for i, field := range a.DataType().(*arrow.StructType).Fields() {
			out = append(appendQuoted(out, field.Name), ':')
			out = append(appendJSON(out, record.Field(i), row), ',')
		}
		return append(bytes.TrimSuffix(out, []byte(",")), '}')
	}
	text, present := Texts(a)(row)
	kind := KindOf(a.DataType())
	switch {
	case !present:
		return append(out, "null"...)
	case kind != Text && kind != Time && json.Valid([]byte(text)):
		return append(out, text...)
	}
	return appendQuoted(out, text)
}

func appendQuoted(out []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string always can be.
	return append(out, quoted...)
}

// IntervalAt returns a row of any of the three types of intervals.
func IntervalAt(a arrow.Array, row int) arrow.MonthDayNanoInterval {
	switch a := a.(type) {
	case *array.MonthInterval:
		return arrow.MonthDayNanoInterval{Months: int32(a.Value(row))}
	case *array.DayTimeInterval:
		return arrow.MonthDayNanoInterval{Days: a.Value(row).Days, Nanoseconds: int64(a.Value(row).Milliseconds) * 1e6}
	}
	return a.(*array.MonthDayNanoInterval).Value(row)
}

// SpellInterval follows ISO 8601, as in P1M2DT3.5S.
func SpellInterval(span arrow.MonthDayNanoInterval) string {
	return fmt.Sprintf("P%dM%dDT%sS", span.Months, span.Days, strconv.FormatFloat(float64(span.Nanoseconds)/1e9, 'f', -1, 64))
}

func decimalText(digits string, a arrow.Array) string {
	scale := int(a.DataType().(arrow.DecimalType).GetScale())
	if scale == 0 {
		return digits
	}
	if scale < 0 || scale > 100 {
		return digits + "e" + strconv.Itoa(-scale)
	}
	magnitude := strings.TrimPrefix(digits, "-")
	sign := digits[:len(digits)-len(magnitude)]
	magnitude = strings.Repeat("0", max(0, scale+1-len(magnitude))) + magnitude
	return sign + magnitude[:len(magnitude)-scale] + "." + magnitude[len(magnitude)-scale:]
}

// FormatFloat gives the shortest text that reads back as the same number, with
// whole numbers spelled like integers.
func FormatFloat(value float64, bits int) string {
	size := math.Abs(value)
	if size == 0 || (size >= 1e-5 && size < 1e21) {
		return strconv.FormatFloat(value, 'f', -1, bits)
	}
	return strconv.FormatFloat(value, 'g', -1, bits)
}

// Repeat returns an array that holds text in each row, or nulls if text is empty.
func Repeat(text string, rows int) arrow.Array {
	builder := array.NewStringBuilder(memory.DefaultAllocator)
	if text == "" {
		builder.AppendNull()
	} else {
		builder.Append(text)
	}
	zeros := array.NewData(arrow.PrimitiveTypes.Int32, rows, []*memory.Buffer{nil, memory.NewBufferBytes(make([]byte, 4*rows))}, nil, 0, 0)
	kind := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: arrow.BinaryTypes.String}
	return array.NewDictionaryArray(kind, array.MakeFromData(zeros), builder.NewArray())
}
