package ipcfile

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"

	"github.com/mscra/mscra/tasks/internal/format"
)

var errInconsistent = format.Damaged("its buffers do not hold the values that they declare")

// validate makes sure that every row can be read, so that no later step panics.
// It may itself panic, which its caller reports as damage.
func validate(data *array.Data) error {
	rows, buffers := data.Len(), data.Buffers()
	if rows < 0 || rows > 1<<40 {
		return errInconsistent
	}
	valid := buffers[0]
	if valid != nil && (8*valid.Len() < rows || rows-bitutil.CountSetBits(valid.Bytes(), 0, rows) != data.NullN()) {
		return errInconsistent
	}
	fixed, ok := data.DataType().(arrow.FixedWidthDataType)
	if ok && (fixed.BitWidth() <= 0 || 8*buffers[1].Len()/fixed.BitWidth() < rows) {
		return errInconsistent
	}
	inBounds := rowCheck(array.MakeFromData(data))
	for row := 0; inBounds != nil && row < rows; row++ {
		if !inBounds(row) {
			return errInconsistent
		}
	}
	return nil
}

// rowCheck returns a test of one row, or nil where sizes alone settle it.
func rowCheck(a arrow.Array) func(int) bool {
	switch a := a.(type) {
	case *array.Dictionary:
		size := a.Dictionary().Len()
		return func(i int) bool { return a.IsNull(i) || uint(a.GetValueIndex(i)) < uint(size) }
	case array.Union:
		return func(i int) bool { _ = a.ValueStr(i); return true }
	case *array.RunEndEncoded:
		return func(i int) bool { return a.GetPhysicalIndex(i) < a.Values().Len() }
	case array.ListLike:
		return func(i int) bool {
			from, to := a.ValueOffsets(i)
			return from >= 0 && from <= to && to <= int64(a.ListValues().Len())
		}
	case *array.Struct:
		return func(i int) bool {
			for f := range a.NumField() {
				if i >= a.Field(f).Len() {
					return false
				}
			}
			return true
		}
	case interface {
		arrow.Array
		Value(int) string
	}:
		return func(i int) bool { return a.IsNull(i) || len(a.Value(i)) <= format.MaxBlockBytes }
	case interface {
		arrow.Array
		Value(int) []byte
	}:
		return func(i int) bool { return a.IsNull(i) || len(a.Value(i)) <= format.MaxBlockBytes }
	}
	return nil
}
