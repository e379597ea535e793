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
	register(Format{Name: textFormat, Extensions: []string{".csv", ".tsv", ".tab"}}, openText)
	register(Format{Name: "parquet", Extensions: []string{".parquet", ".parq", ".pq"}, Recognize: binaryOnly(parquetfile.Recognize)}, withoutOptions(parquetfile.Open))
	register(Format{Name: "arrow", Extensions: []string{".arrow", ".arrows", ".feather", ".ipc"}, Recognize: binaryOnly(ipcfile.Recognize)}, withoutOptions(ipcfile.Open))
	register(Format{Name: "xlsx", Extensions: []string{".xlsx", ".xlsm"}, Recognize: isZip}, openWorkbook)
	register(Format{Name: matfile.Name, Extensions: []string{".mat"}, Recognize: binaryOnly(matfile.Recognize)}, withoutOptions(matfile.Open))
}

// binaryOnly passes over text, whose header may well start with PAR1 but has no control characters.
func binaryOnly(recognize func([]byte) bool) func([]byte) bool {
	return func(head []byte) bool {
		return recognize(head) && slices.ContainsFunc(head, func(b byte) bool { return b < '\t' })
	}
}

func isZip(head []byte) bool { return bytes.HasPrefix(head, []byte("PK\x03\x04")) }

func withoutOptions(open func(context.Context, *format.Source) (*format.File, error)) opener {
	return func(ctx context.Context, _ *dataset, source *format.Source) (*format.File, error) {
		return open(ctx, source)
	}
}

func openText(ctx context.Context, d *dataset, source *format.Source) (*format.File, error) {
	o := &d.options
	delimiter, _ := csvfile.ParseDelimiter(o.Delimiter) // Options.check has passed.
	return csvfile.Open(ctx, source, csvfile.Options{Delimiter: delimiter, Encoding: o.Encoding, Grid: o.grid()})
}

func openWorkbook(ctx context.Context, d *dataset, source *format.Source) (*format.File, error) {
	o := &d.options
	return xlsxfile.Open(ctx, source, xlsxfile.Options{Sheet: o.Sheet, DecimalComma: o.Decimal == "comma", Grid: o.grid()})
}

func (o *Options) grid() grid.Options {
	return grid.Options{HeaderRow: o.HeaderRow, Totals: o.Totals, Style: o.style()}
}
