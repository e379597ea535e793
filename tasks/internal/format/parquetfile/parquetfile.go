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
	path    string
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
	codec               parquet.CompressionCodec
}

// Open reads the footer of the file at path.
func Open(path string) (file *format.File, err error) {
	defer format.Recover(&err)
	footer, err := readFooter(path)
	if err != nil {
		return nil, err
	}
	r := &reader{path: path}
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
	in, err := format.OpenInput(r.path)
	if err != nil {
		return err
	}
	defer in.Close()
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
