package ipcfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/mscra/mscra/tasks/internal/format"
)

// loader builds arrays from the buffers of one batch at a time.
type loader struct {
	in *format.Input
	// encoded holds the wanted fields that have a dictionary, by its id.
	encoded      map[int64]*field
	dictionaries map[int64]arrow.Array

	message message
	// What is left of the batch: (length, nulls) and (offset, length) pairs, and counts.
	nodes, buffers, variadic []int64
	compression              table
	compressed               bool

	// pool holds the memory of the last batch, of which used buffers are taken again.
	pool   [][]byte
	used   int
	reuse  bool
	stored []byte
	zstd   *zstd.Decoder
	lz4    *lz4.Reader
}

func (l *loader) close() {
	if l.zstd != nil {
		l.zstd.Close()
	}
}

func (l *loader) needDictionaries(f *field) {
	kind, ok := f.kind.(*arrow.DictionaryType)
	if ok {
		l.encoded[f.dictionary] = &field{kind: kind.ValueType, children: f.children, narrowBytes: f.narrowBytes}
	}
	for _, child := range f.children {
		l.needDictionaries(child)
	}
}

func (l *loader) begin(m message, batch table, reuse bool) {
	l.message, l.used, l.reuse = m, 0, reuse
	l.nodes, l.buffers, l.variadic = batch.words(batchNodes, 2), batch.words(batchBuffers, 2), batch.words(batchVariadicCounts, 1)
	l.compression, l.compressed = batch.child(batchCompression)
}

func (l *loader) loadDictionary(m message) error {
	id := m.header.integer(dictionaryID, 8)
	if l.encoded[id] == nil {
		return nil
	}
	batch, _ := m.header.child(dictionaryData)
	l.begin(m, batch, false)
	data, err := l.loadField(l.encoded[id], true)
	if err != nil {
		return err
	}
	values := array.MakeFromData(data)
	earlier := l.dictionaries[id]
	if earlier != nil && m.header.integer(dictionaryIsDelta, 1) != 0 {
		values, err = array.Concatenate([]arrow.Array{earlier, values}, memory.DefaultAllocator)
	}
	l.dictionaries[id] = values
	return err
}

// loadField consumes a field's share of the batch, and reads it only if wanted.
func (l *loader) loadField(f *field, wanted bool) (arrow.ArrayData, error) {
	length, nulls := int(l.nodes[0]), int(l.nodes[1])
	l.nodes = l.nodes[2:]
	count := l.bufferCount(f.kind)
	places := l.buffers[:2*count]
	l.buffers = l.buffers[2*count:]
	var buffers []*memory.Buffer
	if !hasValidity(f.kind) {
		buffers = append(buffers, nil)
	}
	for i := 0; wanted && i < count; i++ {
		if len(buffers) == 0 && nulls == 0 {
			buffers = append(buffers, nil)
			continue
		}
		content, err := l.readBuffer(places[2*i], places[2*i+1])
		if err != nil {
			return nil, err
		}
		if f.narrowBytes > 0 && len(buffers) == 1 && f.kind.ID() == arrow.DECIMAL128 {
			content = widenDecimals(content, f.narrowBytes)
		}
		if cap(content) < arrow.Decimal256SizeBytes {
			// Arrow points at a first value even in a buffer too short to hold one.
			content = slices.Grow(content, arrow.Decimal256SizeBytes)
		}
		buffers = append(buffers, memory.NewBufferBytes(content))
	}
	encoded, isDictionary := f.kind.(*arrow.DictionaryType)
	if isDictionary {
		if !wanted {
			return nil, nil
		}
		values := l.dictionaries[f.dictionary]
		if values == nil && nulls == length {
			// A stream may hold a dictionary back until a row needs it.
			values = array.NewBuilder(memory.DefaultAllocator, encoded.ValueType).NewArray()
		}
		if values == nil {
			return nil, format.Damaged("its dictionary is missing")
		}
		data := array.NewDataWithDictionary(f.kind, length, buffers, nulls, 0, values.Data().(*array.Data))
		return data, validate(data)
	}
	children := make([]arrow.ArrayData, len(f.children))
	for i, child := range f.children {
		var err error
		children[i], err = l.loadField(child, wanted)
		if err != nil {
			return nil, err
		}
	}
	if !wanted {
		return nil, nil
	}
	data := array.NewData(f.kind, length, buffers, children, nulls, 0)
	return data, validate(data)
}

// widenDecimals extends the sign of each value to 128 bits.
func widenDecimals(narrow []byte, size int) []byte {
	wide := make([]byte, 0, len(narrow)/size*arrow.Decimal128SizeBytes)
	for ; len(narrow) >= size; narrow = narrow[size:] {
		wide = append(wide, narrow[:size]...)
		for range arrow.Decimal128SizeBytes - size {
			wide = append(wide, byte(int8(narrow[size-1])>>7))
		}
	}
	return wide
}

func hasValidity(kind arrow.DataType) bool {
	id := kind.ID()
	return id != arrow.NULL && id != arrow.RUN_END_ENCODED && !arrow.IsUnion(id)
}

func (l *loader) bufferCount(kind arrow.DataType) int {
	extension, ok := kind.(arrow.ExtensionType)
	if ok {
		kind = extension.StorageType()
	}
	switch kind.ID() {
	case arrow.NULL, arrow.RUN_END_ENCODED:
		return 0
	case arrow.STRUCT, arrow.FIXED_SIZE_LIST, arrow.SPARSE_UNION:
		return 1
	case arrow.STRING, arrow.BINARY, arrow.LARGE_STRING, arrow.LARGE_BINARY, arrow.LIST_VIEW, arrow.LARGE_LIST_VIEW:
		return 3
	case arrow.STRING_VIEW, arrow.BINARY_VIEW:
		extra := l.variadic[0]
		l.variadic = l.variadic[1:]
		return 2 + int(uint32(extra))
	}
	return 2
}

func (l *loader) readBuffer(offset, length int64) (content []byte, err error) {
	if offset < 0 || length < 0 || length > l.message.length-offset {
		return nil, format.Damaged("a buffer lies outside its batch")
	}
	if l.reuse {
		if l.used == len(l.pool) {
			l.pool = append(l.pool, nil)
		}
		content = l.pool[l.used]
		defer func() { l.pool[l.used], l.used = content, l.used+1 }()
	}
	if !l.compressed || length == 0 {
		return l.in.Bytes(content, l.message.body+offset, length)
	}
	l.stored, err = l.in.Bytes(l.stored, l.message.body+offset, length)
	if err != nil {
		return nil, err
	}
	size := int64(binary.LittleEndian.Uint64(l.stored))
	switch {
	case size == -1:
		return append(content[:0], l.stored[8:]...), nil
	case size < 0 || size > format.MaxBlockBytes:
		return nil, fmt.Errorf("a buffer declares %d bytes, beyond the limit of %d MiB; the file is damaged, or needs smaller batches", size, format.MaxBlockBytes>>20)
	}
	content, err = l.decompress(content[:0], l.stored[8:], int(size))
	if err != nil {
		return nil, format.Damaged("a compressed buffer: %w", err)
	}
	return content, nil
}

// decompress grows out as bytes arrive, so a false size allocates little.
func (l *loader) decompress(out, stored []byte, size int) (_ []byte, err error) {
	var stream io.Reader
	if l.compression.integer(compressionCodec, 1) == zstdCodec {
		if l.zstd == nil {
			l.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20))
			if err != nil {
				return nil, err
			}
		}
		stream, err = l.zstd, l.zstd.Reset(bytes.NewReader(stored))
	} else {
		if l.lz4 == nil {
			l.lz4 = lz4.NewReader(nil)
		}
		l.lz4.Reset(bytes.NewReader(stored))
		stream = l.lz4
	}
	for err == nil && len(out) < size {
		have := len(out)
		more := min(size-have, max(have, 4<<20))
		out = slices.Grow(out, more)[:have+more]
		_, err = io.ReadFull(stream, out[have:])
	}
	if err != nil || size == 0 {
		return out, err
	}
	// A checksum is only verified at the stream's end.
	extra, err := io.Copy(io.Discard, io.LimitReader(stream, 1))
	if err != nil || extra == 0 {
		return out, err
	}
	return nil, fmt.Errorf("it holds more than the %d bytes it declares", size)
}
