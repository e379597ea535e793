package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/atomicfile"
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
	return filepath.Join(f.dir, unitsFolder, fmt.Sprintf("unit-%05d.json", index))
}

// PredictionsPath is where a unit's predictions must be written before it is saved.
func (f *Folder) PredictionsPath(index int) string {
	return filepath.Join(f.dir, unitsFolder, fmt.Sprintf("predictions-%05d.arrow", index))
}

func fileChecksum(path string) (uint32, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	hash := crc32.NewIEEE()
	_, err = io.Copy(hash, file)
	return hash.Sum32(), errors.Join(err, file.Close())
}

// Save stores a finished unit.
func (f *Folder) Save(index int, unit *results.Unit) error {
	content, err := json.Marshal(unit)
	stored := storedUnit{RunID: f.ID, Index: index, Checksum: crc32.ChecksumIEEE(content), Unit: content}
	if err == nil && unit.HasPredictions {
		stored.PredictionsChecksum, err = fileChecksum(f.PredictionsPath(index))
	}
	if err == nil {
		content, err = json.Marshal(stored)
	}
	if err != nil {
		return fmt.Errorf("cannot store split %d: %w", unit.Split.Split, err)
	}
	return atomicfile.WriteBytes(f.unitPath(index), content)
}

// Load returns a stored unit, or nil if it is absent, damaged or of another run, and so must be run.
func (f *Folder) Load(index int) *results.Unit {
	content, err := os.ReadFile(f.unitPath(index))
	var stored storedUnit
	var unit results.Unit
	if err != nil || json.Unmarshal(content, &stored) != nil {
		return nil
	}
	intact := stored.RunID == f.ID && stored.Index == index && stored.Checksum == crc32.ChecksumIEEE(stored.Unit)
	if !intact || json.Unmarshal(stored.Unit, &unit) != nil {
		return nil
	}
	if unit.HasPredictions {
		checksum, err := fileChecksum(f.PredictionsPath(index))
		if err != nil || checksum != stored.PredictionsChecksum {
			return nil
		}
	}
	return &unit
}
