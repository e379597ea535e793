package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/storage"
)

// Finish writes the tables, the report and, last, summary.json, which so marks a complete folder.
func (f *Folder) Finish(ctx context.Context, run *results.Run) error {
	summary := run.Summarize()
	steps := []func() error{
		func() error { return run.WriteSplits(f.path(splitsFile)) },
		func() error { return run.WriteTasks(f.path(tasksFile)) },
		func() error { return run.WriteCoefficients(f.path(coefficientsFile)) },
		func() error { return f.joinPredictions(run) },
		func() error {
			return storage.Write(ctx, f.path(reportFile), func(w io.Writer) error { return report.WriteSummarized(w, run, summary) })
		},
		func() error { return storage.Write(ctx, f.path(summaryFile), summary.WriteJSON) },
	}
	return exclusively(ctx, f.dir, func() error {
		for _, step := range steps {
			if err := errors.Join(ctx.Err(), step()); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *Folder) joinPredictions(run *results.Run) error {
	var parts []string
	for i, unit := range run.Units {
		if unit.HasPredictions {
			parts = append(parts, f.PredictionsPath(i))
		}
	}
	if parts == nil {
		return nil
	}
	return results.JoinPredictions(f.path(predictionsFile), parts)
}

// Read returns the run stored in dir, or an error that names what is missing. It changes nothing.
func Read(dir string) (*results.Run, error) { return read(context.Background(), dir) }

func read(ctx context.Context, dir string) (*results.Run, error) {
	manifest, err := readManifest(ctx, storage.Join(dir, manifestFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s holds no run: %s is missing", dir, manifestFile)
	}
	if err != nil {
		return nil, err
	}
	f := &Folder{Manifest: manifest, dir: dir}
	run := &results.Run{ID: f.ID, Version: f.Version, Format: f.FormatVersion, Schema: f.Schema}
	var missing []int
	for i := range f.Units {
		unit, err := f.load(ctx, i)
		if err != nil {
			return nil, err
		}
		run.Units = append(run.Units, unit)
		if unit == nil {
			missing = append(missing, i)
		}
	}
	if missing != nil {
		return nil, f.incomplete(missing)
	}
	return run, nil
}

func (f *Folder) incomplete(missing []int) error {
	const most = 12
	var units, shards []string
	for _, i := range missing[:min(len(missing), most)] {
		units = append(units, strings.TrimSpace(fmt.Sprintf("%s split %d", f.Units[i].Setting, f.Units[i].Split)))
	}
	if len(missing) > most {
		units = append(units, "…")
	}
	for shard := range min(f.Shards, len(f.Units)) {
		if slices.ContainsFunc(missing, func(i int) bool { return i%f.Shards == shard }) {
			shards = append(shards, fmt.Sprintf("%d/%d", shard, f.Shards))
		}
	}
	advice := "run the same command again"
	if shards != nil {
		advice = "missing shards: " + strings.Join(shards, ", ")
	}
	return fmt.Errorf("%s lacks %d of its %d units (%s); %s", f.dir, len(missing), len(f.Units), strings.Join(units, "; "), advice)
}

// Merge reads the run stored in dir and finishes it.
func Merge(ctx context.Context, dir string) (*results.Run, error) {
	if _, err := storage.Stat(ctx, storage.Join(dir, manifestFile)); err != nil {
		return read(ctx, dir)
	}
	f := &Folder{dir: dir, presence: presenceLock(dir)}
	defer f.Close()
	err := exclusively(ctx, dir, func() error {
		_, err := acquired(f.presence.TryRLock())
		return err
	})
	if err != nil {
		return nil, err
	}
	run, err := read(ctx, dir)
	if err != nil {
		return nil, err
	}
	return run, f.Finish(ctx, run)
}
