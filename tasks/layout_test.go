package tasks_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mscra/mscra/tasks"
)

func TestLayouts(t *testing.T) {
	type files = map[string]string
	one, two := "y,x\n1,2\n", "X,y\n4,3\n"
	noTask := tasks.Options{Target: "y"}
	for _, c := range []struct {
		files   files
		pattern string
		reading
	}{
		{files{"s10.csv": one, "s9.tsv.gz": gzipped(t, two), "README.md": "hi", ".hidden.csv": "?"}, "", reading{name: "file per task", rows: "s9 3 4; s10 1 2", note: "README.md"}},
		{files{"a.csv": one, "b.csv": two}, "", reading{name: "file per task, unnamed", options: noTask, rows: "a 1 2; b 3 4", note: "each file is a task"}},
		{files{"a.txt": one, "b.txt": two, "c.csv": one}, "*.txt", reading{name: "glob", rows: "a 1 2; b 3 4"}},
		{files{"a.csv": "t,y,x\nk,1,2\n", "b.csv": "x,t,y\n4,k,3\n"}, "", reading{name: "task column in each file", rows: "k 1 2; k 3 4"}},
		{files{"part-0.csv": one, "part-1.csv": two, "part-2.csv": "", "_SUCCESS": ""}, "", reading{name: "Spark parts", options: noTask, rows: "all 1 2; all 3 4", note: "one task"}},
		{files{"part-0.csv": one, "part-1.csv": two}, "", reading{name: "Spark parts lack the task", refusal: []string{`no column "t"`, `"file"`}}},
		{files{"data_1.csv": one, "data_2.csv": two}, "", reading{name: "parts as tasks", options: tasks.Options{Task: "file", Target: "y"}, rows: "data_1 1 2; data_2 3 4"}},
		{files{"t=a%2Fb 10/0.csv": one, "t=a%2Fb%209/0.csv": two, "_SUCCESS": "", "_temporary/x.csv": "?"}, "", reading{name: "Hive", rows: "a/b 9 3 4; a/b 10 1 2"}},
		{files{"year=2020/t=007/0.csv": one, "year=2021/t=50%/0.csv": two}, "*/*/*.csv", reading{name: "two partitions", rows: "007 1 2 2020; 50% 3 4 2021"}},
		{files{"t=a/0.csv": one, "t=__HIVE_DEFAULT_PARTITION__/0.csv": two}, "", reading{name: "null partition", refusal: []string{`task column "t" has no value`}}},
		{files{"a.csv": "y,x,school\n1,2,3\n"}, "", reading{name: "mistyped task", options: tasks.Options{Task: "shcool", Target: "y"}, refusal: []string{`did you mean "school"`}}},
		{files{"a.csv": one, "b.csv": "y,x,z\n1,2,3\n"}, "", reading{name: "extra column", refusal: []string{"a.csv lacks", `"z"`, "data.ignore"}}},
		{files{"a.csv": one, "b.csv": "y,x,z\n1,2,3\n"}, "", reading{name: "extra column, ignored", options: tasks.Options{Ignore: []string{"z"}}, rows: "a 1 2; b 1 2"}},
		{files{"a.csv": one, "b.csv": "y,x,t\n1,2,3\n"}, "", reading{name: "task column in one file", refusal: []string{"a.csv lacks", `"t"`}}},
		{files{"a.csv": "y,x\n1,2\n", "b.csv": "y,x\n1,red\n1,blue\n"}, "", reading{name: "type from all files", rows: "a 1 2; b 1 red; b 1 blue"}},
		{files{"a.csv": "y,x\n1,1.234\n", "b.csv": "y;x\n1;0,5\n"}, "", reading{name: "marks of another dialect", refusal: []string{"a.csv, line 2", "data.decimal"}}},
		{files{"a.csv": "y,x\n1,0.5\n", "b.csv": "y;x\n1;1,234\n"}, "", reading{name: "commas of another dialect", refusal: []string{"b.csv, line 2", "data.decimal"}}},
		{files{"a.csv": one, "a.tsv": one}, "", reading{name: "equal stems", refusal: []string{`both be task "a"`}}},
		{files{"a.csv": one, "_delta_log/0.json": "{}"}, "", reading{name: "Delta table", refusal: []string{"deleted rows"}}},
		{files{"a.csv": one, "_delta_log/0.json": "{}"}, "*.csv", reading{name: "glob in a Delta table", refusal: []string{"Delta Lake"}}},
		{files{"t=a/0.csv": one, ".hoodie/x": ""}, "t=a", reading{name: "partition of a Hudi table", refusal: []string{"Hudi"}}},
		{files{"data/t=a/0.csv": one, "metadata/v1.metadata.json": "{}"}, "", reading{name: "Iceberg table", refusal: []string{"Iceberg"}}},
		{files{"data/t=a/0.csv": one, "metadata/v1.metadata.json.gz": ""}, "data/*/*.csv", reading{name: "glob in an Iceberg table", refusal: []string{"Iceberg"}}},
		{files{"export/a.csv": one, "_delta_log/0.json": "{}"}, "export", reading{name: "export inside a Delta table", rows: "a 1 2"}},
		{files{"data/a.csv": one, "metadata/notes.json": "{}"}, "", reading{name: "other metadata", rows: "a 1 2"}},
		{files{"notes.md": "hi"}, "", reading{name: "no data", refusal: []string{"no data files"}}},
		{files{"a.csv": one}, "*.parquet", reading{name: "no match", refusal: []string{"no file matches"}}},
	} {
		t.Run(c.name, func(t *testing.T) { c.check(t, filepath.Join(folderOf(t, c.files), c.pattern)) })
	}
}

func TestFilesOfDifferentFormatsAgreeOnIDs(t *testing.T) {
	folder := folderOf(t, map[string]string{"a.csv": "t,y,x\n7,1,2\n"})
	store(t, filepath.Join(folder, "b.parquet"), recordOf(t, typed{"x", int64s, `[4]`}, typed{"y", float64s, `[3]`}, typed{"t", int64s, `[7]`}))
	table := open(t, tasks.Options{Path: folder, Task: "t", Target: "y"})
	equal(t, "rows of each task", table.Schema().Rows, []int{2})
	equal(t, "files", table.Files(), []string{filepath.Join(folder, "a.csv"), filepath.Join(folder, "b.parquet")})
}

func TestSharesPartitionAFullScan(t *testing.T) {
	ranked := func(t failer, source tasks.Source) (rows []string) {
		must(t, source.Scan(context.Background(), func(b *tasks.Batch) error {
			for i := range b.Len() {
				rows = append(rows, fmt.Sprint(b.Task[i], b.Rank[i], b.Target[i]))
			}
			return nil
		}))
		return rows
	}
	rapid.Check(t, func(r *rapid.T) {
		files := map[string]string{"part-9.csv": "t,y,x\n1,0,0\n"}
		for i := range rapid.IntRange(0, 4).Draw(r, "files") {
			lines := rapid.SliceOfN(rapid.StringMatching(`[1-3],[0-9]?,0\n`), 0, 8).Draw(r, "lines")
			files[fmt.Sprintf("part-%d.csv", i)] = "t,y,x\n" + strings.Join(lines, "")
		}
		table := open(t, tasks.Options{Path: folderOf(t, files), Task: "t", Target: "y"})
		shards := rapid.IntRange(1, 6).Draw(r, "shards")
		var joined []string
		for i := range shards {
			joined = append(joined, ranked(r, table.Share(i, shards))...)
		}
		equal(r, "rows", slices.Sorted(slices.Values(joined)), slices.Sorted(slices.Values(ranked(r, table))))
		_, err := rowsOf(table.Share(shards, shards))
		refused(r, err, "no shard")
	})
}

func TestFingerprintFollowsContentAndPartitionsOnly(t *testing.T) {
	fingerprint := func(name, content string) string {
		sum, err := open(t, tasks.Options{Path: folderOf(t, map[string]string{name: content}), Task: "t", Target: "y"}).Fingerprint(t.Context())
		must(t, err)
		return sum
	}
	const content = "y,x\n1,2\n"
	base := fingerprint("t=a/0.csv", content)
	equal(t, "moved", fingerprint("t=a/1.csv", content), base)
	equal(t, "other partition", fingerprint("t=b/0.csv", content) == base, false)
	equal(t, "other value", fingerprint("t=a/0.csv", "y,x\n1,3\n") == base, false)
	equal(t, "other stem", fingerprint("a.csv", content) == fingerprint("b.csv", content), false)
}

func TestNumberedPartsFormOneTable(t *testing.T) {
	for pattern, taskCount := range map[string]int{
		"00000000000%d.csv": 1, "sales-00000000000%d.csv": 1, "00000000000%d": 1, "train-0000%d-of-00002.csv": 1, "000%d_part_00.csv": 1, "venue_000%d_part_00": 1,
		"data_0_%d_0.snappy.csv": 1, "data_0_%d_0.csv": 1, "0000%d-0-3f2a1b4c-1111-4222-8333-444455556661-0-00001.csv": 1,
		"store_%d.csv": 2, "01234567890%d.csv": 2, "sales_2024_01_0%d.csv": 2,
	} {
		folder := folderOf(t, map[string]string{fmt.Sprintf(pattern, 0): "y,x\n1,2\n", fmt.Sprintf(pattern, 1): "y,x\n3,4\n"})
		equal(t, "tasks of "+pattern, len(open(t, tasks.Options{Path: folder, Target: "y"}).Schema().Tasks), taskCount)
	}
}
