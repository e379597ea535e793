package storage

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"

	"github.com/mscra/mscra/internal/atomicfile"
)

// disk is the local file system.
type disk struct{}

func (disk) stat(_ context.Context, path string) (Info, error) {
	found, err := os.Stat(path)
	if err != nil {
		return Info{Path: path}, err
	}
	info := Info{Path: path, Size: found.Size(), onDisk: found}
	switch {
	case found.IsDir():
		info.Kind = Folder
	case found.Mode().IsRegular():
		info.Kind = Regular
	case found.Mode()&fs.ModeNamedPipe != 0:
		info.Kind = Stream
	}
	return info, nil
}

func (d disk) list(ctx context.Context, folder string, _ bool) (infos []Info, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		info, err := d.stat(ctx, filepath.Join(folder, entry.Name()))
		info.Err = failed("read", info.Path, err)
		infos = append(infos, info)
	}
	return infos, err
}

func (disk) read(_ context.Context, info Info, _ Range, use func(io.Reader) error) error {
	file, err := os.Open(info.Path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return use(file)
}

type diskReader struct{ *os.File }

// Expect leaves reading ahead to the operating system.
func (diskReader) Expect([][]Range) {}

func (disk) open(_ context.Context, f *File) (Reader, error) {
	file, err := os.Open(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ErrChanged
	}
	if err != nil {
		return nil, err
	}
	now, err := file.Stat()
	if err == nil && (now.Size() != f.Size || !now.ModTime().Equal(f.onDisk.ModTime())) {
		err = ErrChanged
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return diskReader{file}, nil
}

// write relies on a Lock to keep two processes from creating one file at the same moment.
func (disk) write(_ context.Context, path string, onlyNew bool, fill func(io.Writer) error) error {
	if _, err := os.Stat(path); err == nil && onlyNew {
		return failed("write", path, fs.ErrExist)
	}
	return atomicfile.Write(path, fill)
}

func (disk) probe(_ context.Context, path string) error  { return atomicfile.Probe(path) }
func (disk) remove(_ context.Context, path string) error { return os.Remove(path) }
func (disk) makeFolder(path string) error                { return os.MkdirAll(path, 0o777) }

// lock opens its file for writing, without which NFS refuses an exclusive lock.
// Another user's file may only be readable, which is enough on a local disk.
func (disk) lock(path string) Lock {
	access := os.O_RDWR
	probe, err := os.OpenFile(path, access, 0)
	if err == nil {
		_ = probe.Close()
	} else if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		access = os.O_RDONLY
	}
	return flock.New(path, flock.SetFlag(os.O_CREATE|access), flock.SetPermissions(0o666))
}

// scratchFile is a temporary file. Where the system allows, it has no name, so that not even a kill leaves it behind.
type scratchFile struct {
	*os.File
	named bool
}

func newScratchFile() (*scratchFile, error) {
	file, err := os.CreateTemp("", "mscra-*")
	if err != nil {
		return nil, err
	}
	return &scratchFile{file, os.Remove(file.Name()) != nil}, nil
}

func (s *scratchFile) discard() {
	_ = s.Close()
	if s.named {
		_ = os.Remove(s.Name())
	}
}
