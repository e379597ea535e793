package store

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

func presenceLock(dir string) *flock.Flock {
	return flock.New(filepath.Join(dir, ".mscra-run.lock"), flock.SetPermissions(0o666))
}

// exclusively runs change while no other process changes the folder's manifest or outputs.
func exclusively(ctx context.Context, dir string, change func() error) error {
	lock := flock.New(filepath.Join(dir, ".mscra-write.lock"), flock.SetPermissions(0o666))
	defer func() { _ = lock.Close() }()
	if _, err := acquired(lock.TryLockContext(ctx, 10*time.Millisecond)); err != nil {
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
