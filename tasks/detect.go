package tasks

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/csvfile"
	"github.com/mscra/mscra/tasks/internal/format/grid"
	"github.com/mscra/mscra/tasks/internal/format/ipcfile"
	"github.com/mscra/mscra/tasks/internal/format/matfile"
	"github.com/mscra/mscra/tasks/internal/format/parquetfile"
	"github.com/mscra/mscra/tasks/internal/format/xlsxfile"
)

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

func openFile(ctx context.Context, path string, options *Options) (*format.File, error) {
	name, err := detectFormat(path, options.Format)
	if err != nil {
		return nil, err
	}
	table := grid.Options{HeaderRow: options.HeaderRow, Totals: options.Totals}
	switch name {
	case "parquet":
		return parquetfile.Open(path)
	case "arrow":
		return ipcfile.Open(path)
	case matfile.Name:
		return matfile.Open(path)
	case "xlsx":
		return xlsxfile.Open(ctx, path, xlsxfile.Options{Sheet: options.Sheet, DecimalComma: options.Decimal == "comma", Grid: table})
	}
	delimiter, _ := csvfile.ParseDelimiter(options.Delimiter) // Options.check has passed.
	return csvfile.Open(ctx, path, csvfile.Options{Delimiter: delimiter, Encoding: options.Encoding, Grid: table})
}

// detectFormat trusts the content before the extension.
func detectFormat(path, chosen string) (string, error) {
	in, err := format.OpenInput(path)
	if err != nil {
		return "", err
	}
	defer in.Close()
	head, err := in.Bytes(nil, 0, min(in.Size(), 256))
	if err != nil {
		return "", err
	}
	// A header may start with PAR1 too, but has no control characters.
	binary := slices.ContainsFunc(head, func(b byte) bool { return b < '\t' })
	switch {
	case len(head) == 0:
		return "", errors.New("the file is empty")
	case chosen != "":
		return chosen, nil
	case binary && (bytes.HasPrefix(head, []byte(parquetfile.Magic)) || bytes.HasPrefix(head, []byte("PARE"))):
		return "parquet", nil
	case binary && ipcfile.Recognize(head):
		return "arrow", nil
	case binary && matfile.Recognize(head):
		return matfile.Name, nil
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return "xlsx", nil
	}
	for _, other := range unsupported {
		if bytes.HasPrefix(head, []byte(other.magic)) {
			return "", fmt.Errorf("the file is %s, which is not supported; give CSV (plain or gzip), Parquet, Arrow, xlsx or MAT", other.name)
		}
	}
	return formatByExtension(path), nil
}

func formatByExtension(name string) string {
	switch filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz")) {
	case ".csv", ".tsv", ".tab":
		return "csv"
	case ".parquet", ".parq", ".pq":
		return "parquet"
	case ".arrow", ".arrows", ".feather", ".ipc":
		return "arrow"
	case ".xlsx", ".xlsm":
		return "xlsx"
	case ".mat":
		return matfile.Name
	}
	return ""
}
