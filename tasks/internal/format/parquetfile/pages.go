package parquetfile

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"
	"github.com/apache/arrow/go/v15/arrow/memory"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

const (
	maxHeaderBytes = 16 << 20
	// A page above trustedBytes must agree with the size that the footer declares.
	trustedBytes = 16 << 20
)

var errLargePage = fmt.Errorf("a page is larger than the limit of %d MiB; write the file with smaller row groups", format.MaxBlockBytes>>20)

// pageReader decodes the pages of one leaf, each into an array with one entry
// per level. An array lasts until the next is read.
type pageReader struct {
	*workspace
	node *node
	// chunk.start and chunk.values advance as pages are read.
	chunk      chunk
	dictionary *values
	// words is the dictionary as an array, for text.
	words  arrow.Array
	values values
	// definitions is empty if the page has no nulls, repetitions if the leaf is in no list.
	definitions, repetitions []int32
}

func (p *pageReader) begin(group rowGroup) error {
	p.chunk, p.dictionary, p.words = group.chunks[p.node.leaf.index], nil, nil
	if p.node.repetition == 0 && p.chunk.values != group.rows {
		return format.Damaged("it has %d values in a row group of %d rows", p.chunk.values, group.rows)
	}
	return nil
}

func (p *pageReader) next() (arrow.Array, error) {
	for p.chunk.values > 0 {
		header, stored, err := p.readPage()
		if err != nil {
			return nil, err
		}
		size := int(header.UncompressedPageSize)
		switch {
		case header.Type == parquet.DataPage && header.DataPageHeader.Valid:
			return p.decodeV1(&header.DataPageHeader.V, stored, size)
		case header.Type == parquet.DataPageV2 && header.DataPageHeaderV2.Valid:
			return p.decodeV2(&header.DataPageHeaderV2.V, stored, size)
		case header.Type == parquet.DictionaryPage && header.DictionaryPageHeader.Valid && p.dictionary == nil:
			if err := p.decodeDictionary(int(header.DictionaryPageHeader.V.NumValues), stored, size); err != nil {
				return nil, err
			}
		case header.Type != parquet.IndexPage:
			return nil, format.Damaged("a page has an unexpected type")
		}
	}
	return nil, format.Damaged("it has fewer rows than the footer declares")
}

// heldBytes is the memory that the last page's array refers to.
func (p *pageReader) heldBytes() int {
	held := p.values.bytes()
	if p.words != nil {
		held += p.dictionary.bytes()
	}
	return held
}

func (p *pageReader) readPage() (header *parquet.PageHeader, stored []byte, err error) {
	var used int
	const firstWindow = 256
	for window := int64(firstWindow); ; window *= 16 {
		left := p.in.Size() - p.chunk.start
		length := min(window, left)
		if window == firstWindow && p.chunk.end > p.chunk.start {
			// What follows belongs to another column, which may not have to be downloaded.
			length = min(length, p.chunk.end-p.chunk.start)
		}
		p.stored, err = p.in.Bytes(p.stored, p.chunk.start, length)
		if err != nil {
			return nil, nil, err
		}
		header = new(parquet.PageHeader)
		used, err = decodeThrift(slices.Clip(p.stored), header)
		if err == nil {
			break
		}
		if length >= min(left, maxHeaderBytes) {
			return nil, nil, format.Damaged("a page header: %w", err)
		}
	}
	size := int64(header.UncompressedPageSize)
	if size < 0 || size > max(p.chunk.size, trustedBytes) {
		return nil, nil, format.Damaged("%w", errPageSize)
	}
	if size > format.MaxBlockBytes {
		return nil, nil, errLargePage
	}
	p.stored, err = p.in.Bytes(p.stored, p.chunk.start+int64(used), int64(header.CompressedPageSize))
	if err != nil {
		return nil, nil, err
	}
	if header.CRC != 0 && crc32.ChecksumIEEE(p.stored) != uint32(header.CRC) {
		return nil, nil, format.Damaged("a page fails its checksum")
	}
	p.chunk.start += int64(used + len(p.stored))
	return header, p.stored, nil
}

func (p *pageReader) decodeDictionary(count int, stored []byte, size int) error {
	l := p.node.leaf
	encoded, err := p.decompress(p.chunk.codec, stored, size)
	if err != nil {
		return err
	}
	if count < 0 || count*max(l.width, 1) > 8*len(encoded) {
		return errShortPage
	}
	p.dictionary = new(values)
	if err := p.dictionary.decode(l, parquet.Plain, encoded, count); err != nil {
		return err
	}
	if l.isText() {
		p.words = textArray(l, p.dictionary)
	}
	return nil
}

func (p *pageReader) decodeV1(header *parquet.DataPageHeader, stored []byte, size int) (arrow.Array, error) {
	encoded, err := p.decompress(p.chunk.codec, stored, size)
	var repetitions, definitions []byte
	if err == nil && p.node.repetition > 0 {
		repetitions, encoded, err = cutLevels(encoded, header.RepetitionLevelEncoding)
	}
	if err == nil && p.node.definition > 0 {
		definitions, encoded, err = cutLevels(encoded, header.DefinitionLevelEncoding)
	}
	if err != nil {
		return nil, err
	}
	return p.decodeData(int(header.NumValues), repetitions, definitions, header.Encoding, encoded)
}

func cutLevels(encoded []byte, encoding parquet.Encoding) (levels, rest []byte, err error) {
	if encoding != parquet.RLE {
		return nil, nil, fmt.Errorf("the obsolete level encoding %s is not supported; write the file again", encoding)
	}
	return cutPrefixed(encoded)
}

func (p *pageReader) decodeV2(header *parquet.DataPageHeaderV2, stored []byte, size int) (_ arrow.Array, err error) {
	middle := int(header.RepetitionLevelsByteLength)
	end := middle + int(header.DefinitionLevelsByteLength)
	if middle < 0 || end < middle || end > min(len(stored), size) {
		return nil, errShortPage
	}
	encoded := stored[end:]
	if !header.IsCompressed.Valid || header.IsCompressed.V {
		encoded, err = p.decompress(p.chunk.codec, encoded, size-end)
		if err != nil {
			return nil, err
		}
	}
	return p.decodeData(int(header.NumValues), stored[:middle], stored[middle:end], header.Encoding, encoded)
}

func (p *pageReader) decodeData(count int, repetitions, definitions []byte, encoding parquet.Encoding, encoded []byte) (arrow.Array, error) {
	l := p.node.leaf
	if count < 0 || int64(count) > p.chunk.values {
		return nil, format.Damaged("it has more rows than the footer declares")
	}
	if count*max(l.width, 4) > format.MaxBlockBytes {
		return nil, errLargePage
	}
	p.chunk.values -= int64(count)
	valid, present, err := p.decodeLevels(count, repetitions, definitions)
	if err != nil {
		return nil, err
	}
	if encoding != parquet.RLEDictionary && encoding != parquet.PlainDictionary { //nolint:staticcheck // Files still use the old name.
		if err := p.values.decode(l, encoding, encoded, present); err != nil {
			return nil, err
		}
		if !l.isText() {
			return spread(l.kind, l.arrowWidth(), p.values.data, count, valid), nil
		}
		positions := make([]int32, present)
		for i := range positions {
			positions[i] = int32(i)
		}
		return pointInto(textArray(l, &p.values), positions, count, valid), nil
	}
	if err := p.decodeIndices(encoded, present); err != nil {
		return nil, err
	}
	if l.isText() {
		p.values.offsets = append(p.values.offsets[:0], p.indices...)
		return pointInto(p.words, p.values.offsets, count, valid), nil
	}
	p.values.gather(p.dictionary, p.indices, l.arrowWidth())
	return spread(l.kind, l.arrowWidth(), p.values.data, count, valid), nil
}

// decodeLevels returns a bitmap of the entries that have a value, nil if all do.
func (p *pageReader) decodeLevels(count int, repetitions, definitions []byte) (valid []byte, present int, err error) {
	level := p.node.repetition
	if level > 0 {
		p.repetitions = format.Resize(p.repetitions, count)
		if err := decodeRuns(p.repetitions, repetitions, bits.Len32(uint32(level))); err != nil {
			return nil, 0, err
		}
	}
	full := p.node.definition
	p.definitions = p.definitions[:0]
	if full == 0 || isOneRun(definitions, count, full) {
		return nil, count, nil
	}
	p.definitions = format.Resize(p.definitions, count)
	if err := decodeRuns(p.definitions, definitions, bits.Len32(uint32(full))); err != nil {
		return nil, 0, err
	}
	if count == 0 || slices.Min(p.definitions) == full {
		return nil, count, nil
	}
	valid = make([]byte, (count+7)/8)
	for i, level := range p.definitions {
		if level == full {
			bitutil.SetBit(valid, i)
			present++
		}
	}
	return valid, present, nil
}

// isOneRun reports whether encoded levels start by repeating one level at least count times.
func isOneRun(encoded []byte, count int, level int32) bool {
	header, n := binary.Uvarint(encoded)
	if n <= 0 || n >= len(encoded) {
		return false
	}
	repeats := header&1 == 0
	return repeats && header>>1 >= uint64(count) && int32(encoded[n]) == level
}

func (p *pageReader) decodeIndices(encoded []byte, count int) error {
	if p.dictionary == nil || count > 0 && len(encoded) == 0 {
		return format.Damaged("a page lacks its dictionary or its indices")
	}
	p.indices = format.Resize(p.indices, count)
	if count == 0 {
		return nil
	}
	if err := decodeRuns(p.indices, encoded[1:], int(encoded[0])); err != nil {
		return err
	}
	for _, index := range p.indices {
		if uint32(index) >= uint32(p.dictionary.count) {
			return format.Damaged("a page points beyond its dictionary")
		}
	}
	return nil
}

// spread makes an array of dense values, leaving gaps where valid has nulls.
func spread(kind arrow.DataType, width int, dense []byte, count int, valid []byte) arrow.Array {
	data, nulls := dense, count-len(dense)/width
	if valid != nil {
		data = make([]byte, count*width)
		for i := range count {
			if bitutil.BitIsSet(valid, i) {
				dense = dense[copy(data[i*width:(i+1)*width], dense):]
			}
		}
	}
	if kind.ID() == arrow.BOOL {
		packed := make([]byte, (count+7)/8)
		for i, value := range data {
			bitutil.SetBitTo(packed, i, value != 0)
		}
		data = packed
	}
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(data)}
	if valid != nil {
		buffers[0] = memory.NewBufferBytes(valid)
	}
	return array.MakeFromData(array.NewData(kind, count, buffers, nil, nulls, 0))
}

func pointInto(words arrow.Array, positions []int32, count int, valid []byte) arrow.Array {
	indices := spread(arrow.PrimitiveTypes.Int32, 4, arrow.Int32Traits.CastToBytes(positions), count, valid)
	return array.NewDictionaryArray(&arrow.DictionaryType{IndexType: indices.DataType(), ValueType: words.DataType()}, indices, words)
}

func textArray(l *leaf, text *values) arrow.Array {
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.Int32Traits.CastToBytes(text.offsets)), memory.NewBufferBytes(text.data)}
	return array.MakeFromData(array.NewData(l.kind, text.count, buffers, nil, 0, 0))
}
