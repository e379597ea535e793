package tasks

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"maps"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Fingerprint returns a SHA-256 hash, in hex, of the bytes of the files and of
// the values taken from their paths. Moving local data does not change it. An object in a bucket is known by its ETag.
func (t *Table) Fingerprint(ctx context.Context) (string, error) {
	sum := sha256.New()
	for _, m := range t.data.members {
		for _, c := range slices.Sorted(maps.Keys(m.constants)) {
			hashValues(sum, t.data.columns[c].Name, m.constants[c])
		}
		hashContent := m.hashBytes
		if m.source == nil {
			hashContent = m.hashCells
		}
		if err := hashContent(ctx, sum); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

// Inventory describes the files without reading them: by their names, their sizes and, in a bucket, their ETags.
func (t *Table) Inventory() string {
	var text strings.Builder
	for _, m := range t.data.members {
		if m.source != nil && !t.data.streamed {
			fmt.Fprintf(&text, "%q %d%s\n", m.source.Name(), m.source.Size, m.source.Tag)
		}
	}
	return text.String()
}

// hashValues quotes text, so that different lists never give the same bytes.
func hashValues(sum hash.Hash, values ...any) {
	_, _ = fmt.Fprintf(sum, "%#v\n", values) // A hash takes every write.
}

func (m *member) hashBytes(ctx context.Context, sum hash.Hash) error {
	hashValues(sum, m.source.Size)
	return m.blame(m.source.Identify(ctx, sum))
}

// hashCells serves records in memory, however they are cut into batches.
func (m *member) hashCells(ctx context.Context, sum hash.Hash) error {
	for c, described := range m.file.Columns {
		hashValues(sum, described.Name, described.Type.String())
		err := m.read(ctx, []int{c}, func(p *piece) error {
			textAt := column.Texts(p.arrays[0])
			for row := range p.rows {
				text, present := textAt(row)
				hashValues(sum, text, present)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
