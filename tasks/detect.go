package tasks

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
)

const headBytes = 256

// unsupported names, by their first bytes, formats that users may well try.
var unsupported = []struct{ magic, name string }{
	{"\xd0\xcf\x11\xe0", "an old or password-protected Excel file"},
	{"\x89HDF", "an HDF5 file"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd"},
	{"\xfd7zXZ", "compressed with xz"},
	{"BZh91AY", "compressed with bzip2"},
	{"\x93NUMPY", "a NumPy array"},
	{"SQLite format", "an SQLite database"},
	{`{"`, "JSON"},
	{`[{`, "JSON"},
}

// LooksLikeData reports whether a path has the extension of a known format or
// of gzip, or names a file whose content a format recognizes.
func LooksLikeData(path string) bool {
	if formatByExtension(path) != nil || strings.EqualFold(filepath.Ext(path), ".gz") {
		return true
	}
	cache := storage.NewCache()
	defer cache.Close()
	info, _ := storage.Stat(context.Background(), path)
	recognized, _ := formatOfFile(context.Background(), cache.File(info))
	return recognized != nil
}

// detectFormat trusts the content before the extension, where the extension's format can be told by its content.
func detectFormat(ctx context.Context, source *format.Source, chosen string) (*registered, error) {
	head, err := readHead(ctx, source)
	if err != nil {
		return nil, err
	}
	if len(head) == 0 {
		return nil, errors.New("the file is empty")
	}
	if chosen != "" {
		return formatByName(chosen), nil // Options.check has passed.
	}
	text := formatByName(textFormat)
	named := cmp.Or(formatByExtension(source.Path), text)
	if named.Name != textFormat && (named.Recognize == nil || named.Recognize(head)) {
		return named, nil
	}
	recognized := formatByContent(head)
	if recognized != nil {
		return recognized, nil
	}
	for _, other := range unsupported {
		if bytes.HasPrefix(head, []byte(other.magic)) {
			return nil, fmt.Errorf("the file is %s, which is not supported; give one of: %s", other.name, strings.Join(FormatNames(), ", "))
		}
	}
	return named, nil
}

func readHead(ctx context.Context, source *format.Source) ([]byte, error) {
	in, err := source.OpenParts(ctx)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return in.Bytes(nil, 0, min(in.Size(), headBytes))
}

func formatByName(name string) *registered {
	return findFormat(func(f *registered) bool { return f.Name == name })
}

func formatByExtension(path string) *registered {
	name := strings.ToLower(path)
	ends := func(extension string) bool {
		return strings.HasSuffix(name, extension) || strings.HasSuffix(name, extension+".gz")
	}
	return findFormat(func(f *registered) bool { return slices.ContainsFunc(f.Extensions, ends) })
}

func formatByContent(head []byte) *registered {
	return findFormat(func(f *registered) bool { return f.Recognize != nil && f.Recognize(head) })
}

// formatOfFile goes by the content alone. It leaves a pipe untouched, which could be read only once.
func formatOfFile(ctx context.Context, file *storage.File) (*registered, error) {
	if file.Kind != storage.Regular || file.Size == 0 {
		return nil, nil
	}
	head, err := readHead(ctx, &format.Source{File: file})
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", file.Path, err)
	}
	return formatByContent(head), nil
}

// isDataByContent judges a folder's file of no known extension. Another
// extension than its format's marks a file that is set aside, such as a.parquet.bak.
func isDataByContent(ctx context.Context, file *storage.File) (bool, error) {
	suits := func(f *registered) bool { return filepath.Ext(file.Path) == "" || len(f.Extensions) == 0 }
	if findFormat(suits) == nil {
		return false, nil
	}
	recognized, err := formatOfFile(ctx, file)
	if errors.Is(err, fs.ErrPermission) {
		// Someone's private file is skipped like any other stray one.
		return false, nil
	}
	return recognized != nil && suits(recognized), err
}
