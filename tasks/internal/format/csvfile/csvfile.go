// Package csvfile reads delimited text, plain or gzipped, in the encoding and
// dialect that it detects. All columns come out as text.
package csvfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/grid"
	"github.com/mscra/mscra/tasks/internal/wording"
)

const (
	gzipMagic  = "\x1f\x8b"
	sniffBytes = 256 << 10
	// A gzip file may grow to format.MaxBlockBytes, or this many times its size.
	maxExpansion = 200
)

// Options settle what detection cannot. Zero values are detected.
type Options struct {
	Delimiter byte
	Encoding  string
	Grid      grid.Options
}

// textFile is a file whose way of storing text is known.
type textFile struct {
	source  *format.Source
	gzipped bool
	charset charset
	style   wording.Style
}

// Open works out the dialect of a file.
func Open(ctx context.Context, source *format.Source, options Options) (*format.File, error) {
	text := &textFile{source: source, style: options.Grid.Style}
	notes, err := text.detectStorage(ctx, options.Encoding)
	if err != nil {
		return nil, err
	}
	head, err := text.head(ctx, sniffBytes)
	if err != nil {
		return nil, err
	}
	delimiter, fromLine := options.Delimiter, options.Grid.HeaderRow
	declared, ok := declaredDelimiter(string(head))
	if ok {
		fromLine = max(fromLine, 2)
		if delimiter == 0 {
			delimiter = declared
		}
	}
	if delimiter == 0 {
		delimiter = sniffDelimiter(string(head), fromLine)
	}
	var layout *grid.Layout
	err = text.read(ctx, func(source io.Reader) error {
		sample, err := grid.Sample(newSplitter(source, delimiter).next, fromLine)
		if err == nil {
			layout, err = grid.Find(sample, options.Grid)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	dialect := describeDelimiter(delimiter) + ", " + text.charset.name
	if text.gzipped {
		dialect += ", gzip"
	}
	return &format.File{
		Dialect: dialect, Columns: layout.Columns, Notes: append(notes, layout.Notes...),
		Untyped: true, Delimiter: delimiter,
		Read: func(ctx context.Context, columns []int, visit func(format.Chunk) error) error {
			return text.read(ctx, func(source io.Reader) error {
				return layout.Read(ctx, newSplitter(source, delimiter).next, columns, visit)
			})
		},
	}, nil
}

// detectStorage settles compression and encoding, from the whole file.
func (t *textFile) detectStorage(ctx context.Context, encoding string) (notes []string, err error) {
	head, err := t.head(ctx, 512)
	if err == nil && bytes.HasPrefix(head, []byte(gzipMagic)) {
		t.gzipped = true
		head, err = t.head(ctx, 512)
	}
	if err != nil {
		return nil, err
	}
	set, evident := evidentCharset(head)
	if set.mark == "" && (encoding != "" || !evident) {
		set, err = namedCharset(encoding)
		if err != nil {
			return nil, err
		}
	}
	t.charset = set
	err = t.read(ctx, func(source io.Reader) error { return checkText(ctx, source, set.decoder != nil) })
	invalid, undecoded := errors.AsType[notUTF8Error](err)
	if !undecoded {
		return nil, err
	}
	invalid.style = t.style
	if evident || encoding != "" {
		return nil, invalid
	}
	err = t.read(ctx, func(source io.Reader) error {
		if !looksWestern(source) {
			return invalid
		}
		return nil
	})
	t.charset = windows1252
	return []string{t.style.Sprintf("line %d is not UTF-8, so the text was read as windows-1252 ({encoding} names another encoding)", invalid.line)}, err
}

func (t *textFile) head(ctx context.Context, size int) (head []byte, err error) {
	err = t.read(ctx, func(source io.Reader) error {
		head, err = io.ReadAll(io.LimitReader(source, int64(size)))
		return err
	})
	return head, err
}

// read calls use with the file's text, decompressed and decoded.
func (t *textFile) read(ctx context.Context, use func(io.Reader) error) error {
	file, err := t.source.OpenWhole(ctx)
	if err != nil {
		return err
	}
	defer file.Close()
	var source io.Reader = file
	if t.gzipped {
		stream, err := gzip.NewReader(bufio.NewReader(file))
		if err != nil {
			return format.Damaged("gzip: %w", err)
		}
		source = &inflater{stream: stream, limit: max(format.MaxBlockBytes, maxExpansion*file.Size())}
	}
	_, err = io.CopyN(io.Discard, source, int64(len(t.charset.mark)))
	if err != nil {
		return err
	}
	if t.charset.decoder != nil {
		source = t.charset.decoder.NewDecoder().Reader(source)
	}
	return use(source)
}

// inflater bounds a gzip stream and explains its errors.
type inflater struct {
	stream      io.Reader
	read, limit int64
}

func (f *inflater) Read(p []byte) (int, error) {
	n, err := f.stream.Read(p)
	f.read += int64(n)
	if f.read > f.limit {
		return n, fmt.Errorf("the file expands beyond the limit of %d MiB; decompress it first", f.limit>>20)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = format.Damaged("gzip: %w", err)
	}
	return n, err
}
