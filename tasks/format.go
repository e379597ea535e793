package tasks

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Format is a kind of file that holds a table.
type Format struct {
	// Name is what Options.Format and an [Inspection] call it.
	Name string
	// Extensions, such as ".csv", tell which files of a folder are data, and
	// decide the format where the content does not. A further ".gz" is passed over.
	Extensions []string
	// Recognize reports whether a file that starts with head, its first 256 bytes
	// at most, has this format. Without it, the extension alone decides.
	Recognize func(head []byte) bool
	// Open learns the columns of the file at path. The caller adds the file's name to its errors.
	Open func(ctx context.Context, path string, options Options) (*File, error)
}

// File is a table that a [Format] has opened. [NewFile] makes one.
type File struct{ table *format.File }

// NewFile describes a table with the columns of schema.
//
// read visits all rows in order, and stops at the first error. Its records hold
// either all columns, or just those that are asked for, in the order asked; each
// need only last until visit returns. read is called many times, also
// concurrently, and nothing closes a File, so it should open the file anew each time.
func NewFile(schema *arrow.Schema, read func(ctx context.Context, columns []int, visit func(arrow.Record) error) error) *File {
	return &File{format.OfRecords(schema, read)}
}

// formats lists the newest first, so that a special case wins over the format it is built on.
var formats struct {
	sync.RWMutex
	list []Format
}

// RegisterFormat makes a format known to everything that reads files. It is meant
// for an init function, and panics if the format is incomplete or its name is taken.
func RegisterFormat(f Format) {
	if f.Name == "" || f.Open == nil {
		panic("tasks: a format needs a name and an Open function")
	}
	f.Extensions = slices.Clone(f.Extensions)
	for i, extension := range f.Extensions {
		f.Extensions[i] = "." + strings.ToLower(strings.TrimPrefix(extension, "."))
	}
	formats.Lock()
	defer formats.Unlock()
	if slices.ContainsFunc(formats.list, func(other Format) bool { return other.Name == f.Name }) {
		panic(fmt.Sprintf("tasks: the format %q is registered twice", f.Name))
	}
	formats.list = append([]Format{f}, formats.list...)
}

func knownFormats() []Format {
	formats.RLock()
	defer formats.RUnlock()
	return formats.list
}

// FormatNames lists the formats in the order in which they were registered.
func FormatNames() []string {
	var names []string
	for _, f := range slices.Backward(knownFormats()) {
		names = append(names, f.Name)
	}
	return names
}

// findFormat returns the newest format that matches, or nil.
func findFormat(matches func(*Format) bool) *Format {
	known := knownFormats()
	for i := range known {
		if matches(&known[i]) {
			return &known[i]
		}
	}
	return nil
}

func openFile(ctx context.Context, path string, options Options) (*format.File, error) {
	detected, err := detectFormat(path, options.Format)
	if err != nil {
		return nil, err
	}
	file, err := detected.Open(ctx, path, options)
	if err != nil {
		return nil, err
	}
	if file == nil || file.table == nil {
		return nil, fmt.Errorf("the format %q gave neither a table nor an error", detected.Name)
	}
	if len(file.table.Columns) == 0 {
		return nil, errors.New("the file has no columns")
	}
	table := *file.table
	table.Format = detected.Name
	return &table, nil
}
