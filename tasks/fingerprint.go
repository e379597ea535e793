package tasks

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"maps"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Fingerprint returns a SHA-256 hash, in hex, of the bytes of the files and of
// the values taken from their paths. Moving the data does not change it.
func (t *Table) Fingerprint(ctx context.Context) (string, error) {
	sum := sha256.New()
	for _, m := range t.data.members {
		for _, c := range slices.Sorted(maps.Keys(m.constants)) {
			hashValues(sum, t.data.columns[c].Name, m.constants[c])
		}
		hashContent := m.hashBytes
		if m.info == nil {
			hashContent = m.hashCells
		}
		if err := hashContent(ctx, sum); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

// hashValues quotes text, so that different lists never give the same bytes.
func hashValues(sum hash.Hash, values ...any) {
	_, _ = fmt.Fprintf(sum, "%#v\n", values) // A hash takes every write.
}

func (m *member) hashBytes(ctx context.Context, sum hash.Hash) error {
	const block = 1 << 20
	if err := m.checkUnchanged(); err != nil {
		return err
	}
	in, err := format.OpenInput(m.path)
	if err != nil {
		return fmt.Errorf("%s: %w", m.name, err)
	}
	defer in.Close()
	hashValues(sum, in.Size())
	var buffer []byte
	for at := int64(0); at < in.Size() && ctx.Err() == nil; at += block {
		buffer, err = in.Bytes(buffer, at, min(block, in.Size()-at))
		if err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
		sum.Write(buffer)
	}
	return ctx.Err()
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
