package format

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// Input is a file that is open for reading.
type Input struct {
	*io.SectionReader
	file *os.File
}

// OpenInput opens the file at path. Its errors leave naming the file to the caller.
func OpenInput(path string) (*Input, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, WithoutPath(err)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(WithoutPath(err), file.Close())
	}
	return &Input{io.NewSectionReader(file, 0, info.Size()), file}, nil
}

// Close cannot lose data, since nothing was written.
func (in *Input) Close() { _ = in.file.Close() }

// Bytes reads a range that the file itself has declared, into buffer if it fits.
func (in *Input) Bytes(buffer []byte, offset, length int64) ([]byte, error) {
	if offset < 0 || length < 0 || length > in.Size()-offset {
		return nil, Damaged("it refers to %d bytes at position %d, but has only %d", length, offset, in.Size())
	}
	buffer = Resize(buffer, int(length))
	n, err := in.ReadAt(buffer, offset)
	if n < len(buffer) {
		return nil, WithoutPath(err)
	}
	return buffer, nil
}

// WithoutPath strips the operation and path from an error of the file system.
func WithoutPath(err error) error {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	if ok {
		return pathErr.Err
	}
	return err
}
