package format

import (
	"context"
	"errors"
	"io"
	"sync/atomic"

	"github.com/mscra/mscra/internal/storage"
)

// Source is a file to read a table from.
type Source struct {
	*storage.File
	failure atomic.Pointer[error]
}

// Blame returns the storage's error, if reading has met one, and otherwise err. A reader may have taken that for damage.
func (s *Source) Blame(err error) error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	return storage.WithoutPath(err)
}

// Input is a file that is open for reading.
type Input struct {
	*io.SectionReader
	reader storage.Reader
}

// watchedReader tells its source of any error.
type watchedReader struct {
	storage.Reader
	source *Source
}

func (w watchedReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.Reader.ReadAt(p, offset)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		w.source.failure.CompareAndSwap(nil, new(storage.WithoutPath(err)))
	}
	return n, err
}

// OpenParts opens the file for reading here and there. Its errors leave naming the file to the caller.
func (s *Source) OpenParts(ctx context.Context) (*Input, error) {
	reader, err := s.Open(ctx)
	if err != nil {
		return nil, storage.WithoutPath(err)
	}
	return &Input{io.NewSectionReader(watchedReader{reader, s}, 0, s.Size), reader}, nil
}

// OpenWhole is OpenParts for reading from start to end.
func (s *Source) OpenWhole(ctx context.Context) (*Input, error) {
	in, err := s.OpenParts(ctx)
	if err == nil {
		in.Expect([][]storage.Range{{{From: 0, To: s.Size}}})
	}
	return in, err
}

// Expect is that of [storage.Reader].
func (in *Input) Expect(groups [][]storage.Range) { in.reader.Expect(groups) }

// Close cannot lose data, since nothing was written.
func (in *Input) Close() { _ = in.reader.Close() }

// Bytes reads a range that the file itself has declared, into buffer if it fits.
func (in *Input) Bytes(buffer []byte, offset, length int64) ([]byte, error) {
	if offset < 0 || length < 0 || length > in.Size()-offset {
		return nil, Damaged("it refers to %d bytes at position %d, but has only %d", length, offset, in.Size())
	}
	buffer = Resize(buffer, int(length))
	n, err := in.ReadAt(buffer, offset)
	if n < len(buffer) {
		return nil, storage.WithoutPath(err)
	}
	return buffer, nil
}
