// Package output writes Arrow records as CSV, TSV, Parquet or Arrow IPC.
package output

import (
	"compress/gzip"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/mscra/mscra/tasks/internal/format/parquetwriter"
)

// Writer stores records in order. It keeps none after Write returns.
type Writer interface {
	Write(arrow.Record) error
	// Close completes the output, but leaves its destination open.
	Close() error
}

// Opener starts a Writer.
type Opener func(io.Writer, *arrow.Schema) (Writer, error)

// ForPath chooses the format by the extension of path.
func ForPath(path string) (Opener, error) {
	name, zipped := strings.CutSuffix(strings.ToLower(path), ".gz")
	extension := filepath.Ext(name)
	switch {
	case extension == ".csv":
		return delimited(',', zipped), nil
	case extension == ".tsv":
		return delimited('\t', zipped), nil
	case zipped:
	case extension == ".parquet" || extension == ".pq":
		return func(w io.Writer, schema *arrow.Schema) (Writer, error) { return parquetwriter.New(w, schema) }, nil
	case extension == ".arrow" || extension == ".feather" || extension == ".ipc":
		return func(w io.Writer, schema *arrow.Schema) (Writer, error) {
			return ipc.NewFileWriter(&positionWriter{Writer: w}, ipc.WithSchema(schema))
		}, nil
	case extension == ".arrows":
		return func(w io.Writer, schema *arrow.Schema) (Writer, error) {
			return ipc.NewWriter(w, ipc.WithSchema(schema)), nil
		}, nil
	}
	return nil, fmt.Errorf("cannot tell a format from the name %s; end it in .csv, .tsv, .csv.gz, .parquet, .arrow or .arrows", path)
}

func delimited(delimiter rune, zipped bool) Opener {
	return func(w io.Writer, schema *arrow.Schema) (Writer, error) {
		if !zipped {
			return newCSVWriter(w, schema, delimiter, func() error { return nil })
		}
		stream := gzip.NewWriter(w)
		return newCSVWriter(stream, schema, delimiter, stream.Close)
	}
}

// positionWriter answers the one kind of seek that Arrow's file writer makes.
type positionWriter struct {
	io.Writer
	position int64
}

func (w *positionWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.position += int64(n)
	return n, err
}

func (w *positionWriter) Seek(offset int64, whence int) (int64, error) {
	if offset != 0 || whence != io.SeekCurrent {
		return 0, fmt.Errorf("cannot seek by %d in a stream", offset)
	}
	return w.position, nil
}
