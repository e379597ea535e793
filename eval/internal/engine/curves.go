package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// Curves is the Step that offers splines to the numeric features along which the residuals are most nonlinear, in all tasks or in each.
func Curves(ctx context.Context, current *Candidate) (*Proposal, error) {
	p := current.validator.start.Problem
	if p.Table == nil || p.Groups.Columns == nil {
		return nil, nil
	}
	room, eligible, err := current.validator.roomForCurves(ctx)
	if err != nil || room <= 0 || len(eligible) == 0 {
		return nil, err
	}
	// A pilot's residuals serve as well as those of a fit that curves would make needless.
	straight := current.validator.start
	if straight.at == nil || straight.Fit == nil {
		straight, err = current.fit(ctx)
	}
	if err != nil {
		return nil, err
	}
	r, err := straight.residuals(ctx)
	if err != nil {
		return nil, err
	}
	var curves features.Terms
	var evidence []float64
	for _, f := range eligible {
		spline := features.NewSpline(r.knotValues(f, p.rowWeight()))
		if spline != nil {
			curves = append(curves, features.Term{Kind: features.Curve, Feature: f, Spline: spline})
			evidence = append(evidence, r.evidenceFor(&curves[len(curves)-1]))
		}
	}
	var offered features.Terms
	for _, i := range largest(evidence, len(evidence)) {
		if evidence[i] > policy.CurveEvidence && curves[i].Width() <= room {
			offered, room = append(offered, curves[i]), room-curves[i].Width()
		}
	}
	if offered == nil {
		return nil, nil
	}
	slices.SortFunc(offered, func(a, b features.Term) int { return cmp.Compare(a.Feature, b.Feature) })
	spec := current.Spec
	spec.Terms = slices.Concat(spec.Terms, offered)
	return &Proposal{Spec: spec, Name: "curves", Instead: "straight"}, nil
}

// roomForCurves returns how many columns may be added, and the features that may have a curve. Under a split
// in time, neither a time may, nor a feature that drifts out of its range: the last slope would be carried on for ever.
func (v *Validator) roomForCurves(ctx context.Context) (room int, eligible []int, err error) {
	p := v.start.Problem
	size := p.Size()
	affordable := int(math.Sqrt(2 * policy.MostMomentValues / float64(size.Tasks*p.Table.Cells())))
	room = min(policy.MostCurveColumns, size.DistinctRows/policy.AmpleRowsPerColumn-size.Columns, max(affordable-size.Columns, policy.LeastCurveColumns))
	drifting := make([]bool, len(p.Groups.Names))
	if p.Forward && room > 0 {
		drifting, err = v.drifting(ctx)
	}
	if errors.Is(err, ErrTooFewRows) {
		return 0, nil, nil
	}
	encoding := p.encoding()
	for f := 0; err == nil && room > 0 && f < len(encoding.Features); f++ {
		feature := encoding.Features[f]
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" || feature.Time && p.Forward {
			continue
		}
		j, _ := encoding.Span(f)
		constant, g := p.Scaling != nil && p.Scaling.Deviation[j] == 0, p.groupOf(encoding, f)
		if !constant && g >= 0 && !drifting[g] {
			eligible = append(eligible, f)
		}
	}
	return room, eligible, err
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

// residualRows holds some training rows, task after task, with what a fit leaves of them.
type residualRows struct {
	rows *data.Batch
	// ends holds the end of each task's rows. Within a task the scores sum to zero.
	ends            []int
	scores, weights []float64
	// copies is the number of rows that each stands for.
	copies, basis []float64
	// noise is the variance that the family gives a score of weight 1, if it knows one.
	noise float64
}

func (f *Fitted) residuals(ctx context.Context) (*residualRows, error) {
	schema := f.Problem.Table.Schema()
	sample, err := f.Problem.Table.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	byTask := make([][]int, len(schema.Tasks))
	limit := math.MaxUint64 / uint64(max(sample.Len(), policy.ScreenedRows)) * policy.ScreenedRows
	for row, t := range sample.Task {
		if sample.WeightOf(row) > 0 && (sample.Len() <= policy.ScreenedRows || permute.Mix(uint64(t)<<32+uint64(sample.Rank[row])) <= limit) {
			byTask[t] = append(byTask[t], row)
		}
	}
	order := slices.Concat(byTask...)
	r := &residualRows{rows: data.BatchWithRoom(schema, len(order)), noise: f.at.knownNoise()}
	r.rows.AppendRows(sample, order)
	var v rowValues
	cmp.Or(f.at, &linearization{Target: f.Spec.Target, schema: schema}).movedTo(&f.Coefficients).evaluate(&v, r.rows, false)
	r.scores, r.weights, r.copies = v.scores, v.weights, slices.Repeat([]float64{1}, len(order))
	if r.rows.Weight != nil && f.Problem.rowWeight() > 1+1e-9 {
		r.copies = r.rows.Weight
	}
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

// evidenceFor returns by how many standard deviations the residuals correlate with a curve beyond chance:
// with its broadest functions, with all, or with the broadest task by task. Each task has its own noise.
func (r *residualRows) evidenceFor(curve *features.Term) float64 {
	width, n := curve.Width(), r.rows.Len()
	r.basis = slices.Grow(r.basis[:0], width*n)[:width*n]
	basis := slices.Collect(slices.Chunk(r.basis, n))
	curve.Compute(basis, r.rows.Features[curve.Feature])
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
