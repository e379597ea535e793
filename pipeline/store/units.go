package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/storage"
)

type storedUnit struct {
	RunID string `json:"run_id"`
	Index int    `json:"index"`
	// Checksum is the CRC-32 of Unit's text.
	Checksum uint32          `json:"crc32"`
	Unit     json.RawMessage `json:"unit"`
	// PredictionsChecksum is the CRC-32 of the unit's file of predictions, if it has one.
	PredictionsChecksum uint32 `json:"predictions_crc32,omitempty"`
}

func (f *Folder) unitPath(index int) string {
	return storage.Join(f.dir, unitsFolder, fmt.Sprintf("unit-%05d.json", index))
}

// PredictionsPath is where a unit's predictions must be written before it is saved.
func (f *Folder) PredictionsPath(index int) string {
	return storage.Join(f.dir, unitsFolder, fmt.Sprintf("predictions-%05d.arrow", index))
}

func fileChecksum(ctx context.Context, path string) (checksum uint32, err error) {
	err = storage.ReadAll(ctx, path, func(content io.Reader) error {
		hash := crc32.NewIEEE()
		_, err := io.Copy(hash, content)
		checksum = hash.Sum32()
		return err
	})
	return checksum, err
}

// Save stores a finished unit.
func (f *Folder) Save(index int, unit *results.Unit) error {
	// A unit that is finished is worth keeping, even while the run is being stopped.
	ctx := context.Background()
	content, err := json.Marshal(unit)
	stored := storedUnit{RunID: f.ID, Index: index, Checksum: crc32.ChecksumIEEE(content), Unit: content}
	if err == nil && unit.HasPredictions {
		stored.PredictionsChecksum, err = fileChecksum(ctx, f.PredictionsPath(index))
	}
	if err == nil {
		content, err = json.Marshal(stored)
	}
	if err != nil {
		return fmt.Errorf("cannot store split %d: %w", unit.Split.Split, err)
	}
	return storage.WriteFile(ctx, f.unitPath(index), content)
}

// Load returns a stored unit, or nil if it is absent, damaged or of another run, and so must be run.
func (f *Folder) Load(index int) *results.Unit {
	unit, _ := f.load(context.Background(), index)
	return unit
}

// load also tells if the unit may well be there, but could not be read.
func (f *Folder) load(ctx context.Context, index int) (_ *results.Unit, err error) {
	defer func() {
		if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}()
	content, err := storage.ReadFile(ctx, f.unitPath(index))
	var stored storedUnit
	var unit results.Unit
	if err != nil || json.Unmarshal(content, &stored) != nil {
		return nil, err
	}
	intact := stored.RunID == f.ID && stored.Index == index && stored.Checksum == crc32.ChecksumIEEE(stored.Unit)
	if !intact || json.Unmarshal(stored.Unit, &unit) != nil {
		return nil, nil
	}
	if unit.HasPredictions {
		checksum, err := fileChecksum(ctx, f.PredictionsPath(index))
		if err != nil || checksum != stored.PredictionsChecksum {
			return nil, err
		}
	}
	return &unit, nil
}
