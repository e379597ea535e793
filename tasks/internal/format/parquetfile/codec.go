package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	parquet "github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/mscra/mscra/tasks/internal/format"
)

var errPageSize = errors.New("a page does not have its declared size")

// workspace is the scratch memory that the columns decoded by one goroutine share.
type workspace struct {
	in            *format.Input
	stored, plain []byte
	indices       []int32
	zstd          *zstd.Decoder
	gzip          gzip.Reader
}

func (w *workspace) close() {
	if w.zstd != nil {
		w.zstd.Close()
	}
}

// decompress never produces more than size bytes. The result lasts until the next call.
func (w *workspace) decompress(codec parquet.CompressionCodec, stored []byte, size int) ([]byte, error) {
	if codec == parquet.Uncompressed {
		if len(stored) != size {
			return nil, format.Damaged("%w", errPageSize)
		}
		return stored, nil
	}
	if size == 0 {
		return nil, nil
	}
	w.plain = format.Resize(w.plain, size+unpackPadding)
	out := w.plain[:size]
	var n int
	var err error
	switch codec {
	case parquet.Snappy:
		n, err = snappy.DecodedLen(stored)
		if err == nil && n == size {
			_, err = snappy.Decode(out, stored)
		}
	case parquet.Gzip:
		err = w.gzip.Reset(bytes.NewReader(stored))
		if err == nil {
			n, err = readExactly(&w.gzip, out)
		}
	case parquet.Brotli:
		n, err = readExactly(brotli.NewReader(bytes.NewReader(stored)), out)
	case parquet.Zstd:
		n, err = w.decodeZstd(stored, out)
	case parquet.Lz4Raw:
		n, err = lz4.UncompressBlock(stored, out)
	case parquet.Lz4:
		// Writers disagreed on whether this codec has Hadoop's framing.
		n = decodeHadoopLZ4(stored, out)
		if n != size {
			n, err = lz4.UncompressBlock(stored, out)
		}
	default:
		return nil, fmt.Errorf("the compression %s is not supported; write the file with snappy, zstd, gzip, brotli or lz4", codec)
	}
	if err == nil && n != size {
		err = errPageSize
	}
	if err != nil {
		return nil, format.Damaged("%s: %w", codec, err)
	}
	return out, nil
}

func (w *workspace) decodeZstd(stored, out []byte) (n int, err error) {
	if w.zstd == nil {
		w.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
		if err != nil {
			return 0, err
		}
	}
	decoded, err := w.zstd.DecodeAll(stored, out[:0])
	if len(decoded) > 0 && &decoded[0] != &out[0] {
		copy(out, decoded)
	}
	return len(decoded), err
}

// readExactly also reads the stream's end, where its checksum is verified.
func readExactly(stream io.Reader, out []byte) (int, error) {
	n, err := io.ReadFull(stream, out)
	if err != nil {
		return n, err
	}
	extra, err := io.Copy(io.Discard, io.LimitReader(stream, 1))
	return n + int(extra), err
}

// decodeHadoopLZ4 returns the bytes decoded, or -1 if the framing does not fit.
func decodeHadoopLZ4(stored, out []byte) int {
	total := 0
	for len(stored) > 0 {
		if len(stored) < 8 {
			return -1
		}
		size, length := int(binary.BigEndian.Uint32(stored)), int(binary.BigEndian.Uint32(stored[4:]))
		if length > len(stored)-8 {
			return -1
		}
		n, err := lz4.UncompressBlock(stored[8:8+length], out[total:])
		if err != nil || n != size {
			return -1
		}
		total, stored = total+size, stored[8+length:]
	}
	return total
}
