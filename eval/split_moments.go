package eval

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/mscra/mscra/eval/internal/momentsfile"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/data"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// ErrNotReduced tells that stored moments lack a split or its tuning folds.
var ErrNotReduced = errors.New("the moments are of another config")

// Reduction is one shard's part in reducing data to moments.
type Reduction struct {
	// Source is all the data, and Share the rows of it that this shard reads.
	Source, Share data.Source
	Shard, Shards int
	// Origin identifies the data; shards that differ in it are not merged.
	Origin string
}

// Write stores in dir the moments that the divisions need, and returns the file's path.
func (r Reduction) Write(ctx context.Context, dir string, divisions []Division) (string, error) {
	header := momentsfile.Header{Version: momentsfile.Version, Shard: r.Shard, Shards: r.Shards, Schema: r.Source.Schema(), Origin: r.Origin}
	whole := &Dataset{Source: r.Source}
	var err error
	var cuts []cut
	for i := 0; err == nil && i < len(divisions); i++ {
		c := newCut(divisions[i].Split.Partition, divisions[i].TuningFolds)
		key := momentsfile.Key{Partition: c.partition.Name, Folds: c.folds}
		key.SharedRows, err = whole.keepsSharedRows(ctx, c.partition)
		known := slices.Index(header.Keys, key)
		if known < 0 {
			header.Keys, cuts = append(header.Keys, key), append(cuts, c)
		} else if cuts[known].partition != c.partition {
			err = r.checkSame(ctx, whole, cuts[known], c)
		}
	}
	if err != nil {
		return "", err
	}
	path := storage.Join(dir, fmt.Sprintf("moments-%d-of-%d.arrow", r.Shard, r.Shards))
	return path, momentsfile.Write(path, header, func(key int) ([]*features.Moments, error) {
		place, err := whole.placer(ctx, cuts[key].partition)
		if err != nil {
			return nil, err
		}
		return features.Accumulate(ctx, r.Share, cuts[key].count(), cuts[key].assign(place))
	})
}

// checkSame fails unless two cuts of one name agree on the shard's rows, since the file holds them once.
func (r Reduction) checkSame(ctx context.Context, whole *Dataset, a, b cut) error {
	placeA, errA := whole.placer(ctx, a.partition)
	placeB, errB := whole.placer(ctx, b.partition)
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	cellA, cellB := a.assign(placeA), b.assign(placeB)
	return r.Share.Scan(ctx, func(batch *data.Batch) error {
		for row := range batch.Task {
			if cellA(batch, row) != cellB(batch, row) {
				return fmt.Errorf("two different partitions are named %q; stored moments need a name for each", a.partition.Name)
			}
		}
		return nil
	})
}

// StoredMoments stands for the data in a Dataset, which merges its samples from the files of a Reduction.
// It has no rows: see [Dataset.HasRows].
type StoredMoments struct {
	header momentsfile.Header
	// Files lists the shards' files in order.
	Files  []string
	stored []*storage.File
	cache  *storage.Cache
}

// MomentFiles lists the files that a Reduction has written to dir.
func MomentFiles(dir string) (paths []string) {
	files, _ := momentFiles(dir)
	for _, file := range files {
		paths = append(paths, file.Path)
	}
	return paths
}

func momentFiles(dir string) ([]storage.Info, error) {
	entries, err := storage.List(context.Background(), dir, false)
	return slices.DeleteFunc(entries, func(entry storage.Info) bool {
		match, _ := filepath.Match("moments-*-of-*.arrow", entry.Name())
		return !match
	}), err
}

// OpenMoments checks that dir holds every shard of one reduction.
func OpenMoments(dir string) (_ *StoredMoments, err error) {
	found, err := momentFiles(dir)
	if len(found) == 0 {
		return nil, errors.Join(fmt.Errorf("%s holds no moments", dir), err)
	}
	s, files := &StoredMoments{cache: storage.NewCache()}, map[int]*storage.File{}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	var common []byte
	for _, info := range found {
		file := s.cache.File(info)
		header, err := momentsfile.Read(context.Background(), file, nil)
		if err != nil {
			return nil, err
		}
		files[header.Shard], header.Shard = file, 0
		encoded, err := json.Marshal(header)
		if err != nil {
			return nil, err
		}
		if common != nil && !slices.Equal(encoded, common) {
			return nil, fmt.Errorf("%s and %s were reduced from different data, configs or shard counts", found[0].Path, info.Path)
		}
		s.header, common = header, encoded
	}
	var missing []int
	for shard := 0; shard < s.header.Shards && len(missing) < 100; shard++ {
		if files[shard] == nil {
			missing = append(missing, shard)
			continue
		}
		s.Files, s.stored = append(s.Files, files[shard].Path), append(s.stored, files[shard])
	}
	if missing != nil {
		return nil, fmt.Errorf("%s lacks the moments of shards %v of %d", dir, missing, s.header.Shards)
	}
	return s, nil
}

// Close removes what has been downloaded of files in a bucket.
func (s *StoredMoments) Close() { s.cache.Close() }

// Schema implements data.Source.
func (s *StoredMoments) Schema() *data.Schema { return s.header.Schema }

// Scan returns ErrNoRows.
func (s *StoredMoments) Scan(context.Context, func(*data.Batch) error) error { return ErrNoRows }

// Fingerprint returns a SHA-256 hash, in hex, of the files.
func (s *StoredMoments) Fingerprint(ctx context.Context) (string, error) {
	hash := sha256.New()
	for _, file := range s.stored {
		if err := file.Identify(ctx, hash); err != nil {
			return "", fmt.Errorf("%s: %w", file.Path, err)
		}
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// find returns the index of the stored key that serves a cut, or −1. Work that needs no folds can use any.
func (s *StoredMoments) find(name string, folds int) int {
	return slices.IndexFunc(s.header.Keys, func(k momentsfile.Key) bool { return k.Partition == name && (k.Folds == folds || folds == 1) })
}

func (s *StoredMoments) cells(ctx context.Context, c cut) (*cells, error) {
	p := c.partition
	key, forward := s.find(p.Name, c.folds), p.forward
	if key < 0 && p.formerName != "" {
		key, forward = s.find(p.formerName, c.asked), false
	}
	if key < 0 {
		return nil, fmt.Errorf("%w: those in %s do not cover the split (%s) with %d tuning folds; reduce the data with this config, or run on the rows",
			ErrNotReduced, storage.Dir(s.Files[0]), p.Name, c.asked)
	}
	folds := s.header.Keys[key].Folds
	taskCount, width := len(s.Schema().Tasks), features.NewEncoding(s.Schema().Features).Width()
	sums := make([]*features.Moments, p.Parts*folds)
	for cell := range sums {
		sums[cell] = features.NewMoments(taskCount, width)
	}
	for _, file := range s.stored {
		_, err := momentsfile.Read(ctx, file, func(rowKey, cell, task int, m *features.Moment) error {
			if rowKey != key {
				return nil
			}
			inRange := cell >= 0 && cell < len(sums) && task >= 0 && task < taskCount
			rightSize := len(m.Origin) == width+1 && len(m.Offset) == width+1 && len(m.Scatter) == linalg.Triangle(width+1)
			if !inRange || !rightSize {
				return errors.New("a row does not fit the stored schema")
			}
			sums[cell].Tasks[task].Add(m)
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
	}
	result := momentCells(sums, folds, forward)
	result.sharedRows = s.header.Keys[key].SharedRows
	return result, nil
}
