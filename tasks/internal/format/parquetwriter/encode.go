package parquetwriter

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// encoder appends the rows from one up to another, none of them null, in
// Parquet's plain encoding. A boolean takes a byte until its page is complete.
type encoder func(out []byte, values arrow.Array, from, to int) ([]byte, error)

// view shares the memory of bytes, which must be aligned for T.
func view[T any](bytes []byte) []T {
	var value T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/int(unsafe.Sizeof(value)))
}

func copyValues(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	return append(out, column.ValueBytes(values, from, to)...), nil
}

func encodeBooleans(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	for row := from; row < to; row++ {
		out = append(out, 0)
		if values.(*array.Boolean).Value(row) {
			out[len(out)-1] = 1
		}
	}
	return out, nil
}

func widenIntegers(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	stored := column.ValueBytes(values, from, to)
	switch values.DataType().ID() {
	case arrow.INT8:
		return appendInt32s(out, view[int8](stored)), nil
	case arrow.UINT8:
		return appendInt32s(out, stored), nil
	case arrow.INT16:
		return appendInt32s(out, view[int16](stored)), nil
	}
	return appendInt32s(out, view[uint16](stored)), nil
}

func appendInt32s[T int8 | uint8 | int16 | uint16](out []byte, values []T) []byte {
	for _, value := range values {
		out = binary.LittleEndian.AppendUint32(out, uint32(value))
	}
	return out
}

func secondsToMillis[T int32 | int64](out []byte, values arrow.Array, from, to int) ([]byte, error) {
	start := len(out)
	out = append(out, column.ValueBytes(values, from, to)...)
	ticks := view[T](out[start:])
	for i, seconds := range ticks {
		ticks[i] *= 1000
		if ticks[i]/1000 != seconds {
			return out, fmt.Errorf("a time of %d seconds is beyond what Parquet can hold", seconds)
		}
	}
	return out, nil
}

func encodeWholeDays(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	const millisPerDay = 24 * 60 * 60 * 1000
	for _, millis := range view[int64](column.ValueBytes(values, from, to)) {
		days := math.Floor(float64(millis) / millisPerDay)
		if math.Abs(days) > math.MaxInt32 {
			return out, fmt.Errorf("a date %.0f days from 1970 is beyond what Parquet can hold", days)
		}
		out = binary.LittleEndian.AppendUint32(out, uint32(int32(days)))
	}
	return out, nil
}

func encodeShortDecimals(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	for digits := range slices.Chunk(column.ValueBytes(values, from, to), column.Width(values)) {
		out = append(out, digits[:8]...)
	}
	return out, nil
}

func longDecimalEncoder(width int) encoder {
	return func(out []byte, values arrow.Array, from, to int) ([]byte, error) {
		for digits := range slices.Chunk(column.ValueBytes(values, from, to), column.Width(values)) {
			out = append(out, digits[:width]...)
			slices.Reverse(out[len(out)-width:])
		}
		return out, nil
	}
}

func encodeIntervals(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	for row := from; row < to; row++ {
		span := column.IntervalAt(values, row)
		millis := span.Nanoseconds / 1e6
		wholeMillis := millis*1e6 == span.Nanoseconds && millis == int64(uint32(millis))
		if span.Months < 0 || span.Days < 0 || !wholeMillis {
			return out, fmt.Errorf("the interval %s is negative, too long or too fine for Parquet; write Arrow or CSV", column.SpellInterval(span))
		}
		for _, part := range [...]uint32{uint32(span.Months), uint32(span.Days), uint32(millis)} {
			out = binary.LittleEndian.AppendUint32(out, part)
		}
	}
	return out, nil
}

func encodeUUIDs(out []byte, values arrow.Array, from, to int) ([]byte, error) {
	for row := from; row < to; row++ {
		text := values.(*array.String).Value(row)
		id, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
		if err != nil || len(id) != 16 {
			return out, fmt.Errorf("%.40q is not a UUID", text)
		}
		out = append(out, id...)
	}
	return out, nil
}
