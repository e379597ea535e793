// Package format is the contract between the readers of the file formats, in
// the packages below it, and package tasks, which gives the columns meaning.
package format

import (
	"context"
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/data"
)

// Limits that keep a damaged file from exhausting memory.
const (
	// MaxColumns bounds the columns of a file.
	MaxColumns = 200_000
	// MaxFieldBytes bounds one cell of a text file.
	MaxFieldBytes = 1 << 20
	// MaxBlockBytes bounds whatever must be decompressed in one piece.
	MaxBlockBytes = 1 << 30
)

// File is a table that can be read many times, also concurrently. It holds no
// open descriptor, so a data set may have any number of files.
type File struct {
	// Format is the name under which the reader is registered, and Dialect what it detected.
	Format, Dialect string
	Columns         []Column
	// Notes tell what was skipped or assumed.
	Notes []string
	// Untyped is set where missing values can only be spelled out as text.
	Untyped bool
	// Delimiter is that of a text file, where it hints at the decimal mark.
	Delimiter byte
	// Read calls visit with all rows of the given columns, which are distinct.
	Read func(ctx context.Context, columns []int, visit func(Chunk) error) error
}

// Column describes a column of a File.
type Column struct {
	Name string
	Type arrow.DataType
	// Index marks row labels, which are not data unless asked for by name.
	Index bool
	// Categorical marks a column that its writer declared a factor.
	Categorical bool
	// Defect, if set, says why the values cannot be used, as the end of a sentence about the column.
	Defect string
	// Annotation matters only to a copy. Most columns have neither that nor an Original.
	Annotation Annotation
	Original   *Original
}

// Chunk holds consecutive rows, valid until the function given them returns.
type Chunk struct {
	arrow.Record
	// Lines holds each row's line in a text file or sheet, and is otherwise nil.
	Lines []int
}

// ChunkRows gives a number of rows that keeps a chunk of that width near the
// size of a processor's cache.
func ChunkRows(columns int) int { return data.BatchRows(columns) }

// Project returns the Arrow schema of the chosen columns.
func Project(all []Column, chosen []int) *arrow.Schema {
	fields := make([]arrow.Field, len(chosen))
	for i, c := range chosen {
		fields[i] = arrow.Field{Name: all[c].Name, Type: all[c].Type, Nullable: true}
	}
	return arrow.NewSchema(fields, nil)
}

// ColumnsOf describes the fields of an Arrow schema.
func ColumnsOf(schema *arrow.Schema) []Column {
	columns := make([]Column, schema.NumFields())
	for i, field := range schema.Fields() {
		columns[i] = Column{Name: field.Name, Type: field.Type, Categorical: field.Type.ID() == arrow.DICTIONARY}
	}
	description, ok := schema.Metadata().GetValue("pandas")
	if ok {
		MarkPandasIndex(columns, description)
	}
	return columns
}

// VisitSlices hands arrays of the given length to visit, a chunk at a time.
func VisitSlices(ctx context.Context, schema *arrow.Schema, arrays []arrow.Array, rows int, visit func(Chunk) error) error {
	step := ChunkRows(len(arrays))
	slices := make([]arrow.Array, len(arrays))
	for from := 0; from < rows; from += step {
		if err := ctx.Err(); err != nil {
			return err
		}
		to := min(from+step, rows)
		for i, whole := range arrays {
			slices[i] = array.NewSlice(whole, int64(from), int64(to))
		}
		record := array.NewRecord(schema, slices, int64(to-from))
		for _, slice := range slices {
			slice.Release()
		}
		err := visit(Chunk{Record: record})
		record.Release()
		if err != nil {
			return err
		}
	}
	return nil
}

// Damaged returns the error for a file that breaks the rules of its format.
func Damaged(cause string, args ...any) error {
	return fmt.Errorf("the file is damaged or cut short: "+cause, args...)
}

// Recover, when deferred, turns the panic of a library fed bad bytes into an error.
func Recover(err *error) {
	cause := recover()
	if cause != nil {
		*err = Damaged("%v", cause)
	}
}

// Resize returns a slice of length n with arbitrary content, in the memory of
// buffer if that is large enough.
func Resize[T any](buffer []T, n int) []T {
	if cap(buffer) < n {
		return make([]T, n)
	}
	return buffer[:n]
}
