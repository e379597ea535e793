package parquetwriter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/klauspost/compress/s2"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

// pageBytes is small enough for a reader to hold a page of many columns in its cache.
const pageBytes = 128 << 10

// workspace is the scratch memory that the leaves share.
type workspace struct{ body, runs, compressed []byte }

// leaf gathers the pages of one column of values.
type leaf struct {
	place
	storage
	*workspace
	page
	chunk
	// err is the first value's that could not be encoded.
	err error
}

// page holds the entries that are not yet compressed.
type page struct {
	definitions, repetitions []uint8
	// values are in the plain encoding, unless they are positions in the dictionary.
	values    []byte
	positions []int32
	nulls     int
}

// chunk holds a column's part of the open row group.
type chunk struct {
	pages      []byte
	described  parquet.ColumnMetaData
	dictionary dictionary
	textBounds textBounds
	// pageBounds holds the bounds of all pages, unless one had none.
	pageBounds []byte
	unordered  bool
}

func (l *leaf) addNull(definition, repetition uint8) {
	l.addLevels(1, definition, repetition)
	l.nulls++
}

func (l *leaf) addLevels(count int, definition, repetition uint8) {
	start := len(l.definitions)
	l.definitions = slices.Grow(l.definitions, count)[:start+count]
	added := l.definitions[start:]
	added[0] = definition
	for filled := 1; filled < count; filled *= 2 {
		copy(added[filled:], added[:filled])
	}
	for i := 0; l.repetition > 0 && i < count; i++ {
		l.repetitions = append(l.repetitions, repetition)
	}
}

func (l *leaf) addValues(values arrow.Array, from, to int, repetition uint8) {
	if from == to || l.err != nil {
		return
	}
	l.addLevels(to-from, l.definition, repetition)
	if l.encode != nil {
		l.values, l.err = l.encode(l.values, values, from, to)
		return
	}
	switch values := values.(type) {
	case *array.String:
		l.addTexts(values.Value, from, to)
	case *array.Binary:
		l.addTexts(values.ValueString, from, to)
	}
}

func (l *leaf) addTexts(textAt func(int) string, from, to int) {
	defer l.dictionary.forgetLast()
	for row := from; row < to; row++ {
		text := textAt(row)
		if l.dictionary.closed {
			l.values = appendText(l.values, text)
			l.textBounds.add(text)
			continue
		}
		position, isNew := l.dictionary.position(text)
		l.positions = append(l.positions, position)
		if isNew {
			l.textBounds.add(text)
		}
	}
}

// endRows may end the page, which must not happen within a row.
func (l *leaf) endRows() error {
	outgrown := !l.dictionary.closed && len(l.dictionary.entries) >= maxDictionaryBytes
	full := max(len(l.values), 4*len(l.positions), len(l.definitions)) >= pageBytes
	if l.err == nil && (outgrown || full) {
		l.err = l.endPage()
	}
	l.dictionary.closed = l.dictionary.closed || outgrown
	return l.err
}

func (l *leaf) endPage() error {
	if len(l.definitions) == 0 {
		return nil
	}
	l.body = l.body[:0]
	if err := errors.Join(l.appendLevels(l.repetitions, l.repetition), l.appendLevels(l.definitions, l.definition)); err != nil {
		return err
	}
	encoding, err := l.appendValues()
	if err != nil {
		return err
	}
	header := parquet.PageHeader{Type: parquet.DataPage, DataPageHeader: thrift.New(parquet.DataPageHeader{
		NumValues: int32(len(l.definitions)), Encoding: encoding, DefinitionLevelEncoding: parquet.RLE, RepetitionLevelEncoding: parquet.RLE,
		Statistics: parquet.Statistics{NullCount: int64(l.nulls)},
	})}
	l.pages, err = l.appendPage(l.pages, header, l.body)
	l.noteEncoding(encoding)
	l.described.NumValues += int64(len(l.definitions))
	l.described.Statistics.NullCount += int64(l.nulls)
	if l.bounds != nil && len(l.values) > 0 {
		bounds := l.bounds(l.values)
		l.pageBounds, l.unordered = append(l.pageBounds, bounds...), l.unordered || bounds == nil
	}
	l.page = page{definitions: l.definitions[:0], repetitions: l.repetitions[:0], values: l.values[:0], positions: l.positions[:0]}
	return err
}

func (l *leaf) appendLevels(levels []uint8, highest uint8) (err error) {
	if highest == 0 {
		return nil
	}
	if bytes.Count(levels, levels[:1]) == len(levels) {
		// Readers take a short cut for a single run, which the library does not always make.
		l.runs = append(binary.AppendUvarint(l.runs[:0], uint64(len(levels))<<1), levels[0])
	} else {
		runs := rle.Encoding{BitWidth: bits.Len8(highest)}
		l.runs, err = runs.EncodeLevels(l.runs[:0], levels)
	}
	l.body = append(binary.LittleEndian.AppendUint32(l.body, uint32(len(l.runs))), l.runs...)
	return err
}

func (l *leaf) appendValues() (encoding parquet.Encoding, err error) {
	switch {
	case len(l.positions) > 0:
		runs := rle.Encoding{BitWidth: max(1, bits.Len(uint(len(l.dictionary.positions)-1)))}
		l.runs, err = runs.EncodeInt32(l.runs[:0], l.positions)
		l.body = append(append(l.body, byte(runs.BitWidth)), l.runs...)
		return parquet.RLEDictionary, err
	case l.element.Type.V == parquet.Boolean:
		for i, bit := range l.values {
			if i%8 == 0 {
				l.body = append(l.body, 0)
			}
			l.body[len(l.body)-1] |= bit << (i % 8)
		}
	default:
		l.body = append(l.body, l.values...)
	}
	return parquet.Plain, nil
}

// appendPage compresses a body, and counts it and its header among the chunk's bytes.
func (l *leaf) appendPage(out []byte, header parquet.PageHeader, body []byte) ([]byte, error) {
	if len(body) > format.MaxBlockBytes {
		return out, errors.New("its values are too long for a Parquet page; write Arrow or CSV")
	}
	l.compressed = s2.EncodeSnappy(l.compressed[:cap(l.compressed)], body)
	header.UncompressedPageSize, header.CompressedPageSize = int32(len(body)), int32(len(l.compressed))
	header.CRC = int32(crc32.ChecksumIEEE(l.compressed))
	encoded, err := thrift.Marshal(new(thrift.CompactProtocol), &header)
	l.described.TotalUncompressedSize += int64(len(encoded) + len(body))
	l.described.TotalCompressedSize += int64(len(encoded) + len(l.compressed))
	return append(append(out, encoded...), l.compressed...), err
}

func (l *leaf) noteEncoding(encoding parquet.Encoding) {
	if !slices.Contains(l.described.Encoding, encoding) {
		l.described.Encoding = append(l.described.Encoding, encoding)
	}
}

// endChunk emits the column's pages, which start at the given position in the file, and describes them.
func (l *leaf) endChunk(position int64, emit func([]byte) error) (parquet.ColumnMetaData, error) {
	err := l.endPage()
	var dictionaryPage []byte
	if err == nil && len(l.dictionary.positions) > 0 {
		header := parquet.DictionaryPageHeader{NumValues: int32(len(l.dictionary.positions)), Encoding: parquet.Plain}
		dictionaryPage, err = l.appendPage(nil, parquet.PageHeader{Type: parquet.DictionaryPage, DictionaryPageHeader: thrift.New(header)}, l.dictionary.entries)
		l.described.DictionaryPageOffset = position
		l.noteEncoding(parquet.Plain)
	}
	if err == nil {
		err = emit(dictionaryPage)
	}
	if err == nil {
		err = emit(l.pages)
	}
	l.noteEncoding(parquet.RLE)
	described := l.described
	described.Type, described.PathInSchema, described.Codec = l.element.Type.V, l.path, parquet.Snappy
	described.DataPageOffset = position + int64(len(dictionaryPage))
	described.Statistics.MinValue, described.Statistics.MaxValue = l.chunkBounds()
	l.chunk = chunk{pages: l.pages[:0]}
	return described, err
}

func (l *leaf) chunkBounds() (low, high []byte) {
	if len(l.pageBounds) == 0 || l.unordered {
		return l.textBounds.encoded()
	}
	both := l.bounds(l.pageBounds)
	return both[:len(both)/2], both[len(both)/2:]
}
