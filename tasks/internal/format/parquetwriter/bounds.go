package parquetwriter

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strings"
)

// maxBoundBytes keeps long text out of the footer.
const maxBoundBytes = 256

// boundsFinder returns the least and then the greatest of some encoded values,
// in the same encoding, or nil if they have no order.
type boundsFinder func(encoded []byte) []byte

func boundsOf[T uint8 | int32 | uint32 | int64 | uint64](encoded []byte) []byte {
	values := view[T](encoded)
	low, high := values[0], values[0]
	for _, value := range values {
		low, high = min(low, value), max(high, value)
	}
	return pair(low, high, len(encoded)/len(values))
}

// floatBoundsOf gives none beside a NaN, which readers do not agree on how to order.
func floatBoundsOf[T float32 | float64](encoded []byte) []byte {
	values := view[T](encoded)
	low, high := values[0], values[0]
	for _, value := range values {
		if value >= low && value <= high {
			continue
		}
		if math.IsNaN(float64(value)) {
			return nil
		}
		low, high = min(low, value), max(high, value)
	}
	// The format wants both zeros within the bounds.
	if low == 0 {
		low = T(math.Copysign(0, -1))
	}
	if high == 0 {
		high = 0
	}
	return pair(low, high, len(encoded)/len(values))
}

func pair[T any](low, high T, width int) []byte {
	both := make([]byte, 2*width)
	copy(view[T](both), []T{low, high})
	return both
}

// bigEndianBounds orders signed integers of any width.
func bigEndianBounds(width int) boundsFinder {
	compare := func(a, b []byte) int { return cmp.Or(cmp.Compare(int8(a[0]), int8(b[0])), bytes.Compare(a, b)) }
	return func(encoded []byte) []byte {
		values := slices.Collect(slices.Chunk(encoded, width))
		return slices.Concat(slices.MinFunc(values, compare), slices.MaxFunc(values, compare))
	}
}

// textBounds follows the least and the greatest text, compared byte by byte.
type textBounds struct {
	low, high string
	seen      bool
}

func (b *textBounds) add(text string) {
	if !b.seen || text < b.low {
		b.low = strings.Clone(text)
	}
	if !b.seen || text > b.high {
		b.high = strings.Clone(text)
	}
	b.seen = true
}

func (b *textBounds) encoded() (low, high []byte) {
	if !b.seen || max(len(b.low), len(b.high)) > maxBoundBytes {
		return nil, nil
	}
	return []byte(b.low), []byte(b.high)
}
