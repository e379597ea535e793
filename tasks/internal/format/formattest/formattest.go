// Package formattest helps the tests of the readers.
package formattest

import (
	"context"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
)

// Source returns the local file at path, which the test has written.
func Source(path string) *format.Source {
	info, err := storage.Stat(context.Background(), path)
	if err != nil {
		panic(err)
	}
	return &format.Source{File: storage.NewCache().File(info)}
}
