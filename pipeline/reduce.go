package pipeline

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/pipeline/store"
)

// Reduce writes to options.Out the moments of one shard's share of the data's
// files, for every split of the config and for Fit. Once all shards have done
// so, that folder can stand for the data. It returns the path of the file.
func Reduce(ctx context.Context, config *Config, options Options) (string, error) {
	if err := options.Shard.validate(); err != nil {
		return "", err
	}
	for _, s := range config.settings {
		for _, stage := range s.stages {
			if stage.phase == PhaseClean {
				return "", config.locate(stage.blame(errors.New("this stage needs rows, so it cannot run from moments")))
			}
		}
	}
	if err := store.Probe(options.Out); err != nil {
		return "", err
	}
	options.reducing = true
	in, err := config.open(ctx, options)
	if err != nil {
		return "", err
	}
	defer in.close()
	if in.table == nil {
		return "", &ConfigError{errors.New("only files of rows can be reduced to moments")}
	}
	seen := map[string]bool{}
	for _, path := range in.table.Files() {
		folder := storage.Dir(path)
		if !seen[folder] && storage.Same(ctx, folder, options.Out) {
			return "", &ConfigError{fmt.Errorf("%s holds the data; the moments need a folder of their own", options.Out)}
		}
		seen[folder] = true
	}
	// A shard cannot hash files that it does not read.
	origin := sha256.Sum256([]byte(in.table.Inventory()))
	var divisions []eval.Division
	for _, s := range in.settings {
		for _, split := range append([]eval.Split{s.whole}, s.splits...) {
			divisions = append(divisions, eval.Division{Split: split, TuningFolds: s.needs.Folds})
		}
	}
	shard, shards := options.Shard.Index, max(1, options.Shard.Count)
	reduction := eval.Reduction{Source: in.table, Share: in.table.Share(shard, shards), Shard: shard, Shards: shards, Origin: fmt.Sprintf("%x", origin)}
	return reduction.Write(ctx, options.Out, divisions)
}
