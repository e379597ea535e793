package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

var errReadOnly = errors.New("a web address can only be read, as one file")

// refusal is a store that can do nothing.
type refusal struct{ err error }

func (r refusal) stat(context.Context, string) (Info, error)                     { return Info{}, r.err }
func (r refusal) list(context.Context, string, bool) ([]Info, error)             { return nil, r.err }
func (r refusal) read(context.Context, Info, Range, func(io.Reader) error) error { return r.err }
func (r refusal) open(context.Context, *File) (Reader, error)                    { return nil, r.err }
func (r refusal) probe(_ context.Context, path string) error                     { return failed("write", path, r.err) }
func (r refusal) remove(context.Context, string) error                           { return r.err }
func (r refusal) makeFolder(string) error                                        { return r.err }
func (r refusal) lock(string) Lock                                               { return noLock{} }

func (r refusal) write(ctx context.Context, path string, _ bool, _ func(io.Writer) error) error {
	return r.probe(ctx, path)
}

type noLock struct{}

func (noLock) TryLock() (bool, error)  { return false, errors.ErrUnsupported }
func (noLock) TryRLock() (bool, error) { return false, errors.ErrUnsupported }
func (noLock) Unlock() error           { return nil }
func (noLock) Close() error            { return nil }

func (noLock) TryLockContext(context.Context, time.Duration) (bool, error) {
	return false, errors.ErrUnsupported
}

// web reads an address as a stream, since many servers cannot send a range.
type web struct{ refusal }

func (web) stat(_ context.Context, path string) (Info, error) {
	return Info{Path: path, Kind: Stream}, nil
}

func (web) read(ctx context.Context, file Info, _ Range, use func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, file.Path, nil)
	if err != nil {
		return errors.New("it is not a valid address")
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return withoutAddress(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	return use(response.Body)
}

// withoutAddress drops the URL from an error, since it may hold a secret.
func withoutAddress(err error) error {
	located, ok := errors.AsType[*url.Error](err)
	if ok {
		return located.Err
	}
	return err
}
