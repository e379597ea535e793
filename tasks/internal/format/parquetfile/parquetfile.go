// Package parquetfile decodes Parquet files into Arrow records.
//
// It takes the metadata from parquet-go but walks the pages itself: Arrow v15
// drops the rows of some encodings, and both libraries trust the sizes that a
// damaged file declares.
package parquetfile

import (
	"bytes"
	"context"
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/ipcfile"
)

// These start and end a Parquet file.
const magic, encryptedMagic = "PAR1", "PARE"

// Recognize reports whether a file that starts with head is Parquet.
func Recognize(head []byte) bool {
	return bytes.HasPrefix(head, []byte(magic)) || bytes.HasPrefix(head, []byte(encryptedMagic))
}

// reader keeps what reading needs of a footer.
type reader struct {
	source  *format.Source
	columns []format.Column
	fields  []*node
	groups  []rowGroup
}

type rowGroup struct {
	rows   int64
	chunks []chunk
}

// chunk locates the pages of one leaf column in one row group.
type chunk struct {
	start, values, size int64
	// end is where the footer says that the pages end. Some old writers got it wrong, so it is only a hint.
	end   int64
	codec parquet.CompressionCodec
}

// Open reads the footer of a file.
func Open(ctx context.Context, source *format.Source) (file *format.File, err error) {
	defer format.Recover(&err)
	footer, err := readFooter(ctx, source)
	if err != nil {
		return nil, err
	}
	r := &reader{source: source}
	var leaves int
	r.fields, leaves, err = parseSchema(footer.Schema)
	if err != nil {
		return nil, err
	}
	r.groups, err = locateChunks(footer, leaves)
	if err != nil {
		return nil, err
	}
	// The writer's Arrow schema is only a hint, so a bad one is ignored.
	declared, err := ipcfile.EmbeddedSchema(footer.value(format.ArrowSchemaKey))
	hinted := err == nil && declared.NumFields() == len(r.fields)
	for i, field := range r.fields {
		var kind arrow.DataType
		if hinted {
			kind = declared.Field(i).Type
		}
		r.columns = append(r.columns, describe(field, kind))
	}
	format.MarkPandasIndex(r.columns, footer.value("pandas"))
	return &format.File{Columns: r.columns, Read: r.read}, nil
}

func (r *reader) read(ctx context.Context, columns []int, visit func(format.Chunk) error) error {
	in, err := r.source.OpenParts(ctx)
	if err != nil {
		return err
	}
	defer in.Close()
	in.Expect(r.rangesOf(columns))
	pool := newDecoderPool(in, len(columns))
	defer pool.close()
	schema := format.Project(r.columns, columns)
	streams := make([]*pageStream, len(columns))
	for i, c := range columns {
		streams[i] = newPageStream(r.fields[c], r.groups, pool)
	}
	for _, group := range r.groups {
		if err := readGroup(ctx, group, schema, streams, visit); err != nil {
			return err
		}
	}
	return nil
}

// rangesOf returns the bytes that hold some columns, for each row group.
func (r *reader) rangesOf(columns []int) [][]storage.Range {
	ranges := make([][]storage.Range, len(r.groups))
	var add func(field *node)
	add = func(field *node) {
		for g := 0; field.leaf != nil && g < len(r.groups); g++ {
			stored := r.groups[g].chunks[field.leaf.index]
			ranges[g] = append(ranges[g], storage.Range{From: stored.start, To: stored.end})
		}
		for _, child := range field.children {
			add(child)
		}
	}
	for _, c := range columns {
		add(r.fields[c])
	}
	return ranges
}

// readGroup ends each chunk where any column's page ends, so nothing is copied.
func readGroup(ctx context.Context, group rowGroup, schema *arrow.Schema, streams []*pageStream, visit func(format.Chunk) error) error {
	pages, used := make([]arrow.Array, len(streams)), make([]int64, len(streams))
	slices := make([]arrow.Array, len(streams))
	for left := group.rows; left > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows := min(left, int64(format.ChunkRows(len(streams))))
		for i, stream := range streams {
			for pages[i] == nil || used[i] == int64(pages[i].Len()) {
				page, err := stream.next()
				if err != nil {
					return fmt.Errorf("column %q: %w", schema.Field(i).Name, err)
				}
				pages[i], used[i] = page, 0
			}
			rows = min(rows, int64(pages[i].Len())-used[i])
		}
		for i, page := range pages {
			slices[i] = array.NewSlice(page, used[i], used[i]+rows)
			used[i] += rows
		}
		if err := visit(format.Chunk{Record: array.NewRecord(schema, slices, rows)}); err != nil {
			return err
		}
		left -= rows
	}
	return nil
}
