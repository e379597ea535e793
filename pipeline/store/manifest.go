package store

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks"
)

const manifestFormat = "mscra-run"

// Manifest is the content of run.json: what run a folder holds.
type Manifest struct {
	Format        string `json:"format"`
	FormatVersion int    `json:"format_version"`
	// ID is a hash of Version, Config (which holds the seeds) and Fingerprint.
	ID          string `json:"run_id"`
	Version     string `json:"mscra_version"`
	Config      string `json:"config"`
	Fingerprint string `json:"data_fingerprint"`
	// Shards is the shard count last used, which lets Merge name the shards that are missing.
	Shards int `json:"shards,omitempty"`
	// Predictions tells that the run writes those of the test rows.
	Predictions bool          `json:"predictions,omitempty"`
	Units       []UnitName    `json:"units"`
	Schema      *tasks.Schema `json:"schema"`
}

// UnitName tells which work a unit is. Partition describes its split, seed included.
type UnitName struct {
	Setting   string `json:"setting,omitempty"`
	Split     int    `json:"split"`
	Partition string `json:"partition"`
}

func (m Manifest) sealed() Manifest {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", m.Version, m.Config, m.Fingerprint))
	m.Format, m.FormatVersion, m.ID = manifestFormat, results.NewestFormatVersion, fmt.Sprintf("%x", sum[:8])
	return m
}

// differences says how the stored run differs from a new one.
func (m Manifest) differences(next Manifest) string {
	var parts []string
	if m.Config != next.Config {
		stored, given := strings.Split(m.Config, "\n"), strings.Split(next.Config, "\n")
		line := 0
		for line < min(len(stored), len(given))-1 && stored[line] == given[line] {
			line++
		}
		parts = append(parts, fmt.Sprintf("another config (%q where this one has %q)", strings.TrimSpace(stored[line]), strings.TrimSpace(given[line])))
	}
	if m.Fingerprint != next.Fingerprint {
		parts = append(parts, "other data")
	}
	if m.Version != next.Version || parts == nil {
		parts = append(parts, "another version of mscra ("+m.Version+")")
	}
	return strings.Join(parts, " and ")
}

// write takes storage.Create or storage.WriteFile.
func (m Manifest) write(ctx context.Context, path string, store func(context.Context, string, []byte) error) error {
	content, err := json.MarshalIndent(m, "", " ")
	if err != nil {
		return err
	}
	return store(ctx, path, append(content, '\n'))
}

func readManifest(ctx context.Context, path string) (m Manifest, err error) {
	content, err := storage.ReadFile(ctx, path)
	if err != nil {
		return m, err
	}
	err = json.Unmarshal(content, &m)
	switch {
	case m.Format == manifestFormat && m.FormatVersion > results.NewestFormatVersion:
		return m, fmt.Errorf("%s has format version %d, and this mscra reads up to %d; upgrade mscra", path, m.FormatVersion, results.NewestFormatVersion)
	case err != nil || m.Format != manifestFormat || m.Schema == nil || len(m.Units) == 0:
		return m, fmt.Errorf("%s is damaged or was not written by mscra; move it or use another folder", path)
	}
	return m, nil
}
