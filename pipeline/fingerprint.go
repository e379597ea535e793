package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks"
)

// fingerprinted is a source that can hash its content without a scan.
type fingerprinted interface {
	Fingerprint(ctx context.Context) (string, error)
}

// fingerprint hashes the data's content, wherever it lies.
func (in *input) fingerprint(ctx context.Context) (string, error) {
	hash := sha256.New()
	writeColumns(hash, in.truth)
	var err error
	files, ok := in.source.(fingerprinted)
	if ok {
		var content string
		content, err = files.Fingerprint(ctx)
		hash.Write([]byte(content))
	} else {
		err = errors.Join(json.NewEncoder(hash).Encode(in.source.Schema()), in.source.Scan(ctx, func(b *tasks.Batch) error {
			writeColumns(hash, slices.Concat(b.Features, b.Keys, [][]float64{b.Target, b.Weight}))
			return binary.Write(hash, binary.LittleEndian, b.Task)
		}))
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil)), err
}

// writeColumns feeds a hash, which cannot fail.
func writeColumns(hash io.Writer, columns [][]float64) {
	var bytes []byte
	for _, column := range columns {
		bytes = bytes[:0]
		for _, v := range column {
			bytes = binary.LittleEndian.AppendUint64(bytes, math.Float64bits(v))
		}
		_, _ = hash.Write(bytes)
	}
}
