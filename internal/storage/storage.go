// Package storage reads and writes files wherever they lie: on the local disk, in a bucket, or on the web.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"
)

// store is one kind of place. Its errors leave naming the file to the functions of this package.
type store interface {
	stat(ctx context.Context, path string) (Info, error)
	// list returns a folder's entries. With deep, it may fill in the Entries of the folders among them.
	list(ctx context.Context, folder string, deep bool) ([]Info, error)
	// read hands use the bytes of a range, or all for the zero Range. It may start again, and call use once more.
	// Only a store that opens its files through the cache is asked for ranges.
	read(ctx context.Context, file Info, part Range, use func(io.Reader) error) error
	open(ctx context.Context, file *File) (Reader, error)
	// write stores what fill writes, whole or not at all. With onlyNew it fails with fs.ErrExist where there is a file.
	write(ctx context.Context, path string, onlyNew bool, fill func(io.Writer) error) error
	// probe fails as write would, but leaves the path alone.
	probe(ctx context.Context, path string) error
	remove(ctx context.Context, path string) error
	makeFolder(path string) error
	lock(path string) Lock
}

func storeOf(path string) store {
	switch scheme, _ := cutScheme(path); strings.ToLower(scheme) {
	case "":
		return disk{}
	case "s3://":
		return bucket{}
	case "http://", "https://":
		return web{refusal{errReadOnly}}
	default:
		return refusal{fmt.Errorf("%s is not supported; give a local path, or one that starts with s3://, https:// or http://", scheme)}
	}
}

// Kind tells what is at a path.
type Kind int

// A Stream can be read only from start to end, like a pipe.
const (
	Other Kind = iota
	Regular
	Folder
	Stream
)

// Info describes what is at a path.
type Info struct {
	Path string
	Kind Kind
	Size int64
	// Tag, if set, changes whenever the content does, and so can stand for it.
	Tag string
	// Entries is set for a folder whose listing came with its parent's. Err is set for an entry that could not be looked at.
	Entries []Info
	Err     error

	onDisk fs.FileInfo
}

// Name is the last part of the path.
func (i Info) Name() string { return Base(i.Path) }

// Range is the bytes from From up to To.
type Range struct{ From, To int64 }

// ErrChanged tells that a file is no longer the one that was opened.
var ErrChanged = errors.New("it was changed or removed while it was in use")

// Lock is a file lock. Where a store has none, its methods fail with errors.ErrUnsupported.
type Lock interface {
	TryLock() (bool, error)
	TryRLock() (bool, error)
	TryLockContext(ctx context.Context, pause time.Duration) (bool, error)
	Unlock() error
	Close() error
}

// failed names the file. Its error unwraps to the cause alone.
func failed(verb, path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot %s %s: %w", verb, Shown(path), WithoutPath(err))
}

// WithoutPath strips the operation and path from an error of the file system.
func WithoutPath(err error) error {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	if ok {
		return pathErr.Err
	}
	return err
}

// Stat describes a path. The error is an fs.ErrNotExist if nothing is there.
func Stat(ctx context.Context, path string) (Info, error) {
	info, err := storeOf(path).stat(ctx, path)
	return info, failed("read", path, err)
}

// List returns a folder's entries in the order of their names. deep tells that its subfolders will be listed too.
func List(ctx context.Context, folder string, deep bool) ([]Info, error) {
	entries, err := storeOf(folder).list(ctx, folder, deep)
	return entries, failed("read", folder, err)
}

// Same reports whether two paths lead to one file or folder. On the disk it has to exist, since links decide.
func Same(ctx context.Context, a, b string) bool {
	first, _ := disk{}.stat(ctx, a)
	second, _ := disk{}.stat(ctx, b)
	return os.SameFile(first.onDisk, second.onDisk) || schemePattern.MatchString(a) && Abs(a) == Abs(b)
}

// ReadAll hands use a file's content. If the reading has to start again, use is called once more.
func ReadAll(ctx context.Context, path string, use func(io.Reader) error) error {
	return failed("read", path, storeOf(path).read(ctx, Info{Path: path}, Range{}, use))
}

// ReadFile returns a file's content.
func ReadFile(ctx context.Context, path string) (content []byte, err error) {
	err = ReadAll(ctx, path, func(r io.Reader) (err error) {
		content, err = io.ReadAll(r)
		return err
	})
	return content, err
}

// Write replaces path with what fill writes. If anything fails, path is left as it was.
func Write(ctx context.Context, path string, fill func(io.Writer) error) error {
	return storeOf(path).write(ctx, path, false, fill)
}

func filling(content []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	}
}

// WriteFile replaces path with content.
func WriteFile(ctx context.Context, path string, content []byte) error {
	return Write(ctx, path, filling(content))
}

// Create is WriteFile for a new file. The error is an fs.ErrExist if there is one.
func Create(ctx context.Context, path string, content []byte) error {
	return storeOf(path).write(ctx, path, true, filling(content))
}

// Probe reports now whether path could be written later, without touching it.
func Probe(ctx context.Context, path string) error { return storeOf(path).probe(ctx, path) }

// Remove deletes a file, if there is one.
func Remove(ctx context.Context, path string) error {
	err := storeOf(path).remove(ctx, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return failed("remove", path, err)
}

// MakeFolder makes a folder and its parents, where a store needs them.
func MakeFolder(path string) error { return storeOf(path).makeFolder(path) }

// NewLock returns the lock that a file stands for.
func NewLock(path string) Lock { return storeOf(path).lock(path) }
