package tasks

import (
	"bytes"
	"context"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/csvfile"
	"github.com/mscra/mscra/tasks/internal/format/grid"
	"github.com/mscra/mscra/tasks/internal/format/ipcfile"
	"github.com/mscra/mscra/tasks/internal/format/matfile"
	"github.com/mscra/mscra/tasks/internal/format/parquetfile"
	"github.com/mscra/mscra/tasks/internal/format/xlsxfile"
)

// textFormat is the format of a file that no other claims.
const textFormat = "csv"

func init() {
	RegisterFormat(Format{Name: textFormat, Extensions: []string{".csv", ".tsv", ".tab"}, Open: openText})
	RegisterFormat(Format{
		Name: "parquet", Extensions: []string{".parquet", ".parq", ".pq"},
		Recognize: binaryOnly(parquetfile.Recognize), Open: withoutOptions(parquetfile.Open),
	})
	RegisterFormat(Format{
		Name: "arrow", Extensions: []string{".arrow", ".arrows", ".feather", ".ipc"},
		Recognize: binaryOnly(ipcfile.Recognize), Open: withoutOptions(ipcfile.Open),
	})
	RegisterFormat(Format{Name: "xlsx", Extensions: []string{".xlsx", ".xlsm"}, Recognize: isZip, Open: openWorkbook})
	RegisterFormat(Format{
		Name: matfile.Name, Extensions: []string{".mat"},
		Recognize: binaryOnly(matfile.Recognize), Open: withoutOptions(matfile.Open),
	})
}

// binaryOnly passes over text, whose header may well start with PAR1 but has no control characters.
func binaryOnly(recognize func([]byte) bool) func([]byte) bool {
	return func(head []byte) bool {
		return recognize(head) && slices.ContainsFunc(head, func(b byte) bool { return b < '\t' })
	}
}

func isZip(head []byte) bool { return bytes.HasPrefix(head, []byte("PK\x03\x04")) }

func withoutOptions(open func(path string) (*format.File, error)) func(context.Context, string, Options) (*File, error) {
	return func(_ context.Context, path string, _ Options) (*File, error) {
		table, err := open(path)
		return &File{table}, err
	}
}

func openText(ctx context.Context, path string, o Options) (*File, error) {
	delimiter, _ := csvfile.ParseDelimiter(o.Delimiter) // Options.check has passed.
	table, err := csvfile.Open(ctx, path, csvfile.Options{Delimiter: delimiter, Encoding: o.Encoding, Grid: o.grid()})
	return &File{table}, err
}

func openWorkbook(ctx context.Context, path string, o Options) (*File, error) {
	table, err := xlsxfile.Open(ctx, path, xlsxfile.Options{Sheet: o.Sheet, DecimalComma: o.Decimal == "comma", Grid: o.grid()})
	return &File{table}, err
}

func (o *Options) grid() grid.Options {
	return grid.Options{HeaderRow: o.HeaderRow, Totals: o.Totals, Style: o.style()}
}
