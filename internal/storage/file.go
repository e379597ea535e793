package storage

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"
)

// File is one version of a file, which can be opened many times, also concurrently. It holds no descriptor.
type File struct {
	Info
	cache *Cache

	mutex sync.Mutex
	// segments holds what has been downloaded, or is on its way, in order. checked is when the version was last seen.
	segments []*segment
	checked  time.Time
}

// Reader reads a File. It is safe for concurrent use.
type Reader interface {
	io.ReaderAt
	io.Closer
	// Expect tells which ranges will be read: group after group, and those of a group side by side.
	Expect(groups [][]Range)
}

// File returns the version that info describes. What is downloaded of it stays in the cache.
func (c *Cache) File(info Info) *File { return &File{Info: info, cache: c, checked: time.Now()} }

// Open fails with ErrChanged if that version is gone, and so may a read. Its errors leave naming the file to the caller.
func (f *File) Open(ctx context.Context) (Reader, error) { return storeOf(f.Path).open(ctx, f) }

// WillOpen starts to fetch both ends of the file, where formats keep what tells them apart.
func (f *File) WillOpen() {
	if f.Tag != "" {
		f.fetch(Range{0, min(f.Size, leastFetch)})
		f.fetch(Range{max(0, f.Size-leastFetch), f.Size})
	}
}

// Use hands use all of the file.
func (f *File) Use(ctx context.Context, use func(*io.SectionReader) error) error {
	reader, err := f.Open(ctx)
	if err != nil {
		return err
	}
	reader.Expect([][]Range{{{0, f.Size}}})
	return errors.Join(use(io.NewSectionReader(reader, 0, f.Size)), reader.Close())
}

// Use is [File.Use] for the file that is at a path now.
func Use(ctx context.Context, path string, use func(*io.SectionReader) error) error {
	info, err := Stat(ctx, path)
	if err != nil {
		return err
	}
	cache := NewCache()
	defer cache.Close()
	return cache.File(info).Use(ctx, use)
}

// Identify writes what tells this content from any other: its Tag or, without one, the content itself.
func (f *File) Identify(ctx context.Context, w io.Writer) error {
	if f.Tag != "" {
		_, err := io.WriteString(w, f.Tag)
		return err
	}
	return f.Use(ctx, func(r *io.SectionReader) (err error) {
		const block = 8 << 20
		for left := f.Size; left > 0 && err == nil; left -= block {
			if err = ctx.Err(); err == nil {
				_, err = io.CopyN(w, r, min(left, block))
			}
		}
		return err
	})
}

// OnDisk reports whether the path is one that the operating system can open.
func (f *File) OnDisk() bool { return f.onDisk != nil }
