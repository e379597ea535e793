package parquetfile

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/parquet-go/parquet-go/encoding/bytestreamsplit"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

// values holds decoded values without nulls: of one width, or between offsets.
type values struct {
	count   int
	data    []byte
	offsets []int32
}

func (v *values) at(i, width int) []byte {
	if width == 0 {
		return v.data[v.offsets[i]:v.offsets[i+1]]
	}
	return v.data[i*width : (i+1)*width]
}

func (v *values) bytes() int { return len(v.data) + 4*len(v.offsets) }

// decode replaces v with count values in any encoding but a dictionary's.
func (v *values) decode(l *leaf, encoding parquet.Encoding, encoded []byte, count int) (err error) {
	v.count = count
	v.data = format.Resize(v.data, count*l.width)
	v.offsets = append(v.offsets[:0], 0)
	switch {
	case count == 0:
	case l.physical == parquet.Boolean && (encoding == parquet.Plain || encoding == parquet.RLE):
		err = v.decodeBooleans(encoding, encoded)
	case encoding == parquet.Plain && l.width == 0:
		err = v.decodePlainBytes(encoded)
	case encoding == parquet.Plain:
		n := copy(v.data, encoded)
		if n < len(v.data) {
			err = errShortPage
		} else if len(bytes.TrimLeft(encoded[n:], "\x00")) > 0 { // Some writers pad with zeros.
			err = format.Damaged("a page holds more values than it declares")
		}
	case encoding == parquet.ByteStreamSplit && l.width > 0:
		err = v.decodeStreams(encoded, l.width)
	case encoding == parquet.DeltaBinaryPacked && l.physical == parquet.Int32:
		_, err = decodeDeltas(arrow.Int32Traits.CastFromBytes(v.data), encoded)
	case encoding == parquet.DeltaBinaryPacked && l.physical == parquet.Int64:
		_, err = decodeDeltas(arrow.Int64Traits.CastFromBytes(v.data), encoded)
	case encoding == parquet.DeltaLengthByteArray || encoding == parquet.DeltaByteArray:
		err = v.decodeDeltaBytes(encoded, encoding == parquet.DeltaByteArray)
		if err == nil && l.width > 0 && len(v.data) != count*l.width {
			err = errShortPage
		}
	default:
		err = fmt.Errorf("the encoding %s of %s values is not supported", encoding, l.physical)
	}
	if err == nil && l.convert != nil {
		*v, err = l.convert(*v, l)
	}
	return err
}

func (v *values) decodeBooleans(encoding parquet.Encoding, encoded []byte) (err error) {
	bits := make([]int32, v.count)
	if encoding == parquet.Plain {
		err = unpack(bits, encoded, 1)
	} else {
		encoded, _, err = cutPrefixed(encoded)
		if err == nil {
			err = decodeRuns(bits, encoded, 1)
		}
	}
	for i, bit := range bits {
		v.data[i] = byte(bit)
	}
	return err
}

func (v *values) decodePlainBytes(encoded []byte) error {
	for range v.count {
		value, rest, err := cutPrefixed(encoded)
		if err != nil {
			return err
		}
		v.data, encoded = append(v.data, value...), rest
		v.offsets = append(v.offsets, int32(len(v.data)))
	}
	return nil
}

func (v *values) decodeStreams(encoded []byte, width int) (err error) {
	if len(encoded) != len(v.data) {
		return errShortPage
	}
	var streams bytestreamsplit.Encoding
	switch width {
	case 4:
		_, err = streams.DecodeFloat(arrow.Float32Traits.CastFromBytes(v.data), encoded)
	case 8:
		_, err = streams.DecodeDouble(arrow.Float64Traits.CastFromBytes(v.data), encoded)
	default:
		v.data, err = streams.DecodeFixedLenByteArray(v.data, encoded, width)
	}
	return err
}

// decodeDeltaBytes reads values that may each reuse a prefix of the one before.
func (v *values) decodeDeltaBytes(encoded []byte, prefixed bool) (err error) {
	prefixes, lengths := make([]int32, v.count), make([]int32, v.count)
	if prefixed {
		encoded, err = decodeDeltas(prefixes, encoded)
		if err != nil {
			return err
		}
	}
	encoded, err = decodeDeltas(lengths, encoded)
	if err != nil {
		return err
	}
	v.data = v.data[:0]
	var previous []byte
	for i, length := range lengths {
		start, prefix := len(v.data), int(prefixes[i])
		validPrefix, validLength := prefix >= 0 && prefix <= len(previous), length >= 0 && int(length) <= len(encoded)
		if !validPrefix || !validLength {
			return errShortPage
		}
		if start > format.MaxBlockBytes {
			return errLargePage
		}
		v.data = append(append(v.data, previous[:prefix]...), encoded[:length]...)
		v.offsets = append(v.offsets, int32(len(v.data)))
		previous, encoded = v.data[start:], encoded[length:]
	}
	return nil
}

// gather replaces v with the dictionary's entries at the indices, which are valid.
func (v *values) gather(dictionary *values, indices []int32, width int) {
	v.count, v.data = len(indices), format.Resize(v.data, len(indices)*width)
	switch width {
	case 4:
		gather(arrow.Uint32Traits.CastFromBytes(v.data), arrow.Uint32Traits.CastFromBytes(dictionary.data), indices)
	case 8:
		gather(arrow.Uint64Traits.CastFromBytes(v.data), arrow.Uint64Traits.CastFromBytes(dictionary.data), indices)
	default:
		for i, index := range indices {
			copy(v.at(i, width), dictionary.at(int(index), width))
		}
	}
}

func gather[T any](out, entries []T, indices []int32) {
	for i, index := range indices {
		out[i] = entries[index]
	}
}

// cutPrefixed splits off a block that starts with its length in four bytes.
func cutPrefixed(encoded []byte) (block, rest []byte, err error) {
	if len(encoded) < 4 || int(binary.LittleEndian.Uint32(encoded)) > len(encoded)-4 {
		return nil, nil, errShortPage
	}
	end := 4 + int(binary.LittleEndian.Uint32(encoded))
	return encoded[4:end], encoded[end:], nil
}
