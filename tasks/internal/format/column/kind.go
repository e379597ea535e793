// Package column reads Arrow arrays of any type as numbers or as text.
package column

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
)

// Kind groups the Arrow types that are read alike.
type Kind uint8

// The kinds of columns.
const (
	// Other covers lists, structs and the like, which hold no single value.
	Other Kind = iota
	Null
	Number
	Boolean
	Time
	Text
)

// ValueType looks through dictionaries, run-end encoding and extensions.
func ValueType(t arrow.DataType) arrow.DataType {
	switch t := t.(type) {
	case *arrow.DictionaryType:
		return ValueType(t.ValueType)
	case *arrow.RunEndEncodedType:
		return ValueType(t.Encoded())
	case arrow.ExtensionType:
		return ValueType(t.StorageType())
	}
	return t
}

// KindOf returns the kind of a type's values.
func KindOf(t arrow.DataType) Kind {
	id := ValueType(t).ID()
	switch id {
	case arrow.NULL:
		return Null
	case arrow.BOOL:
		return Boolean
	case arrow.FLOAT16, arrow.FLOAT32, arrow.FLOAT64, arrow.DECIMAL128, arrow.DECIMAL256:
		return Number
	case arrow.DATE32, arrow.DATE64, arrow.TIMESTAMP, arrow.TIME32, arrow.TIME64, arrow.DURATION:
		return Time
	case arrow.STRING, arrow.LARGE_STRING, arrow.STRING_VIEW,
		arrow.BINARY, arrow.LARGE_BINARY, arrow.BINARY_VIEW, arrow.FIXED_SIZE_BINARY:
		return Text
	}
	if arrow.IsInteger(id) {
		return Number
	}
	return Other
}

// Indirect returns, for an array whose rows point into another, that other
// array and the position of each row in it, -1 for a null. Otherwise values is nil.
func Indirect(a arrow.Array) (values arrow.Array, position func(row int) int) {
	switch a := a.(type) {
	case *array.Dictionary:
		indices, ok := a.Indices().(*array.Int32)
		if ok && !hasNulls(a) {
			positions := indices.Int32Values()
			return a.Dictionary(), func(row int) int { return int(positions[row]) }
		}
		return a.Dictionary(), func(row int) int {
			if a.IsNull(row) {
				return -1
			}
			return a.GetValueIndex(row)
		}
	case *array.RunEndEncoded:
		return a.Values(), a.GetPhysicalIndex
	case array.ExtensionArray:
		return a.Storage(), func(row int) int { return row }
	}
	return nil, nil
}

func hasNulls(a arrow.Array) bool { return len(a.NullBitmapBytes()) > 0 && a.NullN() > 0 }
