package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/pipeline/store"
	"github.com/mscra/mscra/tasks"
)

var quickSweep = []string{"split.repeats=3", "baselines=off", "fit.pooling=2", "fit.lambda_ratio=0.3", "sweep.fit.phi=[scad, mcp]"}

func requireError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("want an error with %q, got %v", want, err)
	}
}

func TestShardsMergeIntoTheSingleRun(t *testing.T) {
	config, out := randomTable(1, 50).config(t, quickSweep...), t.TempDir()
	shard := func(i int) {
		must(pipeline.Run(t.Context(), config, pipeline.Options{Out: out, Shard: pipeline.Shard{Index: i, Count: 4}}))
	}
	shard(0)
	shard(2)
	_, err := pipeline.Merge(t.Context(), out)
	requireError(t, err, "lacks 3 of its 6 units (fit.phi=scad split 1; fit.phi=mcp split 0; fit.phi=mcp split 2); missing shards: 1/4, 3/4")
	var group sync.WaitGroup
	for _, i := range []int{1, 1, 2, 3, 3} {
		group.Go(func() { shard(i) })
	}
	group.Wait()
	if untimed(must(pipeline.Merge(t.Context(), out))) != untimed(must(pipeline.Run(t.Context(), config, pipeline.Options{}))) {
		t.Error("the merged shards differ from a single run")
	}
	for name, want := range map[string]struct {
		column string
		rows   int
	}{"splits": {"test_mse", 6}, "tasks": {"n_train", 72}, "coefficients": {"coefficient", 6 * 12 * 6}} {
		table := must(tasks.Open(t.Context(), tasks.Options{Path: filepath.Join(out, name+".parquet"), Task: "setting", Target: want.column, Features: []string{"split"}}))
		got := table.Schema().TotalRows()
		if got != want.rows {
			t.Errorf("%s has %d rows, want %d", name, got, want.rows)
		}
	}
}

func TestResumingRunsOnlyWhatIsMissingOrDamaged(t *testing.T) {
	config, options := randomTable(1, 50).config(t, quickSweep...), pipeline.Options{Out: t.TempDir()}
	want := untimed(must(pipeline.Run(t.Context(), config, options)))
	damaged := filepath.Join(options.Out, "units", "unit-00001.json")
	content := strings.Replace(string(must(os.ReadFile(damaged))), `"n_train":`, `"n_train":1`, 1)
	if err := errors.Join(os.WriteFile(damaged, []byte(content), 0o600), os.Remove(filepath.Join(options.Out, "units", "unit-00004.json"))); err != nil {
		t.Fatal(err)
	}
	var reports []pipeline.Progress
	options.Progress = func(p pipeline.Progress) { reports = append(reports, p) }
	got := untimed(must(pipeline.Run(t.Context(), config, options)))
	if got != want || fmt.Sprint(reports) != "[{4 6 0} {5 6 0} {6 6 0}]" {
		t.Errorf("progress %v; same result: %v", reports, got == want)
	}
}

func TestAnotherRunIsRefusedUnlessToldToOverwrite(t *testing.T) {
	cells, options := randomTable(1, 50), pipeline.Options{Out: t.TempDir()}
	run := func(cells table, assignments ...string) error {
		_, err := pipeline.Run(t.Context(), cells.config(t, append(quickSweep, assignments...)...), options)
		return err
	}
	mine := filepath.Join(options.Out, "units", "unit-99999.json")
	if err := errors.Join(run(cells), run(cells, "workers=1"), os.WriteFile(mine, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	requireError(t, run(cells, "split.seed=2"), `another config ("seed: 1" where this one has "seed: 2")`)
	requireError(t, run(randomTable(2, 50)), "other data")
	options.Overwrite = true
	if err := run(cells, "split.repeats=1"); err != nil {
		t.Fatal(err)
	}
	units := must(os.ReadDir(filepath.Join(options.Out, "units")))
	if len(units) != 3 || units[2].Name() != filepath.Base(mine) {
		t.Errorf("left %v", units)
	}

	options.Out = t.TempDir()
	foreign := cells.writeTo(filepath.Join(options.Out, "report.html"))
	requireError(t, run(cells), foreign+" was not written by a run")
	options.Out = filepath.Join(foreign, "below")
	requireError(t, run(cells), "cannot create the results folder")
}

func TestAFolderInUseCannotBeOverwritten(t *testing.T) {
	cells, out := randomTable(1, 50), t.TempDir()
	ctx, stop := context.WithCancel(t.Context())
	_, err := pipeline.Run(ctx, cells.config(t, append(quickSweep, "workers=1")...), pipeline.Options{Out: out, Progress: func(p pipeline.Progress) {
		if p.Done == 2 {
			_, err := pipeline.Run(t.Context(), cells.config(t), pipeline.Options{Out: out, Overwrite: true})
			requireError(t, err, "in use by another run")
			stop()
		}
	}})
	stop()
	_, summaryErr := os.Stat(filepath.Join(out, "summary.json"))
	if !errors.Is(err, context.Canceled) || !errors.Is(summaryErr, fs.ErrNotExist) {
		t.Errorf("after a stop: %v, and %v", err, summaryErr)
	}
	_, err = store.Read(out)
	requireError(t, err, "lacks 4 of its 6 units")
}
