package tasks

import (
	"context"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/output"
)

// WriteRecords replaces the file at path with the records that produce writes,
// or leaves it alone if anything fails. The extension chooses the format: .csv
// or .tsv (both also with .gz), .parquet, .arrow, .feather or .arrows. A record
// may be reused once write returns.
func WriteRecords(path string, schema *arrow.Schema, produce func(write func(arrow.Record) error) error) error {
	return WriteRecordsOr(nil, path, schema, produce)
}

func writerFor(stdout io.Writer, path string) (output.Opener, error) {
	if path == "-" && stdout != nil {
		path = ".arrows"
	}
	start, err := output.ForPath(path)
	if err != nil {
		return nil, badOptions("%v", err)
	}
	return start, nil
}

// WriteRecordsOr is like [WriteRecords], but for the path "-" it writes an Arrow stream to stdout. If anything fails, that lacks its end marker.
func WriteRecordsOr(stdout io.Writer, path string, schema *arrow.Schema, produce func(write func(arrow.Record) error) error) error {
	start, err := writerFor(stdout, path)
	if err != nil {
		return err
	}
	fill := func(file io.Writer) error {
		writer, err := start(file, schema)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		err = produce(func(record arrow.Record) error {
			if !format.SameColumns(record.Schema(), schema) {
				return fmt.Errorf("cannot write %s: a record does not have the file's columns", path)
			}
			conformed := array.NewRecord(schema, record.Columns(), record.NumRows())
			defer conformed.Release()
			if err := writer.Write(conformed); err != nil {
				return fmt.Errorf("cannot write %s: %w", path, storage.WithoutPath(err))
			}
			return nil
		})
		if err != nil {
			return err
		}
		return writer.Close()
	}
	if path == "-" {
		return fill(stdout)
	}
	return storage.Write(context.Background(), path, fill)
}
