package tasks

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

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
	return formatByExtension(path) != nil || strings.EqualFold(filepath.Ext(path), ".gz") || formatOfFile(path) != nil
}

// detectFormat trusts the content before the extension, where the extension's format can be told by its content.
func detectFormat(path, chosen string) (*Format, error) {
	head, err := readHead(path)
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
	named := cmp.Or(formatByExtension(path), text)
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

func readHead(path string) ([]byte, error) {
	in, err := format.OpenInput(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return in.Bytes(nil, 0, min(in.Size(), headBytes))
}

func formatByName(name string) *Format {
	return findFormat(func(f *Format) bool { return f.Name == name })
}

func formatByExtension(path string) *Format {
	name := strings.ToLower(path)
	ends := func(extension string) bool {
		return strings.HasSuffix(name, extension) || strings.HasSuffix(name, extension+".gz")
	}
	return findFormat(func(f *Format) bool { return slices.ContainsFunc(f.Extensions, ends) })
}

func formatByContent(head []byte) *Format {
	return findFormat(func(f *Format) bool { return f.Recognize != nil && f.Recognize(head) })
}

// formatOfFile goes by the content alone. It leaves a pipe untouched, which could be read only once.
func formatOfFile(path string) *Format {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil
	}
	head, err := readHead(path)
	if err != nil {
		return nil
	}
	return formatByContent(head)
}

// isDataByContent judges a folder's file of no known extension. Another
// extension than its format's marks a file that is set aside, such as a.parquet.bak.
func isDataByContent(path string) bool {
	recognized := formatOfFile(path)
	return recognized != nil && (filepath.Ext(path) == "" || len(recognized.Extensions) == 0)
}
