package tasks_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"golang.org/x/sync/errgroup"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/tasks"
)

var extensions = []string{".csv", ".tsv.gz", ".parquet", ".arrow", ".arrows"}

func TestSchema(t *testing.T) {
	path := fileOf(t, "in.csv", "c,t,w,y,x,skip\nb10,10,1,1,2,z\nb2,2,0,3,4,z\nb2,10,2.5,5,6,z\nunused,3,1,,6,z\n")
	schema, rows, err := load(tasks.Options{Path: path, Task: "t", Target: "y", Weight: "w", Ignore: []string{"skip"}})
	must(t, err)
	equal(t, "schema", schema, &tasks.Schema{
		Task: "t", Target: "y", Weight: "w", Tasks: []string{"2", "10"}, Rows: []int{1, 2},
		Features: []tasks.Column{{Name: "c", Levels: []string{"b2", "b10"}}, {Name: "x"}},
		Notes:    []string{"dropped 1 row without a target", `left out 1 task with no usable row, such as "3"`},
	})
	equal(t, "rows", rows, []string{"10 1 b10 2 *1", "2 3 b2 4 *0", "10 5 b2 6 *2.5"})
}

func TestOnePolicyForBadValuesInAllFormats(t *testing.T) {
	weighted := tasks.Options{Weight: "x", Features: []string{"z"}, Missing: "drop"}
	for _, c := range []struct {
		task, y, x string
		reading
	}{
		{`[1,2]`, `[null,2]`, `[null,4]`, reading{name: "no target", rows: "2 2 4 6", note: "1 row without a target"}},
		{`[1,2]`, `[1,2]`, `[3,null]`, reading{name: "no feature", refusal: []string{"in.", `"x"`, "data.missing=drop", "`impute`"}}},
		{`[1,2]`, `[1,2]`, `[3,"NaN"]`, reading{name: "NaN dropped", options: tasks.Options{Missing: "drop"}, rows: "1 1 3 5", note: "dropped 1 row"}},
		{`[1,2]`, `[1,2]`, `[3,null]`, reading{name: "kept", options: tasks.Options{KeepMissing: true}, rows: "1 1 3 5; 2 2 NaN 6"}},
		{`[1,2]`, `[1,-999]`, `[-999,4]`, reading{name: "sentinel", options: tasks.Options{KeepMissing: true, MissingValues: []string{"-999"}}, rows: "1 1 NaN 5"}},
		{`[1,2]`, `[1,2]`, `[null,null]`, reading{name: "nothing left", options: tasks.Options{Missing: "drop"}, refusal: []string{"no usable rows"}}},
		{`[1,null]`, `[1,2]`, `[3,4]`, reading{name: "no task", refusal: []string{`task column "t"`, "data.missing=drop"}}},
		{`[1,null]`, `[1,2]`, `[3,4]`, reading{name: "no task, dropped", options: tasks.Options{Missing: "drop"}, rows: "1 1 3 5"}},
		{`[1,2]`, `[1,2]`, `[3,"-Inf"]`, reading{name: "infinite feature", options: tasks.Options{KeepMissing: true}, refusal: []string{`"x"`, "infinite"}}},
		{`[1,2]`, `[1,"+Inf"]`, `[3,4]`, reading{name: "infinite target", refusal: []string{`"y"`, "infinite"}}},
		{`[1,2]`, `[1,2]`, `[3,-4]`, reading{name: "negative weight", options: weighted, refusal: []string{`"x"`, "negative"}}},
		{`[1,2]`, `[1,2]`, `[3,null]`, reading{name: "no weight", options: weighted, refusal: []string{`weight column "x"`}}},
		{`[1,2]`, `[1,2]`, `[0,0]`, reading{name: "zero weights", options: weighted, refusal: []string{"zero in every row"}}},
		{`[70000,9007199254740993]`, `[1,2]`, `[3,4]`, reading{name: "large ids", rows: "70000 1 3 5; 9007199254740993 2 4 6"}},
	} {
		record := recordOf(t, typed{"t", int64s, c.task}, typed{"y", float64s, c.y}, typed{"x", float64s, c.x}, typed{"z", int64s, `[5,6]`})
		for _, extension := range extensions {
			t.Run(c.name+extension, func(t *testing.T) { c.check(t, stored(t, extension, record)) })
		}
	}
}

func TestScanNamesTheRowOfAGap(t *testing.T) {
	full := recordOf(t, typed{"t", int64s, `[1,1]`}, typed{"y", float64s, `[1,2]`}, typed{"x", float64s, `[3,4]`})
	gap := recordOf(t, typed{"t", int64s, `[1,1]`}, typed{"y", float64s, `[1,2]`}, typed{"x", float64s, `[null,4]`})
	for extension, place := range map[string]string{".parquet": "in.parquet, row 3", ".arrow": "in.arrow, row 3", ".csv": "in.csv, line 4"} {
		reading{refusal: []string{place}}.check(t, stored(t, extension, full, gap))
	}
}

func TestWrongUsageMatchesErrOptions(t *testing.T) {
	path := fileOf(t, "in.csv", "school,score,x\na,1,2\n")
	for part, options := range map[string]tasks.Options{
		"no target":            {},
		`did you mean "score"`: {Target: "scor"},
		"(data.task)":          {Target: "score", Task: "skool"},
		"(data.ignore)":        {Target: "score", Ignore: []string{"z"}},
		"(data.categorical)":   {Target: "score", Categorical: []string{"z"}},
		"both data.task and":   {Target: "score", Task: "SCORE"},
		"and data.features":    {Target: "score", Features: []string{"score"}},
		"and data.ignore":      {Target: "score", Features: []string{"x"}, Ignore: []string{"x"}},
		"listed twice":         {Target: "score", Features: []string{"x", "x"}},
		"must be numeric":      {Target: "score", Categorical: []string{"score"}},
		"no column left":       {Target: "score", Task: "school", Weight: "x"},
		"cannot be combined":   {Target: "score", Targets: []string{"x"}},
		"error, drop":          {Target: "score", Missing: "skip"},
		"data.delimiter":       {Target: "score", Delimiter: "::"},
		"data.encoding":        {Target: "score", Encoding: "morse"},
		"data.header_row":      {Target: "score", HeaderRow: -1},
	} {
		options.Path = path
		_, _, err := load(options)
		refused(t, err, part)
		equal(t, part+" is wrong usage", errors.Is(err, tasks.ErrOptions), true)
	}
	_, _, err := load(tasks.Options{Path: path + ".absent", Target: "y"})
	equal(t, "an absent file", []bool{errors.Is(err, os.ErrNotExist), errors.Is(err, tasks.ErrOptions)}, []bool{true, false})
}

func TestSeveralTargetColumns(t *testing.T) {
	path := fileOf(t, "in.csv", "x,math,art,none\n1,10,,\n2,20,5,\n3,,6,\n")
	schema, rows, err := load(tasks.Options{Path: path, Targets: []string{"math", "none", "art"}})
	must(t, err)
	equal(t, "tasks", schema.Tasks, []string{"art", "math"})
	equal(t, "counts", schema.Rows, []int{2, 2})
	equal(t, "rows", rows, []string{"math 10 1", "math 20 2", "art 5 2", "art 6 3"})
	mentions(t, strings.Join(schema.Notes, "\n"), `"none"`)
}

func TestStandardInputOfEveryFormatLeavesNoFile(t *testing.T) {
	record := recordOf(t, typed{"y", float64s, `[1,2]`}, typed{"x", int64s, `[3,4]`})
	spools := t.TempDir()
	for _, extension := range extensions {
		content := contentOf(t, stored(t, extension, record))
		t.Setenv("TMPDIR", spools)
		schema, rows, err := load(tasks.Options{Path: "-", Target: "y", Stdin: strings.NewReader(content)})
		must(t, err)
		equal(t, extension, rows, []string{"all 1 3", "all 2 4"})
		equal(t, "task column", schema.Task, "")
		_, _, err = load(tasks.Options{Path: "-", Target: "z", Stdin: strings.NewReader(content)})
		refused(t, err, "standard input")
	}
	left, err := os.ReadDir(spools)
	must(t, err)
	equal(t, "temporary files", len(left), 0)
}

func TestAChangedFileIsNoticed(t *testing.T) {
	path := fileOf(t, "in.csv", "t,y,x\na,1,2\nb,1,2\n")
	info, err := os.Stat(path)
	must(t, err)
	table := open(t, tasks.Options{Path: path, Task: "t", Target: "y"})
	for _, content := range []string{"t,y,x\na,1,2\n", "t,y,x\na,1,2\nc,1,2\n", "t,y,x\na,1,2\na,1,2\n", "t,y,x\na,1,2\nb,,22\n"} {
		must(t, os.WriteFile(path, []byte(content), 0o644))
		must(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
		_, err := rowsOf(table)
		refused(t, err, "in.csv was changed")
	}
}

func TestSmallTablesAreScannedFromMemory(t *testing.T) {
	path := fileOf(t, "in.csv", numbered("y,x", "%[1]d,%[1]d", 3000))
	table := open(t, tasks.Options{Path: path, Target: "y"})
	var scans errgroup.Group
	results := make([][]string, 4)
	for i := range results {
		scans.Go(func() (err error) { results[i], err = rowsOf(table); return err })
	}
	must(t, scans.Wait())
	must(t, os.Remove(path))
	again, err := rowsOf(table)
	must(t, err)
	equal(t, "last row", again[2999], "all 2999 2999")
	for _, rows := range results {
		equal(t, "rows", rows, again)
	}
}

// tallFile has the tasks 0 to 99 in turn, and the row's number in every other column.
func tallFile(t testing.TB, extension string, rows, features int) string {
	fields := []arrow.Field{{Name: "t", Type: int64s}, {Name: "y", Type: float64s}}
	for j := range features {
		fields = append(fields, arrow.Field{Name: fmt.Sprint("x", j), Type: float64s})
	}
	schema, path := arrow.NewSchema(fields, nil), filepath.Join(t.TempDir(), "tall"+extension)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	must(t, tasks.WriteRecords(path, schema, func(write func(arrow.Record) error) (err error) {
		for i := 0; i < rows && err == nil; i++ {
			builder.Field(0).(*array.Int64Builder).Append(int64(i % 100))
			for _, numbers := range builder.Fields()[1:] {
				numbers.(*array.Float64Builder).Append(float64(i))
			}
			if i%10_000 == 9_999 || i == rows-1 {
				err = write(builder.NewRecord())
			}
		}
		return err
	}))
	return path
}

// allocatedBy counts the bytes that work allocates, whether or not they are freed.
func allocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLargeTablesStreamInReusedMemory(t *testing.T) {
	const rows, features = 800_000, 4
	for _, extension := range []string{".parquet", ".arrow"} {
		table := open(t, tasks.Options{Path: tallFile(t, extension, rows, features), Task: "t", Target: "y"})
		seen := 0
		allocated := allocatedBy(func() {
			must(t, table.Scan(t.Context(), func(b *tasks.Batch) error {
				for i := range b.Len() {
					rightPlace := int(b.Task[i]) == seen%100 && b.Rank[i] == seen/100
					rightValues := b.Target[i] == float64(seen) && b.Features[3][i] == float64(seen)
					if !rightPlace || !rightValues {
						return fmt.Errorf("row %d is wrong", seen)
					}
					seen++
				}
				return nil
			}))
		})
		equal(t, "rows", seen, rows)
		size := uint64(8 * rows * (features + 2))
		if allocated > size/2 {
			t.Errorf("scanning %d bytes of %s allocated %d", size, extension, allocated)
		}
		stop := errors.New("stop")
		equal(t, "the visitor's error", table.Scan(t.Context(), func(*tasks.Batch) error { return stop }), stop)
		ctx, cancel := context.WithCancel(t.Context())
		equal(t, "a cancelled scan", table.Scan(ctx, func(*tasks.Batch) error { cancel(); return nil }), context.Canceled)
		cancel()
	}
}

func TestWideText(t *testing.T) {
	schema, rows, err := load(tasks.Options{Path: tallFile(t, ".csv", 140, 4096), Task: "t", Target: "y"})
	must(t, err)
	equal(t, "features", len(schema.Features), 4096)
	equal(t, "last row", rows[139], "39"+strings.Repeat(" 139", 4097))
}

func TestWrittenRowsReadBackExactly(t *testing.T) {
	folder := t.TempDir()
	schema := arrow.NewSchema([]arrow.Field{{Name: "t", Type: texts}, {Name: "y", Type: float64s}, {Name: "x", Type: float64s, Nullable: true}}, nil)
	id := rapid.StringMatching(`[a-c0-9é]([a-c0-9 ,;"\n\t]{0,3}[a-c0-9])?`)
	rapid.Check(t, func(t *rapid.T) {
		builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
		var want []string
		for range rapid.IntRange(1, 30).Draw(t, "rows") {
			task, y, x := id.Draw(t, "task"), rapid.Float64().Draw(t, "y"), math.NaN()
			builder.Field(0).(*array.StringBuilder).Append(task)
			builder.Field(1).(*array.Float64Builder).Append(y)
			if rapid.Bool().Draw(t, "present") {
				x = rapid.Float64().Draw(t, "x")
			}
			builder.Field(2).(*array.Float64Builder).AppendValues([]float64{x}, []bool{!math.IsNaN(x)})
			want = append(want, fmt.Sprint(task, " ", y, " ", x))
		}
		record := builder.NewRecord()
		cut := rapid.Int64Range(0, record.NumRows()).Draw(t, "cut")
		path := filepath.Join(folder, "in"+rapid.SampledFrom(extensions).Draw(t, "format"))
		store(t, path, record.NewSlice(0, cut), record.NewSlice(cut, record.NumRows()))
		_, rows, err := load(tasks.Options{Path: path, Task: "t", Target: "y", KeepMissing: true})
		must(t, err)
		equal(t, "rows", rows, want)
	})
}

func TestTasksAreInNaturalOrderWhateverTheirOrderInTheData(t *testing.T) {
	want := []string{"1", "02", "2", "10", "99999999999999999999", "100000000000000000000", "B", "a", "a1", "a1b", "a2", "a10"}
	rapid.Check(t, func(t *rapid.T) {
		content := "t,y,x\n" + strings.Join(rapid.Permutation(slices.Clone(want)).Draw(t, "order"), ",1,1\n") + ",1,1\n"
		schema, _, err := load(tasks.Options{Path: "-", Stdin: strings.NewReader(content), Task: "t", Target: "y"})
		must(t, err)
		equal(t, "tasks", schema.Tasks, want)
	})
}

func BenchmarkOpenAndScan(b *testing.B) {
	for _, extension := range []string{".csv", ".parquet", ".arrow"} {
		options := tasks.Options{Path: tallFile(b, extension, 200_000, 30), Task: "t", Target: "y"}
		b.Run(extension[1:], func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				table, err := tasks.Open(b.Context(), options)
				must(b, err)
				must(b, table.Scan(b.Context(), func(*tasks.Batch) error { return nil }))
				must(b, table.Close())
			}
		})
	}
}
