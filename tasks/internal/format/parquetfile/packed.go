package parquetfile

import (
	"encoding/binary"

	"github.com/parquet-go/bitpack"

	"github.com/mscra/mscra/tasks/internal/format"
)

// unpackPadding is how far bitpack may read beyond the packed bytes.
const unpackPadding = max(bitpack.PaddingInt32, bitpack.PaddingInt64)

var errShortPage = format.Damaged("a page holds fewer values than it declares")

// unpack fills out with values of the given bit width from the start of packed.
func unpack[T int32 | int64](out []T, packed []byte, width int) error {
	need := (len(out)*width + 7) / 8
	switch {
	case need > len(packed):
		return errShortPage
	case need == 0:
		clear(out)
		return nil
	case need+unpackPadding > cap(packed):
		packed = append(make([]byte, 0, need+unpackPadding), packed[:need]...)
	}
	bitpack.Unpack(out, packed[:need+unpackPadding], uint(width))
	return nil
}

// decodeRuns fills out from Parquet's hybrid of repeated and bit-packed runs.
func decodeRuns(out []int32, encoded []byte, width int) error {
	if width > 32 {
		return format.Damaged("a page has values of %d bits", width)
	}
	for len(out) > 0 {
		header, n := binary.Uvarint(encoded)
		if n <= 0 || header > 1<<32 {
			return errShortPage
		}
		encoded = encoded[n:]
		count := int(header >> 1)
		if header&1 == 1 {
			run := out[:min(8*count, len(out))]
			if err := unpack(run, encoded, width); err != nil {
				return err
			}
			out, encoded = out[len(run):], encoded[min(count*width, len(encoded)):]
			continue
		}
		var word [4]byte
		size := (width + 7) / 8
		if copy(word[:size], encoded) < size {
			return errShortPage
		}
		run, value := out[:min(count, len(out))], int32(binary.LittleEndian.Uint32(word[:]))
		for i := range run {
			run[i] = value
		}
		out, encoded = out[len(run):], encoded[size:]
	}
	return nil
}

// decodeDeltas fills out from DELTA_BINARY_PACKED and returns the bytes after it.
func decodeDeltas[T int32 | int64](out []T, encoded []byte) ([]byte, error) {
	var header [3]uint64
	for i := range header {
		value, n := binary.Uvarint(encoded)
		if n <= 0 {
			return nil, errShortPage
		}
		header[i], encoded = value, encoded[n:]
	}
	blockSize, parts, count := header[0], header[1], header[2]
	first, n := binary.Varint(encoded)
	evenParts := parts > 0 && parts <= min(blockSize, 1<<20) && blockSize%(8*parts) == 0
	validBlocks := evenParts && blockSize <= 1<<20
	if n <= 0 || count != uint64(len(out)) || !validBlocks {
		return nil, format.Damaged("a delta-encoded page has a bad header")
	}
	encoded = encoded[n:]
	if len(out) == 0 {
		return encoded, nil
	}
	partSize, last := int(blockSize/parts), T(first)
	out[0], out = last, out[1:]
	deltas := make([]int64, min(partSize, len(out)))
	for len(out) > 0 {
		least, n := binary.Varint(encoded)
		if n <= 0 || len(encoded)-n < int(parts) {
			return nil, errShortPage
		}
		widths := encoded[n : n+int(parts)]
		encoded = encoded[n+int(parts):]
		for ; len(widths) > 0 && len(out) > 0; widths = widths[1:] {
			part, width := deltas[:min(partSize, len(out))], int(widths[0])
			if width > 64 {
				return nil, format.Damaged("a page has values of %d bits", width)
			}
			if err := unpack(part, encoded, width); err != nil {
				return nil, err
			}
			for i, delta := range part {
				last += T(least + delta)
				out[i] = last
			}
			out, encoded = out[len(part):], encoded[min(partSize*width/8, len(encoded)):]
		}
	}
	return encoded, nil
}
