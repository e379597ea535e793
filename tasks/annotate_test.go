package tasks_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks"
)

// sumAndLength predicts the sum of the features plus 100 for each byte of the task id.
func sumAndLength(rows *tasks.Unlabelled, out []float64) error {
	for i := range out {
		for _, values := range rows.Features {
			out[i] += values[i]
		}
		if rows.Task != nil {
			out[i] += 100 * float64(len(rows.Task[i]))
		}
	}
	return nil
}

func annotated(t *testing.T, in tasks.Options, want tasks.Wanted) (string, tasks.AnnotateStats, error) {
	out := filepath.Join(t.TempDir(), "out.csv")
	in.FromConfig = true
	stats, err := tasks.Annotate(t.Context(), in, want, out, sumAndLength)
	if err != nil {
		left, _ := os.ReadDir(filepath.Dir(out))
		equal(t, "files left by a failure", len(left), 0)
		return "", stats, err
	}
	return contentOf(t, out), stats, nil
}

func TestAnnotate(t *testing.T) {
	x := []tasks.Column{{Name: "x"}}
	model := tasks.Wanted{Task: "t", Features: x}
	keeping := func(names ...string) tasks.Wanted {
		return tasks.Wanted{Task: "t", Features: x, Keep: append([]string{}, names...)}
	}
	for _, c := range []struct {
		name, in, missing string
		want              tasks.Wanted
		out               string
		refusal           []string
	}{
		{name: "text is unchanged", in: ",X,note,t\n0,1.50, a ,007\n1,-2,\"p,q\",7\n", want: model, out: ",X,note,t,prediction\n0,1.50,\" a \",007,301.5\n1,-2,\"p,q\",7,98\n"},
		{name: "one task", in: "x\n0.1\n", want: tasks.Wanted{Features: x}, out: "x,prediction\n0.1,0.1\n"},
		{name: "decimal commas", in: "t;x\na;-1,5\n", want: model, out: "t,x,prediction\na,\"-1,5\",98.5\n"},
		{name: "formulas", in: "t,x,=h\n=1+1,-1,@a\n-2+3,+1,-\n", want: model, out: "t,x,'=h,prediction\n'=1+1,-1,'@a,399\n'-2+3,+1,-,401\n"},
		{name: "targets", in: "x,art\n1,\n", want: tasks.Wanted{Task: "target", Targets: []string{"art", "math"}, Features: x}, out: "x,art,prediction_art,prediction_math\n1,,301,401\n"},
		{name: "gaps dropped", in: "t,x\na,\nb,1\n,2\n", missing: "drop", want: model, out: "t,x,prediction\na,,\nb,1,101\n,2,\n"},
		{name: "gaps kept", in: "t,x\na,NA\n", want: tasks.Wanted{Task: "t", Features: x, KeepMissing: true}, out: "t,x,prediction\na,NA,NaN\n"},
		{name: "no rows", in: "t,x\n", want: model, out: "t,x,prediction\n"},
		{name: "gap", in: "t,x\na,1\na,\n", want: model, refusal: []string{"line 3", `"x"`, "data.missing=drop"}},
		{name: "word", in: "t,x\na,one\n", want: model, refusal: []string{"line 2", `"one"`}},
		{name: "infinity", in: "t,x\na,inf\n", missing: "drop", want: model, refusal: []string{"infinite"}},
		{name: "absent feature", in: "t,z\na,1\n", want: model, refusal: []string{`no column "x"`, "model"}},
		{name: "absent task", in: "z,x\na,1\n", want: model, refusal: []string{`no column "t"`}},
		{name: "kept columns", in: "t,x,id,prediction\na,1,007,2\n", want: keeping("ID", "t"), out: "id,t,prediction\n007,a,101\n"},
		{name: "no column kept", in: "t,x\na,1\n", want: keeping(), out: "prediction\n101\n"},
		{name: "unknown column kept", in: "t,x,note\na,1,2\n", want: keeping("nite"), refusal: []string{`"nite" (--keep)`, `did you mean "note"`}},
		{name: "kept twice", in: "t,x\na,1\n", want: keeping("x", "X"), refusal: []string{"twice"}},
		{name: "named output", in: "x\n1\n", want: tasks.Wanted{Features: x, Outputs: []string{"mean"}}, out: "x,mean\n1,1\n"},
		{name: "two outputs", in: "x\n1\n", want: tasks.Wanted{Features: x, Outputs: []string{"a", "b"}}, refusal: []string{"AnnotateColumns"}},
		{name: "name taken", in: "t,x,prediction\na,1,2\n", want: model, refusal: []string{`already has a column "prediction"`}},
	} {
		t.Run(c.name, func(t *testing.T) {
			out, _, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", c.in), Missing: c.missing}, c.want)
			if c.refusal != nil {
				refused(t, err, c.refusal...)
				return
			}
			must(t, err)
			equal(t, "output", out, c.out)
		})
	}
}

func TestAnnotateUsesTheLevelsOfTheModel(t *testing.T) {
	want := tasks.Wanted{Features: []tasks.Column{{Name: "c", Levels: []string{"1", "2", "NA"}}}}
	out, stats, err := annotated(t, tasks.Options{Path: fileOf(t, "in.csv", "c\n2.0\n9\nNA\n1\nnew\n")}, want)
	must(t, err)
	equal(t, "output", out, "c,prediction\n2.0,1\n9,-1\nNA,2\n1,0\nnew,-1\n")
	equal(t, "stats", stats, tasks.AnnotateStats{Rows: 5, UnseenLevels: map[string]int{"c": 2}})
}

func TestAnnotateJoinsFiles(t *testing.T) {
	want := tasks.Wanted{Task: "t", Features: []tasks.Column{{Name: "x"}}}
	folder := folderOf(t, map[string]string{"a.csv": "x,note\n1.50,hi\n"})
	store(t, filepath.Join(folder, "bb.parquet"), recordOf(t, typed{"x", int64s, `[2]`}))
	out, _, err := annotated(t, tasks.Options{Path: folder}, want)
	must(t, err)
	equal(t, "file per task", out, "x,note,t,prediction\n1.50,hi,a,101.5\n2,,bb,202\n")
	out, _, err = annotated(t, tasks.Options{Path: folderOf(t, map[string]string{"t=a%20b/0.csv": "x\n1\n"})}, want)
	must(t, err)
	equal(t, "Hive", out, "x,t,prediction\n1,a b,301\n")
}

func TestAnnotateCarriesEveryTypeThroughEveryFormat(t *testing.T) {
	fixed, point := arrow.FixedWidthTypes, arrow.StructOf(arrow.Field{Name: "v", Type: float64s, Nullable: true})
	record := recordOf(t,
		typed{"x", float64s, `[0,0.30000000000000004,1e-300]`},
		typed{"id", int64s, `[0,9007199254740993,null]`},
		typed{"view", arrow.BinaryTypes.StringView, `["","007",null]`},
		typed{"factor", dictionaryOf(texts), `["z","p",null]`},
		typed{"flag", fixed.Boolean, `[false,true,null]`},
		typed{"half", fixed.Float16, `[0,1.5,null]`},
		typed{"price", &arrow.Decimal128Type{Precision: 6, Scale: 2}, `["0","-0.50",null]`},
		typed{"day", fixed.Date32, `[0,"2024-01-31",null]`},
		typed{"at", &arrow.TimestampType{Unit: arrow.Second, TimeZone: "Asia/Tokyo"}, `[0,61,null]`},
		typed{"local", &arrow.TimestampType{Unit: arrow.Nanosecond}, `[0,1500,null]`},
		typed{"clock", fixed.Time32s, `[0,61,null]`},
		typed{"span", fixed.Duration_s, `[0,5,null]`},
		typed{"points", arrow.ListOf(point), `[[{"v":9}],[{"v":"NaN"},null,{"v":2}],[]]`},
		typed{"none", arrow.Null, `[null,null,null]`},
	).NewSlice(1, 3)
	in := tasks.Options{Path: stored(t, ".arrow", record)}
	const rows = `0.30000000000000004,9007199254740993,007,p,true,1.5,-0.50,2024-01-31,1970-01-01 09:01:01+09:00,1970-01-01 00:00:00.0000015,00:01:01,5s,` +
		`"[{""v"":""NaN""},null,{""v"":2}]",,0.30000000000000004,0` + "\n1e-300,,,,,,,,,,,,[],,1e-300,0\n"
	for _, extension := range extensions {
		t.Run(extension, func(t *testing.T) {
			out := filepath.Join(t.TempDir(), "out"+extension)
			_, err := tasks.Annotate(t.Context(), in, tasks.Wanted{Features: []tasks.Column{{Name: "x"}}}, out, sumAndLength)
			must(t, err)
			text, _, err := annotated(t, tasks.Options{Path: out}, tasks.Wanted{Targets: []string{""}})
			must(t, err)
			_, got, _ := strings.Cut(text, "\n")
			equal(t, "rows", strings.Replace(got, "00:01:01.000", "00:01:01", 1), rows)
		})
	}
}

func TestWriteRecordsIsAtomicAndDeterministic(t *testing.T) {
	record := beside(t)
	for _, extension := range extensions {
		path := stored(t, extension, record)
		before := contentOf(t, path)
		equal(t, "bytes of a second write", contentOf(t, stored(t, extension, record)), before)
		failure := errors.New("no more")
		err := tasks.WriteRecords(path, record.Schema(), func(write func(arrow.Record) error) error {
			refused(t, write(recordOf(t, typed{"other", int64s, `[1]`})), "columns")
			return errors.Join(write(record), write(record), failure)
		})
		equal(t, "error", errors.Is(err, failure), true)
		equal(t, "content after a failure", contentOf(t, path), before)

		must(t, tasks.WriteRecords(path, record.Schema(), func(func(arrow.Record) error) error { return nil }))
		report, err := tasks.Inspect(t.Context(), tasks.Options{Path: path})
		must(t, err)
		equal(t, "an empty table", []int{report.Rows, len(report.Columns)}, []int{0, 2})
	}
	err := tasks.WriteRecords(filepath.Join(t.TempDir(), "out.xls"), record.Schema(), nil)
	equal(t, "an unknown extension", errors.Is(err, tasks.ErrOptions), true)
}

func TestAnnotateColumnsAddsEachOutputForEachTarget(t *testing.T) {
	in, out := tasks.Options{Path: fileOf(t, "in.csv", "x,id\n1,p\n,q\n3,r\n"), Missing: "drop"}, filepath.Join(t.TempDir(), "out.csv")
	want := tasks.Wanted{Targets: []string{"a", "b"}, Features: []tasks.Column{{Name: "x"}}, Keep: []string{"id"}, Outputs: []string{"mean", "mean_low"}}
	predict := func(rows *tasks.Unlabelled, outputs [][]float64) error {
		for i, x := range rows.Features[0] {
			outputs[0][i], outputs[1][i] = x+10*float64(rows.TaskCodes[i]), float64(rows.Row[i])
		}
		return nil
	}
	stats, err := tasks.AnnotateColumns(t.Context(), in, want, out, predict)
	must(t, err)
	equal(t, "output", contentOf(t, out), "id,mean_a,mean_low_a,mean_b,mean_low_b\np,1,0,11,0\nq,,,,\nr,3,2,13,2\n")
	equal(t, "rows", []int{stats.Rows, stats.Incomplete}, []int{3, 1})

	want.Targets = []string{"a", "low_a"}
	_, err = tasks.AnnotateColumns(t.Context(), in, want, out, predict)
	refused(t, err, `"mean_low_a"`)
}

func TestAnnotateKeepsManyRowsInOrder(t *testing.T) {
	const rows = 150_000
	want := tasks.Wanted{Task: "t", Features: []tasks.Column{{Name: "x0"}}, Keep: []string{"t", "y"}}
	for _, extension := range []string{".csv", ".parquet", ".arrow"} {
		in, out := tasks.Options{Path: tallFile(t, extension, rows, 1)}, filepath.Join(t.TempDir(), "out.parquet")
		_, err := tasks.Annotate(t.Context(), in, want, out, func(batch *tasks.Unlabelled, predictions []float64) error {
			for i, row := range batch.Row {
				if batch.Task[i] != fmt.Sprint(row%100) || batch.TaskLabels[batch.TaskCodes[i]] != batch.Task[i] {
					return fmt.Errorf("row %d has the task %s", row, batch.Task[i])
				}
				predictions[i] = -batch.Features[0][i]
			}
			return nil
		})
		must(t, err)
		seen := 0
		must(t, open(t, tasks.Options{Path: out, Target: "y"}).Scan(t.Context(), func(b *tasks.Batch) error {
			for i, y := range b.Target {
				if y != float64(seen) || b.Features[0][i] != float64(seen%100) || b.Features[1][i] != -y {
					return fmt.Errorf("row %d is wrong", seen)
				}
				seen++
			}
			return nil
		}))
		equal(t, "rows", seen, rows)
	}
}

func TestAnnotateStopsAtAnyFailureAndLeavesNoFile(t *testing.T) {
	x := tasks.Wanted{Features: []tasks.Column{{Name: "x"}}}
	sound := tasks.Options{Path: fileOf(t, "in.csv", numbered("x", "%d", 50_000))}
	folder, failure := t.TempDir(), errors.New("no prediction")
	out := filepath.Join(folder, "out.parquet")

	_, err := tasks.Annotate(t.Context(), sound, x, out, func(*tasks.Unlabelled, []float64) error { return failure })
	equal(t, "the predictor's error", errors.Is(err, failure), true)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = tasks.Annotate(ctx, sound, x, out, func(*tasks.Unlabelled, []float64) error { cancel(); return nil })
	equal(t, "a cancellation", errors.Is(err, context.Canceled), true)

	late := tasks.Options{Path: fileOf(t, "in.csv", numbered("x", "%d", 50_000)+"oops\n")}
	_, err = tasks.Annotate(t.Context(), late, x, out, sumAndLength)
	refused(t, err, "line 50002", "oops")

	negative := recordOf(t, typed{"x", int64s, `[1]`}, typed{"term", arrow.FixedWidthTypes.MonthDayNanoInterval, `[{"months":-1,"days":0,"nanoseconds":0}]`})
	_, err = tasks.Annotate(t.Context(), tasks.Options{Path: stored(t, ".arrow", negative)}, x, out, sumAndLength)
	refused(t, err, "out.parquet", `"term"`)

	left, err := os.ReadDir(folder)
	must(t, err)
	equal(t, "files left", len(left), 0)
}
