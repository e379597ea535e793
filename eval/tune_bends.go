package eval

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

const (
	// mostCurveColumns and mostMomentValues bound the work that curves add.
	mostCurveColumns = 48
	mostMomentValues = 1 << 25
	// screenedRows is enough to see any bend that could pay.
	screenedRows = 1 << 15
	// leastEvidence, in standard deviations, lets about one straight feature in a thousand through.
	// Validation cannot be left to catch them, since its rows helped to pick them.
	leastEvidence = 5
)

// bend is a curve with the evidence for it.
type bend struct {
	features.Term
	evidence float64
}

// promisingCurves returns curves for the features on which the residuals of a fit bend most, in all tasks or in each.
func (p Problem) promisingCurves(ctx context.Context, straight *Tuned) (features.Terms, error) {
	room, candidates, err := p.roomForCurves()
	if err != nil || room <= 0 || len(candidates) == 0 {
		return nil, err
	}
	r, err := p.residuals(ctx, straight)
	if err != nil {
		return nil, err
	}
	var bends []bend
	for _, f := range candidates {
		spline := features.NewSpline(thinned(r.rows.Features[f], 1024))
		if spline == nil {
			continue
		}
		curve := features.Term{Kind: features.Curve, Feature: f, Spline: spline}
		evidence := r.evidenceFor(&curve)
		if evidence > leastEvidence {
			bends = append(bends, bend{curve, evidence})
		}
	}
	slices.SortStableFunc(bends, func(a, b bend) int { return cmp.Compare(b.evidence, a.evidence) })
	var curves features.Terms
	for _, b := range bends {
		if b.Width() <= room {
			curves, room = append(curves, b.Term), room-b.Width()
		}
	}
	slices.SortFunc(curves, func(a, b features.Term) int { return cmp.Compare(a.Feature, b.Feature) })
	return curves, nil
}

// roomForCurves returns how many columns may be added, and the features that may bend. A time
// may not, nor one that drifts out of its range under a split in time: the last bend would be carried on for ever.
func (p Problem) roomForCurves() (room int, candidates []int, err error) {
	const rowsPerColumn = 10
	shape := p.shapeForHierarchy()
	cells := newCut(p.rows.division.Split.Partition, p.foldCount).count()
	affordable := int(math.Sqrt(2 * mostMomentValues / float64(shape.tasks*cells)))
	room = min(mostCurveColumns, shape.distinctRows/rowsPerColumn-shape.columns, max(affordable-shape.columns, mostCurveColumns/6))
	drifting := make([]bool, len(p.Groups.Names))
	if p.Forward && room > 0 {
		drifting, err = p.drifting()
	}
	if errors.Is(err, ErrTooFewRows) {
		return 0, nil, nil
	}
	encoding := features.NewEncoding(p.rows.Schema().Features)
	for f := 0; err == nil && room > 0 && f < len(encoding.Features); f++ {
		feature := encoding.Features[f]
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" || feature.Time {
			continue
		}
		j, _ := encoding.Span(f)
		constant := p.Scaling != nil && p.Scaling.Deviation[j] == 0
		if !constant && !drifting[p.groupOf(encoding, f)] {
			candidates = append(candidates, f)
		}
	}
	return room, candidates, err
}

// thinned returns a copy of about count values, evenly spaced, with the least and the greatest.
func thinned(values []float64, count int) []float64 {
	if len(values) <= count {
		return slices.Clone(values)
	}
	low, high, _ := kernel.Range(values)
	some := append(make([]float64, 0, count+2), low, high)
	for i := range count {
		some = append(some, values[permute.Index(i, len(values), 0)])
	}
	return some
}

// residualRows holds some training rows, task after task, with what a fit leaves of them.
type residualRows struct {
	rows *data.Batch
	// ends holds the end of each task's rows. Within a task the scores sum to zero.
	ends            []int
	scores, weights []float64
	basis           []float64
}

func (p Problem) residuals(ctx context.Context, tuned *Tuned) (*residualRows, error) {
	sample, err := p.rows.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	byTask := make([][]int, len(p.rows.Schema().Tasks))
	limit := math.MaxUint64 / uint64(max(sample.Len(), screenedRows)) * screenedRows
	for row, t := range sample.Task {
		if sample.WeightOf(row) > 0 && (sample.Len() <= screenedRows || permute.Mix(uint64(t)<<32+uint64(sample.Rank[row])) <= limit) {
			byTask[t] = append(byTask[t], row)
		}
	}
	order := slices.Concat(byTask...)
	r := &residualRows{rows: data.BatchWithRoom(p.rows.Schema(), len(order))}
	r.rows.AppendRows(sample, order)
	l := &linearization{family: model.Gaussian(), schema: p.rows.Schema(), scale: 1}
	if tuned.iteration != nil {
		l = tuned.iteration.now
	}
	var v rowValues
	l.at(&tuned.Coefficients).evaluate(&v, r.rows, false)
	r.scores, r.weights = v.scores, v.weights
	from := 0
	for _, rows := range byTask {
		if len(rows) > 0 {
			scores, weights := r.scores[from:][:len(rows)], r.weights[from:][:len(rows)]
			kernel.Axpy(scores, -floats.Sum(scores)/floats.Sum(weights), weights)
			from += len(rows)
			r.ends = append(r.ends, from)
		}
	}
	return r, nil
}

// evidenceFor returns by how many standard deviations the residuals lean on a curve beyond chance:
// on its broadest functions, on all, or on the broadest task by task. Each task has its own noise.
func (r *residualRows) evidenceFor(curve *features.Term) float64 {
	width, n := curve.Width(), r.rows.Len()
	r.basis = slices.Grow(r.basis[:0], width*n)[:width*n]
	basis := slices.Collect(slices.Chunk(r.basis, n))
	curve.Compute(basis, r.rows.Features[curve.Feature])
	// own sums each task's χ² less its mean, and ownCount counts them.
	var own, ownCount, shared, evidence float64
	// With very many rows a bend can be certain, and still too slight to matter.
	deviations := func(excess, freedom float64) float64 {
		if excess < clearGain/4*float64(n)+freedom/20 {
			return 0
		}
		return excess / math.Sqrt(2*freedom)
	}
	for k, column := range basis {
		var lean, variance float64
		from := 0
		for _, to := range r.ends {
			values, scores, weights := column[from:to], r.scores[from:to], r.weights[from:to]
			from = to
			mean := kernel.Dot(values, weights) / floats.Sum(weights)
			taskLean, squares := kernel.Dot(values, scores), 0.0
			for row, score := range scores {
				squares += (values[row] - mean) * score * (values[row] - mean) * score
			}
			// Centring has taken one row's worth of the spread.
			squares *= float64(len(values)) / float64(max(len(values)-1, 1))
			lean, variance = lean+taskLean, variance+squares
			if k < varyingBends && squares > 1e-20*kernel.Dot(scores, scores) {
				own, ownCount = own+taskLean*taskLean/squares-1, ownCount+1
			}
		}
		if variance > 0 {
			shared += lean*lean/variance - 1
		}
		// The best of several widths has to clear a higher bar.
		evidence = max(evidence, 0.75*deviations(shared, float64(k+1)))
	}
	return max(evidence, deviations(own, ownCount))
}
