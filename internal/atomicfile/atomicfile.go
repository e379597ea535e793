// Package atomicfile writes files so that readers see the old content or the
// whole new one, never a part.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// TempSuffix ends the name of a file that is still being written.
const TempSuffix = ".mscra-tmp"

// Write replaces path with what fill writes. If anything fails, path is left as it was.
func Write(path string, fill func(io.Writer) error) error {
	target := path
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		target = resolved
	}
	mode := fs.FileMode(0o666)
	info, err := os.Stat(target)
	if err == nil {
		if !info.Mode().IsRegular() {
			return fmt.Errorf("cannot write %s: it is not a regular file", path)
		}
		mode = info.Mode().Perm()
	}
	temp := filepath.Join(filepath.Dir(target), "."+rand.Text()+TempSuffix)
	file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return describe(path, err)
	}
	defer func() {
		_ = file.Close()
		_ = os.Remove(temp)
	}()
	buffer := bufio.NewWriterSize(namedWriter{file, path}, 1<<16)
	if err := fill(buffer); err != nil {
		return err
	}
	if err := buffer.Flush(); err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return describe(path, err)
	}
	return describe(path, os.Rename(temp, target))
}

// WriteBytes replaces path with data.
func WriteBytes(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Probe reports now whether path could be written later, without touching it.
func Probe(path string) error {
	writable := errors.New("writable")
	err := Write(path, func(w io.Writer) error {
		// More than the buffer holds, so that a full disk shows.
		if _, err := w.Write(make([]byte, 1<<17)); err != nil {
			return err
		}
		return writable
	})
	if errors.Is(err, writable) {
		return nil
	}
	return err
}

// namedWriter reports errors under the final name, not the temporary one.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, describe(w.path, err)
}

func describe(path string, err error) error {
	if err == nil {
		return nil
	}
	pathErr, ok := errors.AsType[*fs.PathError](err)
	if ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
