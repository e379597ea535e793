package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/version"
	"github.com/mscra/mscra/pipeline/store"
	"github.com/mscra/mscra/tasks"
)

// Options holds what a run needs beside its config. The zero value runs in memory, silently.
type Options struct {
	// Source or else Input, if set, is used in place of the config's data.
	Source tasks.Source
	Input  Input
	// Stdin is read when the data's path is "-".
	Stdin io.Reader
	// Stdout gets the predictions, as an Arrow stream, when their path is "-".
	Stdout io.Writer
	// Out is the results folder. Units that it already holds of the same run are not run again.
	Out string
	// Overwrite lets the run replace the results of another in Out.
	Overwrite bool
	Shard     Shard
	// Log gets a field "split" added to every line, null where it concerns the whole run.
	Log zerolog.Logger
	// Progress, if set, hears of every step; calls do not overlap.
	Progress func(Progress)
	// Announce, if set, hears in a few words what a fit is at. Its calls overlap neither each other nor those of Progress.
	Announce func(doing string)

	// reducing is set by Reduce.
	reducing bool
}

// Progress counts the units of work, and the settings that tuning has tried in them.
type Progress struct{ Done, Total, Trials int }

// Shard is a share of the work: every Count-th unit, starting at Index. The zero value is all of it.
type Shard struct{ Index, Count int }

func (s Shard) validate() error {
	if s != (Shard{}) && (s.Index < 0 || s.Index >= s.Count) {
		return &ConfigError{fmt.Errorf("shard %d/%d does not exist: shards count from 0 to N−1", s.Index, s.Count)}
	}
	return nil
}

// RunLog returns the logger for lines that concern the whole run.
func (o Options) RunLog() *zerolog.Logger {
	return new(o.Log.With().RawJSON("split", []byte("null")).Logger())
}

// meter serializes progress reports.
type meter struct {
	sync.Mutex
	Progress
	report func(Progress)
	tell   func(doing string)
}

func (m *meter) add(done, trials int) {
	if m.report != nil {
		m.Lock()
		defer m.Unlock()
		m.Done, m.Trials = m.Done+done, m.Trials+trials
		m.report(m.Progress)
	}
}

func (m *meter) announce(doing string) {
	if m.tell != nil {
		m.Lock()
		defer m.Unlock()
		m.tell(doing)
	}
}

// unit is one split under one setting.
type unit struct {
	*setting
	split int
	// predictionsPath is set where results are stored.
	predictionsPath string
}

func (in *input) units() (units []unit) {
	for _, s := range in.settings {
		for split := range s.splits {
			units = append(units, unit{setting: s, split: split})
		}
	}
	return units
}

// Run carries out the config on every split of every setting. With a Shard it
// returns only that shard's units, and leaves the summary in Out to Merge.
func Run(ctx context.Context, config *Config, options Options) (*results.Run, error) {
	if err := options.Shard.validate(); err != nil {
		return nil, err
	}
	if options.Shard.Count > 0 && options.Out == "" {
		return nil, &ConfigError{errors.New("a shard needs --out, the folder that all shards share")}
	}
	if config.needs().folder && options.Out == "" {
		return nil, &ConfigError{errors.New("evaluate.predictions needs --out, the folder to write them to")}
	}
	if options.Out != "" {
		if err := store.Probe(options.Out); err != nil {
			return nil, err
		}
	}
	in, err := config.open(ctx, options)
	if err != nil {
		return nil, err
	}
	defer in.close()
	units := in.units()
	run := &results.Run{Version: version.String(), Schema: in.schema(), Units: make([]*results.Unit, len(units))}
	var folder *store.Folder
	if options.Out != "" {
		folder, err = config.openFolder(ctx, in, options)
		if err != nil {
			return nil, err
		}
		defer folder.Close()
		run.ID = folder.ID
	}

	var pending []int
	progress := &meter{report: options.Progress, tell: options.Announce}
	for i := options.Shard.Index; i < len(units); i += max(1, options.Shard.Count) {
		progress.Total++
		if folder != nil {
			run.Units[i], units[i].predictionsPath = folder.Load(i), folder.PredictionsPath(i)
		}
		if run.Units[i] == nil {
			pending = append(pending, i)
		}
	}
	done := progress.Total - len(pending)
	if done > 0 {
		options.RunLog().Info().Int("done", done).Int("total", progress.Total).Msg("resuming")
	}
	progress.add(done, 0)
	// Settings that share a split then share its scan of the data.
	slices.SortStableFunc(pending, func(i, j int) int { return cmp.Compare(units[i].split, units[j].split) })

	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(config.Workers, runtime.GOMAXPROCS(0)))
	for _, i := range pending {
		group.Go(func() error {
			state, err := units[i].run(groupCtx, in, options.Log, progress)
			if err != nil {
				return err
			}
			run.Units[i] = state.Result
			if folder != nil {
				err = folder.Save(i, state.Result)
			}
			progress.add(1, 0)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if options.Shard.Count > 0 {
		run.Units = slices.DeleteFunc(run.Units, func(u *results.Unit) bool { return u == nil })
	} else if folder != nil {
		err = folder.Finish(ctx, run)
	}
	return run, err
}

func (c *Config) openFolder(ctx context.Context, in *input, options Options) (*store.Folder, error) {
	fingerprint, fingerprintErr := in.fingerprint(ctx)
	identity, identityErr := c.identity()
	resolved, resolvedErr := c.Resolved()
	if err := errors.Join(fingerprintErr, identityErr, resolvedErr); err != nil {
		return nil, err
	}
	manifest := store.Manifest{Version: version.String(), Config: identity, Fingerprint: fingerprint, Shards: options.Shard.Count, Schema: in.schema(), Predictions: c.needs().folder}
	for _, u := range in.units() {
		manifest.Units = append(manifest.Units, store.UnitName{Setting: u.name, Split: u.split, Partition: u.splits[u.split].Partition.Name})
	}
	return store.Open(ctx, options.Out, manifest, resolved, options.Overwrite)
}

// Merge writes the summary, tables and report of the shards stored in dir. It fails, naming them, if any are missing.
func Merge(ctx context.Context, dir string) (*results.Run, error) { return store.Merge(ctx, dir) }
