package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Offset describes a part of η that takes turns with the solver, so that no matrix has a row for each of its values. It is [Levels] or [Tables].
type Offset interface {
	// fitted returns the offset that suits the model that l is at, for the rows of f.
	fitted(ctx context.Context, l *linearization, f *Fitted) (offset, error)
}

// offset is an Offset with its values. It does not change.
type offset interface {
	lookup() lookup
	addTo(offsets []float64, b *frame)
	// leaveOutLone integrates out the values that rest on one training row each.
	leaveOutLone(v *rowValues, b *frame)
	// addVariances adds, for the other training rows, the variance of each one's offset without that row, over the noise's.
	addVariances(variances, weights []float64, b *frame, way leaving)
	// refitted is Offset.fitted once more, which changes nothing unless it takesTurns.
	refitted(ctx context.Context, l *linearization, f *Fitted) (offset, error)
	takesTurns() bool
	// evidence returns how far the deviance would rise without the offset, and the variance of a value that no row has shown.
	evidence() (gain, unseenVariance float64)
	// terms returns the offset as a model stores it: columns whose coefficients are 1.
	terms() features.Terms
}

// selectOffsets fits some further offsets once. Like any other group, each stays if it gains
// more than a variance costs and, under a limit on the groups, is among the most important.
func (f *Fitted) selectOffsets(ctx context.Context, further []Offset) error {
	f.at = f.at.movedTo(f.at.coefficients)
	for _, offset := range further {
		offset, err := offset.fitted(ctx, f.at, f)
		if err != nil {
			return err
		}
		if gain, _ := offset.evidence(); gain > model.DefaultNu {
			f.at.offsets = append(slices.Clip(f.at.offsets), offset)
		}
	}
	offsets := f.at.offsets
	if f.Problem.MaxGroups == 0 {
		return nil
	}
	importances := f.Problem.importances(f.Fit)
	groupCount := len(importances)
	for _, offset := range offsets {
		values := make([]float64, f.sample.Len())
		offset.addTo(values, f.sample)
		importances = append(importances, math.Sqrt(stat.MomentAbout(2, values, 0, f.sample.Weight)))
	}
	f.at.offsets = nil
	for _, g := range slices.Sorted(slices.Values(largest(importances, f.Problem.MaxGroups))) {
		if g >= groupCount {
			f.at.offsets = append(f.at.offsets, offsets[g-groupCount])
		}
	}
	return nil
}

// terms returns the offsets as a model stores them. l may be nil.
func (l *linearization) terms() (terms features.Terms) {
	for i := range l.offsetCount() {
		terms = append(terms, l.offsets[i].terms()...)
	}
	return terms
}
