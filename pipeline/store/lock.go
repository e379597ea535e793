package store

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/mscra/mscra/internal/storage"
)

func presenceLock(dir string) storage.Lock {
	return storage.NewLock(storage.Join(dir, ".mscra-run.lock"))
}

// exclusively runs change while no other process changes the folder's manifest or outputs.
func exclusively(ctx context.Context, dir string, change func() error) error {
	lock := storage.NewLock(storage.Join(dir, ".mscra-write.lock"))
	defer func() { _ = lock.Close() }()
	_, err := acquired(lock.TryLockContext(ctx, 10*time.Millisecond))
	if err != nil {
		return err
	}
	return change()
}

// lockless knows the error of a store that has no locks: a bucket, or the file system of some clusters.
func lockless(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.ENOLCK)
}

// acquired passes over such a store.
func acquired(locked bool, err error) (bool, error) {
	if lockless(err) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("cannot lock the results folder: %w", err)
	}
	return locked, nil
}
