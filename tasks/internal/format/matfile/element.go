package matfile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Types of data elements.
const (
	typeInt8, typeUint8, typeInt16, typeUint16, typeInt32, typeUint32 = 1, 2, 3, 4, 5, 6
	typeSingle, typeDouble, typeInt64, typeUint64                     = 7, 9, 12, 13
	typeMatrix, typeCompressed                                        = 14, 15
)

const (
	tagBytes = 8
	// headBytes is enough of a variable to hold its name.
	headBytes = 1024
)

var (
	errShort   = format.Damaged("an element is longer than what holds it")
	valueBytes = map[uint32]int{
		typeInt8: 1, typeUint8: 1, typeInt16: 2, typeUint16: 2, typeInt32: 4, typeUint32: 4,
		typeSingle: 4, typeDouble: 8, typeInt64: 8, typeUint64: 8,
	}
)

// element is a tagged run of bytes, which may hold further elements.
type element struct {
	order binary.ByteOrder
	kind  uint32
	data  []byte
}

// cut removes the first element from those that e holds.
func (e *element) cut() (element, error) {
	if len(e.data) < tagBytes {
		return element{}, errShort
	}
	kind := e.order.Uint32(e.data)
	start, size := tagBytes, int(e.order.Uint32(e.data[4:]))
	end := start + (size+7)&^7
	small := int(kind >> 16)
	if small != 0 { // Up to four bytes share the tag.
		kind, start, size, end = kind&0xffff, 4, small, tagBytes
	} else if kind == typeCompressed {
		end = start + size
	}
	if start+size > min(end, len(e.data)) {
		return element{}, errShort
	}
	first := element{e.order, kind, e.data[start : start+size]}
	e.data = e.data[min(end, len(e.data)):]
	return first, nil
}

// inflate returns the element inside a compressed one: all of it, or its head.
func (e element) inflate(whole bool) (element, error) {
	stream, err := zlib.NewReader(bytes.NewReader(e.data))
	var tag [tagBytes]byte
	if err == nil {
		_, err = io.ReadFull(stream, tag[:])
	}
	if err != nil {
		return element{}, format.Damaged("a compressed variable: %w", err)
	}
	size := int64(e.order.Uint32(tag[4:]))
	limit := size + tagBytes // Reading past the padding verifies the checksum.
	if !whole {
		size = min(size, headBytes)
		limit = size
	}
	if size > maxFileBytes {
		return element{}, fmt.Errorf("a variable expands to %d MiB; the limit is %d MiB", size>>20, maxFileBytes>>20)
	}
	data, err := io.ReadAll(io.LimitReader(stream, limit))
	if err != nil {
		return element{}, format.Damaged("a compressed variable: %w", err)
	}
	if int64(len(data)) < size || whole && int64(len(data)) == limit {
		return element{}, errShort
	}
	return element{e.order, e.order.Uint32(tag[:]), data[:size]}, nil
}

// numbers is an element read as numbers. MATLAB stores doubles in the
// narrowest type that holds them exactly.
type numbers struct {
	element
	width, count int
}

func (e *element) cutNumbers() (numbers, error) {
	first, err := e.cut()
	if err != nil {
		return numbers{}, err
	}
	return first.asNumbers()
}

func (e element) asNumbers() (numbers, error) {
	width := valueBytes[e.kind]
	if width == 0 || len(e.data)%width != 0 {
		return numbers{}, format.Damaged("an element of type %d stands where numbers belong", e.kind)
	}
	return numbers{e, width, len(e.data) / width}, nil
}

// holdsOnlyTruths reports whether every byte is 0 or 1, which those of the double 1 are not.
func (e element) holdsOnlyTruths() bool { return len(bytes.Trim(e.data, "\x00\x01")) == 0 }

func (n *numbers) at(i int) float64 {
	value := n.data[i*n.width:]
	switch n.kind {
	case typeInt8:
		return float64(int8(value[0]))
	case typeUint8:
		return float64(value[0])
	case typeInt16:
		return float64(int16(n.order.Uint16(value)))
	case typeUint16:
		return float64(n.order.Uint16(value))
	case typeInt32:
		return float64(int32(n.order.Uint32(value)))
	case typeUint32:
		return float64(n.order.Uint32(value))
	case typeSingle:
		return float64(math.Float32frombits(n.order.Uint32(value)))
	case typeInt64:
		return float64(int64(n.order.Uint64(value)))
	case typeUint64:
		return float64(n.order.Uint64(value))
	}
	return math.Float64frombits(n.order.Uint64(value))
}

// index returns a value that counts or locates something, or -1 if it cannot.
func (n *numbers) index(i int) int {
	value := n.at(i)
	if value >= 0 && value <= math.MaxUint32 {
		return int(value)
	}
	return -1
}
