package store

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
)

// lockAsNFSDoes takes a byte-range lock for writing on this process's descriptor
// of a file, which is what an NFS client makes of an exclusive flock.
func lockAsNFSDoes(path string) error {
	file, err := os.Stat(path)
	if err != nil {
		return err
	}
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	if err != nil {
		return err
	}
	for _, link := range descriptors {
		open, err := os.Stat(link)
		if err != nil || !os.SameFile(open, file) {
			continue
		}
		descriptor, err := strconv.Atoi(filepath.Base(link))
		if err != nil {
			return err
		}
		return syscall.FcntlFlock(uintptr(descriptor), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK, Whence: io.SeekStart})
	}
	return fmt.Errorf("%s is not open", path)
}

func TestLocksAreOpenForWriting(t *testing.T) {
	dir := t.TempDir()
	for _, files := range []string{"new", "existing"} {
		err := exclusively(t.Context(), dir, func() error { return lockAsNFSDoes(filepath.Join(dir, ".mscra-write.lock")) })
		if err != nil {
			t.Errorf("the %s lock on changes: %v", files, err)
		}
		presence := presenceLock(dir)
		_, err = presence.TryLock()
		if err != nil {
			t.Fatal(err)
		}
		if err := lockAsNFSDoes(filepath.Join(dir, ".mscra-run.lock")); err != nil {
			t.Errorf("the %s lock of a run: %v", files, err)
		}
		if err := presence.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
