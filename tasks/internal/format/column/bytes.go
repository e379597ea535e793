package column

import "github.com/apache/arrow/go/v15/arrow"

// Width is the size in bytes of a value of an array whose values all have one size.
func Width(a arrow.Array) int { return a.DataType().(arrow.FixedWidthDataType).BitWidth() / 8 }

// ValueBytes returns the memory of such an array's rows from one up to another.
func ValueBytes(a arrow.Array, from, to int) []byte {
	if from == to {
		return nil
	}
	data, width := a.Data(), Width(a)
	return data.Buffers()[1].Bytes()[(data.Offset()+from)*width : (data.Offset()+to)*width]
}
