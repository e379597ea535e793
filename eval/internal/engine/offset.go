package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Offset is a part of η that takes turns with the solver, so that no matrix has a row for each of its values. It does not change.
type Offset interface {
	addTo(offsets []float64, b *data.Batch)
	// leaveOut takes from each row's offset what the row itself added to it.
	leaveOut(v *rowValues, b *data.Batch)
	// refitted scans the rows for the offset that suits the rest of the model that l is at.
	refitted(ctx context.Context, l *linearization, rows data.Source) (Offset, error)
	// evidence returns how far the deviance would rise without the offset, and the variance of a value that no row has shown.
	evidence() (gain, unseenVariance float64)
	// term returns the offset as a model stores it: one column, whose coefficient is 1.
	term() features.Term
}

// selectOffsets fits the Spec's offsets once. Like any other group, each stays if it gains
// more than a variance costs and, under a limit on the groups, is among the most important.
func (f *Fitted) selectOffsets(ctx context.Context) error {
	f.at = f.at.movedTo(f.at.coefficients)
	f.at.offsets = f.Spec.Offsets
	if err := f.backfit(ctx, f.at); err != nil {
		return err
	}
	offsets := slices.DeleteFunc(f.at.offsets, func(offset Offset) bool {
		gain, _ := offset.evidence()
		return !(gain > model.DefaultNu)
	})
	f.at.offsets = offsets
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
		terms = append(terms, l.offsets[i].term())
	}
	return terms
}
