package engine

import (
	"context"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
)

// Values is the Step that offers an effect for each value to the numbers that act as labels do, such as an id or a day that many rows share.
func Values(ctx context.Context, current *Candidate) (*Proposal, error) {
	f, spec := current.Fitted, current.Spec
	p := f.Problem
	if p.Table == nil || p.Groups.Columns == nil || spec.inTime() || spec.Setting == nil || p.Forward && p.Timeline == nil || p.SharedRows {
		return nil, nil
	}
	rows, err := p.screened(ctx)
	if err != nil {
		return nil, err
	}
	var v rowValues
	f.at.evaluate(&v, rows, leaveNone)
	var offsets []Offset
	var gains []float64
	for _, variable := range Variables(p.Table.Schema(), p.Exposure) {
		if variable.HasLevels || variable.Part != "" || p.Forward && !p.staysInRange(variable, rows) {
			continue
		}
		e := &levelEffects{term: zeroEffects(p.Table.Schema(), variable.Feature, rows)}
		if values := len(e.term.Values); values < 3 || float64(values) > policy.MostValueShare*float64(rows.Len()) {
			continue
		}
		sums := e.newSums(f.at.knownNoise())
		e.gather(sums, rows, v.scores, v.weights, f.at.rowWeight)
		gain, _ := sums.gain(sums.bestVariance(0))
		if gain > policy.ValueGain+policy.TablePromise*sums.rows {
			offsets, gains = append(offsets, Levels{variable.Feature}), append(gains, gain)
		}
	}
	if offsets == nil {
		return nil, nil
	}
	spec.Offsets = slices.Clip(spec.Offsets)
	for _, i := range largest(gains, policy.MostValueFeatures) {
		spec.Offsets = append(spec.Offsets, offsets[i])
	}
	return &Proposal{Spec: spec, Name: "effects by value", Instead: "no effects by value"}, nil
}
