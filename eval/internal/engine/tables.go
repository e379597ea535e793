package engine

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/eval/internal/tables"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// tableSet is the Offset of interactions. It is fitted once, to what a pilot of the additive model leaves, and then takes no more turns.
type tableSet struct {
	search tables.Search
	// fitted is nil before that, and otherwise belongs to the rows of origin.
	fitted *tables.Fitted
	origin Table
}

// NamedTables returns the Offset of some tables, each a list of variables.
func NamedTables(named [][]tables.Variable) Offset {
	var search tables.Search
	for _, variables := range named {
		search.Named = append(search.Named, upTo(len(search.Variables) + len(variables))[len(search.Variables):])
		search.Variables = append(search.Variables, variables...)
	}
	return &tableSet{search: search}
}

func (s *tableSet) takesTurns() bool { return false }

func (s *tableSet) addTo(offsets []float64, b *data.Batch) {
	if s.fitted != nil {
		s.fitted.AddTo(offsets, b)
	}
}

func (s *tableSet) leaveOut(v *rowValues, b *data.Batch) {
	for row, variance := range s.fitted.Variances(b) {
		// Tables that overlap do not each follow the row in full.
		variance /= 1 + variance*v.weights[row]
		own := v.scores[row] * variance / (1 - variance*v.weights[row])
		v.offsets[row] -= own
		v.scores[row] += v.weights[row] * own
	}
}

// evidence is infinite if there is a table, since each has paid its own cost.
func (s *tableSet) evidence() (gain, unseenVariance float64) {
	if len(s.fitted.Grids) == 0 {
		return 0, 0
	}
	return math.Inf(1), 0
}

func (s *tableSet) terms() (terms features.Terms) {
	for _, grid := range s.fitted.Grids {
		first := slices.IndexFunc(grid.Axes, func(a features.Axis) bool { return a.Feature != features.TaskAxis })
		terms = append(terms, features.Term{Kind: features.Table, Feature: grid.Axes[first].Feature, Grid: grid})
	}
	return terms
}

func (s *tableSet) refitted(ctx context.Context, l *linearization, f *Fitted) (Offset, error) {
	if s.fitted != nil && s.origin == f.origin {
		return s, nil
	}
	return s.fittedTo(ctx, l, f, 0)
}

// fittedTo keeps no tables unless they gain more than least for each row.
func (s *tableSet) fittedTo(ctx context.Context, l *linearization, f *Fitted, least float64) (*tableSet, error) {
	f.Problem.announce("looking for interactions")
	sample, err := f.Problem.Table.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	left := l.tableRows(sample)
	if f.Problem.SharedRows {
		left.DesignEffect = l.designEffect(sample)
	}
	fitted, err := s.search.Run(ctx, left, least)
	if err != nil {
		return nil, err
	}
	defer fitted.Seal()
	for _, grid := range fitted.Grids {
		grid.Name = tableName(grid, l.schema)
	}
	set, with := &tableSet{s.search, fitted, f.origin}, *l
	with.offsets = append(slices.Clip(l.offsets), set)
	rows, _ := features.Total(f.Problem.Sample)
	all := f.rows
	if all == nil {
		all = f.Problem.Table
	}
	for scan := 0; err == nil && scan < policy.TableScans && sample.Len() < rows && len(fitted.Grids) > 0; scan++ {
		err = fitted.Refine(func(visit func(*data.Batch, []float64, []float64)) error {
			var v rowValues
			return all.Scan(ctx, func(b *data.Batch) error {
				with.evaluate(&v, b, false)
				visit(b, v.scores, v.weights)
				return nil
			})
		})
	}
	return set, err
}

func tableName(grid *features.Grid, schema *data.Schema) string {
	var names []string
	for _, a := range grid.Axes {
		names = append(names, a.Name(schema.Features, schema.Task))
	}
	if len(names) == 1 {
		return names[0] + " (steps)"
	}
	return strings.Join(names, " × ")
}

// tableRows returns what the model at l leaves of some rows.
func (l *linearization) tableRows(b *data.Batch) tables.Rows {
	var v rowValues
	l.locate(&v, b)
	base, counts := slices.Clone(v.offsets), make([]float64, b.Len())
	for row := range counts {
		counts[row] = min(1, math.Ceil(b.WeightOf(row)))
		if l.rowWeight > 1+1e-9 {
			counts[row] = b.WeightOf(row)
		}
	}
	linearize := func(offsets, scores, weights []float64) {
		floats.AddTo(v.offsets, base, offsets)
		l.score(&v, b)
		copy(scores, v.scores)
		copy(weights, v.weights)
	}
	return tables.Rows{Batch: b, Counts: counts, Linearize: linearize, Quadratic: l.Additive(), Noise: l.knownNoise()}
}

// designEffect is the variance of the sum of the scores that the tasks have in one shared row, over what it would be if they were independent.
func (l *linearization) designEffect(b *data.Batch) float64 {
	var v rowValues
	l.evaluate(&v, b, false)
	sums, together := map[int]float64{}, 0.0
	for row, score := range v.scores {
		together += score * (2*sums[b.Rank[row]] + score)
		sums[b.Rank[row]] += score
	}
	return together / max(floats.Dot(v.scores, v.scores), math.SmallestNonzeroFloat64)
}

// Tables returns the Step that proposes interactions, where the residuals have any.
// search tells how to select them. The setting so far stays, since tables leave less for it to get wrong.
func Tables(search tables.Search) Step {
	return func(ctx context.Context, current *Candidate) (*Proposal, error) {
		p := current.validator.start.Problem
		if p.Table == nil || p.Groups.Columns == nil || current.Spec.Noise.inTime() || current.Spec.Solver == nil || p.Forward && p.Timeline == nil {
			return nil, nil
		}
		f, err := current.approximation(ctx)
		if err != nil {
			return nil, err
		}
		sample, err := p.Table.Sampled(ctx)
		if err != nil {
			return nil, err
		}
		search.Variables, search.Pool = f.tableVariables(sample)
		found, err := (&tableSet{search: search}).fittedTo(ctx, f.atFit(), f, policy.TablePromise)
		if err != nil || len(found.fitted.Grids) == 0 {
			return nil, err
		}
		spec := current.settled()
		spec.Offsets = append(slices.Clip(spec.Offsets), found)
		return &Proposal{Spec: spec, Name: "interactions", Instead: "no interactions"}, nil
	}
}
