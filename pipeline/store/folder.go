// Package store keeps a run's results in a folder that survives kills and is shared by shards.
//
// Every file is written atomically, and every unit carries the ID of its run,
// so a folder stays sound even in a bucket, or on a file system without locks.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/internal/storage"
)

// The names in a results folder.
const (
	manifestFile     = "run.json"
	configFile       = "config.yaml"
	unitsFolder      = "units"
	summaryFile      = "summary.json"
	splitsFile       = "splits.parquet"
	tasksFile        = "tasks.parquet"
	coefficientsFile = "coefficients.parquet"
	predictionsFile  = "predictions.parquet"
	reportFile       = "report.html"
)

var outputs = []string{summaryFile, reportFile, splitsFile, tasksFile, coefficientsFile, configFile}

// Folder is a results folder in use by a run.
type Folder struct {
	Manifest
	dir string
	// presence is held, shared, by every process that works in the folder.
	presence storage.Lock
}

// Probe creates dir if need be, and checks that files can be written in it.
func Probe(dir string) error {
	if err := storage.MakeFolder(dir); err != nil {
		return fmt.Errorf("cannot create the results folder: %w", err)
	}
	return storage.Probe(context.Background(), storage.Join(dir, manifestFile))
}

// Open claims dir for the run that manifest describes. It refuses a folder that
// holds another run unless overwrite is set, and always one in which a file
// that mscra did not write has the name of an output.
func Open(ctx context.Context, dir string, manifest Manifest, config []byte, overwrite bool) (*Folder, error) {
	f := &Folder{Manifest: manifest.sealed(), dir: dir, presence: presenceLock(dir)}
	err := exclusively(ctx, dir, func() error {
		locked, lockErr := f.presence.TryLock()
		alone, err := acquired(locked, lockErr)
		if err == nil {
			err = f.claim(ctx, company{alone, lockless(lockErr)}, overwrite)
		}
		if err == nil && alone {
			f.removeLeftovers(ctx)
		}
		err = errors.Join(err, f.presence.Unlock())
		if err != nil {
			return err
		}
		if _, err := acquired(f.presence.TryRLock()); err != nil {
			return err
		}
		return errors.Join(storage.WriteFile(ctx, f.path(configFile), config), storage.MakeFolder(f.path(unitsFolder)))
	})
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// company tells whether no other process works in the folder, or whether that is unknown.
type company struct{ alone, unknown bool }

// claim leaves the run's manifest in the folder.
func (f *Folder) claim(ctx context.Context, c company, overwrite bool) error {
	path := f.path(manifestFile)
	old, err := readManifest(ctx, path)
	if errors.Is(err, fs.ErrNotExist) {
		refusal := f.refuseExisting(ctx, f.paths(f.Manifest)...)
		if refusal == nil {
			refusal = f.write(ctx, path, storage.Create)
		}
		if refusal == nil {
			return nil
		}
		// Without locks, another shard may have come first since, and its manifest then decides.
		old, err = readManifest(ctx, path)
		if errors.Is(err, fs.ErrNotExist) {
			return refusal
		}
	}
	switch {
	case err != nil:
	case old.ID == f.ID:
		f.Shards = cmp.Or(f.Shards, old.Shards)
		if f.Shards == old.Shards {
			return nil
		}
	case !overwrite:
		err = fmt.Errorf("%s holds a run with %s; use another --out, or --overwrite to replace it", f.dir, old.differences(f.Manifest))
	case !c.alone && !c.unknown:
		err = fmt.Errorf("%s is in use by another run, so it cannot be overwritten now", f.dir)
	default:
		err = f.clear(ctx, old, c)
	}
	if err != nil {
		return err
	}
	return f.write(ctx, path, storage.WriteFile)
}

// clear removes the files of an earlier run.
func (f *Folder) clear(ctx context.Context, old Manifest, c company) error {
	if f.Predictions && !old.Predictions {
		if err := f.refuseExisting(ctx, f.path(predictionsFile)); err != nil {
			return err
		}
	}
	ours := f.paths(f.Manifest)
	for _, path := range f.paths(old) {
		// A faster shard may have stored its own unit there. One that is left is known by its run's ID, and replaced.
		if c.unknown && slices.Contains(ours, path) && (storage.Dir(path) == f.path(unitsFolder) || path == f.path(configFile)) {
			continue
		}
		if err := storage.Remove(ctx, path); err != nil {
			return err
		}
	}
	return nil
}

// paths lists the files that a run writes, but for its manifest.
func (f *Folder) paths(run Manifest) (paths []string) {
	for _, name := range outputs {
		paths = append(paths, f.path(name))
	}
	for i := range run.Units {
		paths = append(paths, f.unitPath(i))
		if run.Predictions {
			paths = append(paths, f.PredictionsPath(i))
		}
	}
	if run.Predictions {
		paths = append(paths, f.path(predictionsFile))
	}
	return paths
}

// entries lists what is in the folder and in that of its units.
func (f *Folder) entries(ctx context.Context) (all []storage.Info, err error) {
	for _, dir := range []string{f.dir, f.path(unitsFolder)} {
		entries, err := storage.List(ctx, dir, false)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		all = append(all, entries...)
	}
	return all, nil
}

// refuseExisting fails if a run would replace a file that no run wrote.
func (f *Folder) refuseExisting(ctx context.Context, paths ...string) error {
	entries, err := f.entries(ctx)
	for _, entry := range entries {
		// Some disks do not tell the cases of letters apart.
		if slices.ContainsFunc(paths, func(path string) bool {
			return path == entry.Path || strings.EqualFold(path, entry.Path) && storage.Same(ctx, path, entry.Path)
		}) {
			return fmt.Errorf("%s was not written by a run in this folder, and mscra will not replace it; move it or use another --out", entry.Path)
		}
	}
	return err
}

// removeLeftovers deletes what killed processes were writing.
func (f *Folder) removeLeftovers(ctx context.Context) {
	entries, _ := f.entries(ctx)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") && strings.HasSuffix(entry.Name(), atomicfile.TempSuffix) {
			_ = storage.Remove(ctx, entry.Path)
		}
	}
}

func (f *Folder) path(name string) string { return storage.Join(f.dir, name) }

// Close lets go of the folder.
func (f *Folder) Close() { _ = f.presence.Close() }
