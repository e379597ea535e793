package engine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
)

// Curves is the Step that offers splines to the numeric features along which the residuals are most nonlinear, in all tasks or in each.
func Curves(ctx context.Context, current *Candidate) (*Proposal, error) {
	return current.proposeCurves(ctx, features.NewSpline, "curves", "straight")
}

// LogCurves is Curves on the scale of the logarithm, for the features that are skewed. It also replaces the curves that those have.
func LogCurves(ctx context.Context, current *Candidate) (*Proposal, error) {
	if current.Spec.inTime() {
		return nil, nil
	}
	return current.proposeCurves(ctx, features.NewLogSpline, "logarithms", "no logarithms")
}

func (c *Candidate) proposeCurves(ctx context.Context, newSpline func([]float64) *features.Spline, name, instead string) (*Proposal, error) {
	p := c.Fitted.Problem
	if p.Table == nil || p.Groups.Columns == nil {
		return nil, nil
	}
	room, eligible := c.Fitted.roomForCurves()
	if len(eligible) == 0 {
		return nil, nil
	}
	r, err := c.Fitted.residuals(ctx)
	if err != nil {
		return nil, err
	}
	terms := slices.Clone(c.Spec.Terms)
	var curves features.Terms
	var evidence []float64
	for _, f := range eligible {
		curve := features.Term{Kind: features.Curve, Feature: f, Spline: newSpline(r.knotValues(f, p.rowWeight()))}
		i := curveOf(terms, f)
		switch {
		case curve.Spline == nil:
		case i < 0:
			curves, evidence = append(curves, curve), append(evidence, r.evidenceFor(&curve))
		case curve.Spline.Unit > 0:
			terms[i] = curve
		}
	}
	var offered features.Terms
	for _, i := range largest(evidence, len(evidence)) {
		if evidence[i] > policy.CurveEvidence && curves[i].Width() <= room {
			offered, room = append(offered, curves[i]), room-curves[i].Width()
		}
	}
	slices.SortFunc(offered, func(a, b features.Term) int { return cmp.Compare(a.Feature, b.Feature) })
	spec := c.Spec
	spec.Terms = append(terms, offered...)
	if equal(spec.Terms, c.Spec.Terms) {
		return nil, nil
	}
	return &Proposal{Spec: spec, Estimator: c.Estimator, Drafts: true, Name: name, Instead: instead}, nil
}

// curveOf returns the place of a feature's curve among some terms, or −1.
func curveOf(terms features.Terms, feature int) int {
	return slices.IndexFunc(terms, func(t features.Term) bool { return t.Kind == features.Curve && t.Feature == feature })
}

// isWide reports whether the features have too few rows each for more than their plain effects to be told from chance.
func (f *Fitted) isWide() bool {
	size := f.origin.Size()
	return size.DistinctRows < policy.WideRowsPerColumn*size.Groups
}

// roomForCurves returns how many columns may be added, and the features that may have a curve.
// Under a split in time a date may not: its last slope would be carried on for ever.
func (f *Fitted) roomForCurves() (room int, eligible []int) {
	p := f.Problem
	size, encoding := p.Size(), p.encoding()
	if f.isWide() {
		return 0, nil
	}
	affordable := int(math.Sqrt(2 * policy.MostMomentValues / float64(size.Tasks*p.Table.Cells())))
	room = min(policy.MostCurveColumns, size.DistinctRows/policy.AmpleRowsPerColumn-size.Columns, affordable-size.Columns)
	for i, feature := range encoding.Features {
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" || feature.Time && p.Forward {
			continue
		}
		j, _ := encoding.Span(i)
		constant := p.Scaling != nil && p.Scaling.Deviation[j] == 0
		if !constant && p.groupOf(encoding, i) >= 0 {
			eligible = append(eligible, i)
		}
	}
	return max(room, policy.LeastCurveColumns), eligible
}

// knotValues returns enough of a feature's values to place knots by, with the least and the greatest.
func (r *residualRows) knotValues(feature int, rowWeight float64) []float64 {
	values, rows := r.rows.Features[feature], make([]int, min(r.rows.Len(), policy.KnotRows))
	for i := range rows {
		rows[i] = permute.Index(i, len(values), 0)
	}
	some := repeated(values, r.rows, rows, rowWeight)
	if len(rows) < len(values) {
		low, high, _ := kernel.Range(values)
		some = append(some, low, high)
	}
	return some
}

// evidenceFor returns by how many standard deviations the residuals correlate with a curve beyond chance:
// with its broadest functions, with all, or with the broadest task by task. Each task has its own noise.
func (r *residualRows) evidenceFor(curve *features.Term) float64 {
	width, n := curve.Width(), r.rows.Len()
	r.basis = slices.Grow(r.basis[:0], width*n)[:width*n]
	basis := slices.Collect(slices.Chunk(r.basis, n))
	curve.Compute(basis, r.rows.Features[curve.Feature])
	if curve.Spline.Unit > 0 {
		// The fit has taken what is straight already, which these functions are not free of.
		values := r.rows.Features[curve.Feature]
		for _, column := range basis {
			_, slope := stat.LinearRegression(values, column, r.weights, false)
			kernel.Axpy(column, -slope, values)
		}
	}
	// own sums each task's χ² less its mean, and ownCount counts them.
	var own, ownCount, shared, evidence float64
	// With very many rows a nonlinearity can be certain, and still too slight to matter.
	deviations := func(excess, freedom float64) float64 {
		if excess < policy.ClearGain/4*float64(n)+freedom/20 {
			return 0
		}
		return excess / math.Sqrt(2*freedom)
	}
	for k, column := range basis {
		var product, variance float64
		from := 0
		for _, to := range r.ends {
			values, scores, weights, copies := column[from:to], r.scores[from:to], r.weights[from:to], r.copies[from:to]
			from = to
			mean := kernel.Dot(values, weights) / floats.Sum(weights)
			taskProduct, squares := kernel.Dot(values, scores), 0.0
			for row, score := range scores {
				squares += (values[row] - mean) * score * (values[row] - mean) * score / max(1, copies[row])
			}
			// Rows that are all but certain have tiny scores of one sign, which are no evidence.
			squares = max(squares, policy.LeastScoreVariance*r.noise*kernel.SquaresCentred(values, mean, weights))
			// Centring has taken one row's worth of the spread.
			squares *= float64(len(values)) / float64(max(len(values)-1, 1))
			product, variance = product+taskProduct, variance+squares
			if k < policy.VaryingCurveColumns && squares > 1e-20*kernel.Dot(scores, scores) {
				own, ownCount = own+taskProduct*taskProduct/squares-1, ownCount+1
			}
		}
		if variance > 0 {
			shared += product*product/variance - 1
		}
		// The best of several widths has to clear a higher bar.
		evidence = max(evidence, 0.75*deviations(shared, float64(k+1)))
	}
	return max(evidence, deviations(own, ownCount))
}
