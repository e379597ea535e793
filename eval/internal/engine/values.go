package engine

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/tasks/data"
)

// Values is the Step that offers an effect for each value to the numbers that act as labels do, such as an id or a day that many rows share.
func Values(ctx context.Context, current *Candidate) (*Proposal, error) {
	f, spec := current.Fitted, current.Spec
	p := f.Problem
	if p.Table == nil || p.Groups.Columns == nil || spec.inTime() || spec.Setting == nil || p.Forward && p.Timeline == nil || p.SharedRows {
		return nil, nil
	}
	rows, err := f.screened(ctx)
	if err != nil {
		return nil, err
	}
	var v rowValues
	f.at.evaluate(&v, rows, leaveNone)
	most := int(policy.MostValueShare * float64(distinctRows(rows.Batch)))
	var offsets []Offset
	var gains []float64
	try := func(levels Levels) {
		e := levels.zero(p.Table.Schema(), rows.Batch)
		sums := e.newSums(f.at.knownNoise())
		e.gather(sums, newFrame(rows.Batch), v.scores, v.weights, f.at.rowWeight)
		if gain, _ := sums.gain(sums.bestVariance(0)); gain > policy.ValueGain+policy.TablePromise*sums.rows {
			offsets, gains = append(offsets, levels), append(gains, gain)
		}
	}
	variables, _ := f.tableVariables(rows.Batch)
	hashes := make([]uint64, rows.Len())
	for _, variable := range variables {
		if variable.HasLevels || variable.Part != "" || p.hasSign(variable.Feature) {
			continue
		}
		for row, value := range rows.Features[variable.Feature] {
			hashes[row] = permute.Mix(math.Float64bits(value + 0))
		}
		if values := countDistinct(hashes); values < 3 || values > most {
			continue
		}
		try(Levels{variable.Feature, false})
		for row, t := range rows.Task {
			hashes[row] = permute.Mix(hashes[row] + uint64(t))
		}
		if len(f.Tasks) > 1 && !variable.Shared && countDistinct(hashes) <= most {
			try(Levels{variable.Feature, true})
		}
	}
	if offsets == nil {
		return nil, nil
	}
	spec.Offsets = slices.Clip(spec.Offsets)
	for _, i := range largest(gains, policy.MostValueFeatures) {
		spec.Offsets = append(spec.Offsets, offsets[i])
	}
	return &Proposal{Spec: spec, Drafts: true, Name: "effects by value", Instead: "no effects by value"}, nil
}

// distinctRows counts a row and its exact copies once. Those repeat every value, and make none a label.
func distinctRows(rows *data.Batch) int {
	hashes := make([]uint64, rows.Len())
	for _, values := range append([][]float64{rows.Target}, rows.Features...) {
		for row, value := range values {
			hashes[row] = permute.Mix(hashes[row] + uint64(rows.Task[row]) + math.Float64bits(value))
		}
	}
	return countDistinct(hashes)
}

// countDistinct takes hashes that are spread evenly, and so can be their own places in a table.
func countDistinct(hashes []uint64) (count int) {
	slots := make([]uint64, 2<<bits.Len(uint(len(hashes))))
	mask := uint64(len(slots) - 1)
	for _, hash := range hashes {
		place := hash >> 1 & mask
		for slots[place] != 0 && slots[place] != hash|1 {
			place = (place + 1) & mask
		}
		if slots[place] == 0 {
			slots[place], count = hash|1, count+1
		}
	}
	return count
}
