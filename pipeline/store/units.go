package store

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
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
}

func (f *Folder) unitPath(index int) string {
	return filepath.Join(f.dir, unitsFolder, fmt.Sprintf("unit-%05d.json", index))
}

// Save stores a finished unit.
func (f *Folder) Save(index int, unit *results.Unit) error {
	content, err := json.Marshal(unit)
	if err == nil {
		content, err = json.Marshal(storedUnit{f.ID, index, crc32.ChecksumIEEE(content), content})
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
	if err != nil || json.Unmarshal(content, &stored) != nil || stored.RunID != f.ID || stored.Index != index ||
		stored.Checksum != crc32.ChecksumIEEE(stored.Unit) || json.Unmarshal(stored.Unit, &unit) != nil {
		return nil
	}
	return &unit
}
