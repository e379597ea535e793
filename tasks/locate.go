package tasks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
)

func (d *dataset) openMembers(ctx context.Context) error {
	// Opening many small files one after another would otherwise wait for each.
	const filesAhead = 64
	files, err := d.locate(ctx)
	if err != nil {
		return err
	}
	d.many = files.many
	n := len(files.skipped)
	if n > 0 {
		d.note("skipped %s without a known extension, such as %s", count(n, "file"), files.skipped[0])
	}
	noted, announced := map[string]bool{}, 0
	for i, place := range files.files {
		for ; announced < min(i+filesAhead, len(files.files)); announced++ {
			files.files[announced].source.WillOpen()
		}
		m := &member{location: place}
		m.file, err = d.openFile(ctx, m.source)
		if err := cmp.Or(ctx.Err(), m.blame(err)); err != nil {
			return err
		}
		for _, note := range m.file.Notes {
			if !noted[note] {
				noted[note] = true
				d.note("%s: %s", m.name, note)
			}
		}
		d.add(m)
	}
	return nil
}

// locate finds the files, after copying a stream to one.
func (d *dataset) locate(ctx context.Context) (*layout, error) {
	path := d.options.Path
	if path == "-" {
		d.name = "standard input"
		return d.spool(ctx, func(use func(io.Reader) error) error { return use(cmp.Or[io.Reader](d.options.Stdin, os.Stdin)) })
	}
	info, err := storage.Stat(ctx, path)
	switch {
	case err != nil && strings.ContainsAny(path, "*?[") && storage.Shown(path) == path, err == nil && info.Kind == storage.Folder:
		return findFiles(ctx, d.cache, path, err == nil)
	case err != nil:
		return nil, err
	case info.Kind == storage.Stream:
		return d.spool(ctx, func(use func(io.Reader) error) error { return storage.ReadAll(ctx, path, use) })
	}
	return oneFile(d.cache, info, path), nil
}

func (d *dataset) spool(ctx context.Context, read func(use func(io.Reader) error) error) (*layout, error) {
	var info storage.Info
	err := read(func(stream io.Reader) error {
		path, err := d.copyToDisk(ctx, "stream", stream)
		if err == nil {
			info, err = storage.Stat(ctx, path)
		}
		return err
	})
	d.streamed = true
	return oneFile(d.cache, info, d.name), err
}

// localPath returns one that any program can open.
func (d *dataset) localPath(ctx context.Context, source *format.Source) (path string, err error) {
	if source.OnDisk() {
		return source.Path, nil
	}
	err = source.Use(ctx, func(content *io.SectionReader) (err error) {
		path, err = d.copyToDisk(ctx, filepath.Join(fmt.Sprint(len(d.members)), source.Name()), content)
		return err
	})
	return path, err
}

// copyToDisk returns the path of a copy that lasts as long as the dataset.
func (d *dataset) copyToDisk(ctx context.Context, name string, content io.Reader) (path string, err error) {
	if d.copies == "" {
		d.copies, err = os.MkdirTemp("", "mscra-input-*")
	}
	path = filepath.Join(d.copies, name)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	var file *os.File
	if err == nil {
		file, err = os.Create(path)
	}
	if err == nil {
		err = errors.Join(copyUntilDone(ctx, file, content), file.Close())
	}
	if err != nil {
		return "", fmt.Errorf("cannot copy %s to a temporary file: %w", d.name, err)
	}
	return path, nil
}

// copyUntilDone gives up when ctx ends, even while a terminal or pipe blocks.
// The caller then closes to, which ends the copy at its next write.
func copyUntilDone(ctx context.Context, to *os.File, from io.Reader) error {
	done := make(chan error, 1)
	go func() {
		// Hiding the file's ReadFrom keeps Close from waiting for a blocked read.
		_, err := io.Copy(struct{ io.Writer }{to}, from)
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
