package parquetfile

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

// convertInt96 turns nanoseconds and a Julian day into microseconds since 1970.
func convertInt96(stored values, _ *leaf) (values, error) {
	const julian1970, microsPerDay = 2440588, 86400e6
	out := values{count: stored.count}
	for value := range slices.Chunk(stored.data, 12) {
		nanos, day := int64(binary.LittleEndian.Uint64(value)), int64(int32(binary.LittleEndian.Uint32(value[8:])))
		out.data = binary.LittleEndian.AppendUint64(out.data, uint64((day-julian1970)*microsPerDay+nanos/1000))
	}
	return out, nil
}

func convertUUID(stored values, _ *leaf) (values, error) {
	out := values{count: stored.count, offsets: []int32{0}}
	for id := range slices.Chunk(stored.data, 16) {
		out.data = fmt.Appendf(out.data, "%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
		out.offsets = append(out.offsets, int32(len(out.data)))
	}
	return out, nil
}

// convertDecimal sign-extends integers, or big-endian bytes, to Arrow's width.
func convertDecimal(stored values, l *leaf) (values, error) {
	width := l.arrowWidth()
	out := values{count: stored.count, data: make([]byte, stored.count*width)}
	for i := range stored.count {
		digits, wide := stored.at(i, l.width), out.data[i*width:(i+1)*width]
		if len(digits) == 0 || len(digits) > width {
			return out, format.Damaged("a decimal has %d bytes", len(digits))
		}
		n := copy(wide, digits)
		if l.physical != parquet.Int32 && l.physical != parquet.Int64 {
			slices.Reverse(wide[:n])
		}
		for ; n < width; n++ {
			wide[n] = byte(int8(wide[n-1]) >> 7)
		}
	}
	return out, nil
}

// convertNarrow takes integers of 8 or 16 bits from the 32 that store each.
func convertNarrow(stored values, l *leaf) (values, error) {
	width := l.arrowWidth()
	lowest := int32(0)
	if arrow.IsSignedInteger(l.kind.ID()) {
		lowest = -1 << (8*width - 1)
	}
	for i, value := range arrow.Int32Traits.CastFromBytes(stored.data) {
		if uint32(value-lowest) >= 1<<(8*width) {
			return stored, format.Damaged("%d is beyond the type %s", value, l.kind)
		}
		stored.data[i*width] = byte(value)
		if width == 2 {
			stored.data[i*width+1] = byte(value >> 8)
		}
	}
	stored.data = stored.data[:stored.count*width]
	return stored, nil
}

// convertInterval keeps the months and days, and turns the milliseconds into nanoseconds.
func convertInterval(stored values, _ *leaf) (values, error) {
	out := values{count: stored.count}
	for span := range slices.Chunk(stored.data, 12) {
		millis := uint64(binary.LittleEndian.Uint32(span[8:]))
		out.data = binary.LittleEndian.AppendUint64(append(out.data, span[:8]...), millis*1e6)
	}
	return out, nil
}
