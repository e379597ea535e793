package parquetfile

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/parquet-go/parquet-go"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/formattest"
)

const longRows, longGroupRows = 3000, 500

var longColumns = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}

// writeLong writes several row groups, in which the columns' pages end at different rows.
func writeLong(t *testing.T) (path string, lines []string) {
	t.Helper()
	rows := make([]sampleRow, longRows)
	for i := range rows {
		rows[i] = sampleRow{Split: float32(i), Delta32: int32(i), Delta64: int64(i * i), DeltaText: fmt.Sprint("d", i), List: []int32{int32(i), 1}}
		if i%7 != 0 || i > longRows/2 {
			r := &rows[i]
			r.Plain, r.DictInt, r.DictText, r.PlainText, r.Flag = new(float64(i)/4), new(int64(i%13)), new(fmt.Sprint("w", i/9)), new(fmt.Sprint("p", i)), new(i%3 == 0)
		}
		lines = append(lines, strings.Join(rows[i].cells(), "|"))
	}
	path = filepath.Join(t.TempDir(), "long.parquet")
	if err := parquet.WriteFile(path, rows, parquet.Compression(&parquet.Zstd), parquet.PageBufferSize(700), parquet.MaxRowsPerRowGroup(longGroupRows)); err != nil {
		t.Fatal(err)
	}
	return path, lines
}

func readOn(ctx context.Context, cores int, path string, visit func(format.Chunk) error) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	file, err := Open(ctx, formattest.Source(path))
	if err != nil {
		return err
	}
	return file.Read(ctx, longColumns, visit)
}

// linesOn also returns the length of each chunk.
func linesOn(cores int, path string) (lines []string, lengths []int64, err error) {
	err = readOn(context.Background(), cores, path, func(chunk format.Chunk) error {
		runtime.Gosched() // A worker that wrote over the pages in use would do so now.
		lengths = append(lengths, chunk.NumRows())
		for row := range int(chunk.NumRows()) {
			var cells []string
			for _, values := range chunk.Columns() {
				text, _ := column.Texts(values)(row)
				cells = append(cells, text)
			}
			lines = append(lines, strings.Join(cells, "|"))
		}
		return nil
	})
	return lines, lengths, err
}

func TestChunksDoNotDependOnTheCores(t *testing.T) {
	path, want := writeLong(t)
	_, wantLengths, _ := linesOn(1, path)
	for _, cores := range []int{1, 2, 16} {
		got, lengths, err := linesOn(cores, path)
		if err != nil || !slices.Equal(got, want) || !slices.Equal(lengths, wantLengths) {
			t.Errorf("%d cores: %d rows, the same: %v; chunks of %v rows, want %v; error %v", cores, len(got), slices.Equal(got, want), lengths, wantLengths, err)
		}
	}
}

func TestTheFirstDamageInTheFileIsReported(t *testing.T) {
	path, want := writeLong(t)
	footer, err := readFooter(t.Context(), formattest.Source(path))
	if err != nil {
		t.Fatal(err)
	}
	groups, err := locateChunks(footer, len(longColumns))
	if err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, damaged := range []chunk{groups[2].chunks[5], groups[2].chunks[7], groups[3].chunks[0]} {
		copy(content[damaged.start:], slices.Repeat([]byte{0xff}, 16))
	}
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, cores := range []int{1, 2, 16} {
		got, _, err := linesOn(cores, path)
		if err == nil || !strings.HasPrefix(err.Error(), `column "f": the file is damaged`) || !slices.Equal(got, want[:2*longGroupRows]) {
			t.Errorf("%d cores: %d rows and then %v", cores, len(got), err)
		}
	}
}

// The bubble of synctest fails a test that leaves a goroutine behind.
func TestAReadThatEndsEarlyStopsItsWorkers(t *testing.T) {
	path, _ := writeLong(t)
	errVisit := errors.New("enough")
	for _, want := range []error{context.Canceled, errVisit} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			visits := 0
			err := readOn(ctx, 4, path, func(format.Chunk) error {
				visits++
				if visits < 3 {
					return nil
				}
				if errors.Is(want, errVisit) {
					return errVisit
				}
				cancel()
				return nil
			})
			if !errors.Is(err, want) || visits != 3 {
				t.Errorf("got %v after %d visits, want %v after 3", err, visits, want)
			}
		})
	}
}

func TestStreamsRunAheadOnlyWithCoresAndRoom(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, c := range []struct{ cores, pageBytes, want int }{{1, 0, 0}, {4, 1 << 10, 8}, {4, aheadBytes * 2 / 5, 2}} {
		runtime.GOMAXPROCS(c.cores)
		pool, got := newDecoderPool(nil, 8), 0
		for range 8 {
			if pool.reserve(c.pageBytes) {
				got++
			}
		}
		pool.close()
		if got != c.want {
			t.Errorf("%+v: %d streams run ahead", c, got)
		}
	}
}
