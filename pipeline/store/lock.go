package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

func presenceLock(dir string) *flock.Flock { return newLock(filepath.Join(dir, ".mscra-run.lock")) }

// newLock opens its file for writing, without which NFS refuses an exclusive lock.
// Another user's file may only be readable, which is enough on a local disk.
func newLock(path string) *flock.Flock {
	access := os.O_RDWR
	probe, err := os.OpenFile(path, access, 0)
	if err == nil {
		_ = probe.Close()
	} else if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		access = os.O_RDONLY
	}
	return flock.New(path, flock.SetFlag(os.O_CREATE|access), flock.SetPermissions(0o666))
}

// exclusively runs change while no other process changes the folder's manifest or outputs.
func exclusively(ctx context.Context, dir string, change func() error) error {
	lock := newLock(filepath.Join(dir, ".mscra-write.lock"))
	defer func() { _ = lock.Close() }()
	_, err := acquired(lock.TryLockContext(ctx, 10*time.Millisecond))
	if err != nil {
		return err
	}
	return change()
}

// acquired passes over a file system that has no locks, as some of clusters do not.
func acquired(locked bool, err error) (bool, error) {
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.ENOLCK) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("cannot lock the results folder: %w", err)
	}
	return locked, nil
}
