package eval

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks"
)

// momentsHeader describes one shard's file of moments.
type momentsHeader struct {
	Version int           `json:"format_version"`
	Shard   int           `json:"shard"`
	Shards  int           `json:"shards"`
	Schema  *tasks.Schema `json:"schema"`
	// Origin tells the reductions of different data apart.
	Origin string    `json:"origin"`
	Keys   []cellKey `json:"keys"`
}

const momentsVersion = 1

// Reduction is one shard's part in reducing data to moments.
type Reduction struct {
	// Source is all the data, and Share the rows of it that this shard reads.
	Source, Share tasks.Source
	Shard, Shards int
	// Origin identifies the data; shards that differ in it are not merged.
	Origin string
}

// Write stores in dir the moments that the divisions need, and returns the file's path.
func (r Reduction) Write(ctx context.Context, dir string, divisions []Division) (string, error) {
	header := momentsHeader{Version: momentsVersion, Shard: r.Shard, Shards: r.Shards, Schema: r.Source.Schema(), Origin: r.Origin}
	var partitions []*Partition
	for _, v := range divisions {
		if key := (cellKey{v.Split.Partition.Name, max(1, v.TuningFolds)}); !slices.Contains(header.Keys, key) {
			header.Keys, partitions = append(header.Keys, key), append(partitions, v.Split.Partition)
		}
	}
	path := filepath.Join(dir, fmt.Sprintf("moments-%d-of-%d.arrow", r.Shard, r.Shards))
	return path, writeMoments(path, header, func(key int) ([]*features.Moments, error) {
		folds := header.Keys[key].Folds
		assign, err := assignCells(ctx, r.Source, partitions[key], folds)
		if err != nil {
			return nil, err
		}
		return features.Accumulate(ctx, r.Share, partitions[key].Parts*folds, assign)
	})
}

// StoredMoments is a source without rows: a Dataset merges its samples from the files of a Reduction.
type StoredMoments struct {
	header momentsHeader
	// Files lists the shards' files in order.
	Files []string
}

// MomentFiles lists the files that a Reduction has written to dir.
func MomentFiles(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if match, _ := filepath.Match("moments-*-of-*.arrow", entry.Name()); match {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}

// OpenMoments checks that dir holds every shard of one reduction.
func OpenMoments(dir string) (*StoredMoments, error) {
	paths := MomentFiles(dir)
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s holds no moments", dir)
	}
	s, files := &StoredMoments{}, map[int]string{}
	var common []byte
	for _, path := range paths {
		header, err := readMoments(path, nil)
		if err != nil {
			return nil, err
		}
		files[header.Shard], header.Shard = path, 0
		encoded, err := json.Marshal(header)
		if err != nil {
			return nil, err
		}
		if common != nil && !slices.Equal(encoded, common) {
			return nil, fmt.Errorf("%s and %s were reduced from different data, configs or shard counts", paths[0], path)
		}
		s.header, common = header, encoded
	}
	var missing []int
	for shard := 0; shard < s.header.Shards && len(missing) < 100; shard++ {
		if s.Files = append(s.Files, files[shard]); files[shard] == "" {
			missing = append(missing, shard)
		}
	}
	if missing != nil {
		return nil, fmt.Errorf("%s lacks the moments of shards %v of %d", dir, missing, s.header.Shards)
	}
	return s, nil
}

// Schema implements tasks.Source.
func (s *StoredMoments) Schema() *tasks.Schema { return s.header.Schema }

// Scan implements tasks.Source, and always fails.
func (s *StoredMoments) Scan(context.Context, func(*tasks.Batch) error) error {
	return errors.New("this needs the rows, and the data holds only their moments")
}

func (s *StoredMoments) cells(ctx context.Context, p *Partition, folds int) (cells, error) {
	// Work that needs no folds can use any.
	key := slices.IndexFunc(s.header.Keys, func(k cellKey) bool { return k.Partition == p.Name && (k.Folds == folds || folds == 1) })
	if key < 0 {
		return nil, fmt.Errorf("the moments in %s do not cover the split (%s) with %d tuning folds; reduce the data with this config, or run on the rows",
			filepath.Dir(s.Files[0]), p.Name, folds)
	}
	folds = s.header.Keys[key].Folds
	taskCount, width := len(s.Schema().Tasks), features.NewEncoding(s.Schema().Features).Width()
	sums := make([]*features.Moments, p.Parts*folds)
	for cell := range sums {
		sums[cell] = features.NewMoments(taskCount, width)
	}
	for _, path := range s.Files {
		_, err := readMoments(path, func(rowKey, cell, task int, m *features.Moment) error {
			if rowKey != key {
				return nil
			}
			if cell < 0 || cell >= len(sums) || task < 0 || task >= taskCount ||
				len(m.Origin) != width+1 || len(m.Offset) != width+1 || len(m.Scatter) != linalg.Triangle(width+1) {
				return errors.New("a row does not fit the stored schema")
			}
			sums[cell].Tasks[task].Add(m)
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
	}
	return momentCells(sums, folds), nil
}
