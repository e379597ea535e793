package column

import (
	"bytes"
	"errors"
	"math"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

// Copy is like Cast, but the result shares no memory with a.
func Copy(a arrow.Array, kind arrow.DataType) (arrow.Array, error) {
	if kind.ID() == arrow.STRING {
		return copyAsText(a)
	}
	fixed, isFixed := kind.(arrow.FixedWidthDataType)
	if isFixed && fixed.BitWidth() >= 8 && arrow.TypeEqual(a.DataType(), kind) {
		return copyFixed(a), nil
	}
	builder := array.NewBuilder(memory.DefaultAllocator, kind)
	builder.Reserve(a.Len())
	for row := range a.Len() {
		if err := AppendRow(builder, a, row); err != nil {
			return nil, err
		}
	}
	return builder.NewArray(), nil
}

func copyFixed(a arrow.Array) arrow.Array {
	var valid []byte
	if hasNulls(a) {
		valid = newBitmap(a.Len())
		bitutil.CopyBitmap(a.NullBitmapBytes(), a.Data().Offset(), a.Len(), valid, 0)
	}
	return assemble(a.DataType(), a.Len(), a.NullN(), valid, bytes.Clone(ValueBytes(a, 0, a.Len())))
}

func copyAsText(a arrow.Array) (arrow.Array, error) {
	textAt, valid, nulls := Texts(a), newBitmap(a.Len()), 0
	offsets, all := make([]int32, a.Len()+1), make([]byte, 0, 8*a.Len())
	for row := range a.Len() {
		text, present := textAt(row)
		if present {
			bitutil.SetBit(valid, row)
		} else {
			nulls++
		}
		if len(text) > math.MaxInt32-len(all) {
			return nil, errors.New("its values are too long")
		}
		all = append(all, text...)
		offsets[row+1] = int32(len(all))
	}
	return assemble(arrow.BinaryTypes.String, a.Len(), nulls, valid, arrow.Int32Traits.CastToBytes(offsets), all), nil
}

// Scatter returns an array with each value in its row, and nulls in the others.
// The rows must ascend. If there are no others, it shares the memory of values.
func Scatter(values []float64, rows int, rowOf func(i int) int) arrow.Array {
	if len(values) == rows {
		return assemble(arrow.PrimitiveTypes.Float64, rows, 0, nil, arrow.Float64Traits.CastToBytes(values))
	}
	all, valid := make([]float64, rows), newBitmap(rows)
	for i, value := range values {
		all[rowOf(i)] = value
		bitutil.SetBit(valid, rowOf(i))
	}
	return assemble(arrow.PrimitiveTypes.Float64, rows, rows-len(values), valid, arrow.Float64Traits.CastToBytes(all))
}

func newBitmap(rows int) []byte { return make([]byte, (rows+7)/8) }

func assemble(kind arrow.DataType, rows, nulls int, valid []byte, contents ...[]byte) arrow.Array {
	buffers := []*memory.Buffer{nil}
	if nulls > 0 {
		buffers[0] = memory.NewBufferBytes(valid)
	}
	for _, content := range contents {
		buffers = append(buffers, memory.NewBufferBytes(content))
	}
	return array.MakeFromData(array.NewData(kind, rows, buffers, nil, nulls, 0))
}
