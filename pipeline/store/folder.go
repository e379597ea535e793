// Package store keeps a run's results in a folder that survives kills and is shared by shards.
//
// Every file is written atomically, and every unit carries the ID of its run,
// so a folder stays sound even on a file system without locks.
package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/mscra/mscra/internal/atomicfile"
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
	presence *flock.Flock
}

// Probe creates dir if need be, and checks that files can be written in it.
func Probe(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot create the results folder: %w", err)
	}
	return atomicfile.Probe(filepath.Join(dir, manifestFile))
}

// Open claims dir for the run that manifest describes. It refuses a folder that
// holds another run unless overwrite is set, and always one in which a file
// that mscra did not write has the name of an output.
func Open(ctx context.Context, dir string, manifest Manifest, config []byte, overwrite bool) (*Folder, error) {
	f := &Folder{Manifest: manifest.sealed(), dir: dir, presence: presenceLock(dir)}
	err := exclusively(ctx, dir, func() error {
		alone, err := acquired(f.presence.TryLock())
		if err == nil {
			err = f.claim(alone, overwrite)
		}
		if err == nil && alone {
			f.removeLeftovers()
		}
		err = errors.Join(err, f.presence.Unlock())
		if err != nil {
			return err
		}
		if _, err := acquired(f.presence.TryRLock()); err != nil {
			return err
		}
		if err := f.write(f.path(manifestFile)); err != nil {
			return err
		}
		return errors.Join(atomicfile.WriteBytes(f.path(configFile), config), os.MkdirAll(f.path(unitsFolder), 0o777))
	})
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *Folder) claim(alone, overwrite bool) error {
	old, err := readManifest(f.path(manifestFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return refuseExisting(f.paths(f.Manifest)...)
	case err != nil:
		return err
	case old.ID == f.ID:
		if f.Shards == 0 {
			f.Shards = old.Shards
		}
		return nil
	case !overwrite:
		return fmt.Errorf("%s holds a run with %s; use another --out, or --overwrite to replace it", f.dir, old.differences(f.Manifest))
	case !alone:
		return fmt.Errorf("%s is in use by another run, so it cannot be overwritten now", f.dir)
	}
	if f.Predictions && !old.Predictions {
		if err := refuseExisting(f.path(predictionsFile)); err != nil {
			return err
		}
	}
	for _, path := range f.paths(old) {
		err := os.Remove(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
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

// refuseExisting fails if a run would replace a file that no run wrote.
func refuseExisting(paths ...string) error {
	for _, path := range paths {
		_, err := os.Lstat(path)
		if err == nil {
			return fmt.Errorf("%s was not written by a run in this folder, and mscra will not replace it; move it or use another --out", path)
		}
	}
	return nil
}

// removeLeftovers deletes what killed processes were writing.
func (f *Folder) removeLeftovers() {
	for _, dir := range []string{f.dir, f.path(unitsFolder)} {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			if strings.HasPrefix(entry.Name(), ".") && strings.HasSuffix(entry.Name(), atomicfile.TempSuffix) {
				_ = os.Remove(filepath.Join(dir, entry.Name()))
			}
		}
	}
}

func (f *Folder) path(name string) string { return filepath.Join(f.dir, name) }

// Close lets go of the folder.
func (f *Folder) Close() { _ = f.presence.Close() }
