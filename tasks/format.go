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
	// Open learns the columns of the file at path, which is a local copy if the data is elsewhere. The caller adds the file's name to its errors.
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

// registered is a Format with the way to open its files.
type registered struct {
	Format
	open opener
}

type opener func(context.Context, *dataset, *format.Source) (*format.File, error)

// formats lists the newest first, so that a special case wins over the format it is built on.
var formats struct {
	sync.RWMutex
	list []registered
}

// RegisterFormat makes a format known to everything that reads files. It is meant
// for an init function, and panics if the format is incomplete or its name is taken.
func RegisterFormat(f Format) {
	if f.Name == "" || f.Open == nil {
		panic("tasks: a format needs a name and an Open function")
	}
	register(f, func(ctx context.Context, d *dataset, source *format.Source) (*format.File, error) {
		path, err := d.localPath(ctx, source)
		if err != nil {
			return nil, err
		}
		file, err := f.Open(ctx, path, d.options)
		if err != nil || file == nil {
			return nil, err
		}
		return file.table, nil
	})
}

func register(f Format, open opener) {
	f.Extensions = slices.Clone(f.Extensions)
	for i, extension := range f.Extensions {
		f.Extensions[i] = "." + strings.ToLower(strings.TrimPrefix(extension, "."))
	}
	formats.Lock()
	defer formats.Unlock()
	if slices.ContainsFunc(formats.list, func(other registered) bool { return other.Name == f.Name }) {
		panic(fmt.Sprintf("tasks: the format %q is registered twice", f.Name))
	}
	formats.list = append([]registered{{f, open}}, formats.list...)
}

func knownFormats() []registered {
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
func findFormat(matches func(*registered) bool) *registered {
	known := knownFormats()
	for i := range known {
		if matches(&known[i]) {
			return &known[i]
		}
	}
	return nil
}

func (d *dataset) openFile(ctx context.Context, source *format.Source) (*format.File, error) {
	detected, err := detectFormat(ctx, source, d.options.Format)
	if err != nil {
		return nil, err
	}
	file, err := detected.open(ctx, d, source)
	if err != nil {
		return nil, err
	}
	if file == nil {
		return nil, fmt.Errorf("the format %q gave neither a table nor an error", detected.Name)
	}
	if len(file.Columns) == 0 {
		return nil, errors.New("the file has no columns")
	}
	table := *file
	table.Format = detected.Name
	return &table, nil
}
