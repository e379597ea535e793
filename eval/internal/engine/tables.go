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
	"github.com/mscra/mscra/internal/pressure"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Tables is the Offset of interactions. It is fitted once, to what the additive model leaves, and then takes no more turns.
type Tables struct {
	// Search lacks its Relief, which Phi gives.
	Search tables.Search
	Phi    model.Phi
}

// NamedTables returns the Offset of some tables, each a list of variables.
func NamedTables(named [][]tables.Variable) Offset {
	var search tables.Search
	for _, variables := range named {
		search.Named = append(search.Named, upTo(len(search.Variables) + len(variables))[len(search.Variables):])
		search.Variables = append(search.Variables, variables...)
	}
	return Tables{search, model.SCAD{}}
}

type tableSet struct{ fitted *tables.Fitted }

func (s *tableSet) takesTurns() bool { return false }

func (s *tableSet) refitted(context.Context, *linearization, *Fitted) (offset, error) { return s, nil }

func (s *tableSet) lookup() lookup { return s.fitted }

func (s *tableSet) addTo(offsets []float64, b *frame) { s.fitted.AddTo(offsets, b.cellsOf(s.fitted)) }

func (s *tableSet) leaveOutLone(*rowValues, *frame) {}

func (s *tableSet) addVariances(variances, weights []float64, b *frame, way leaving) {
	if way < leaveAll {
		return
	}
	copies, own := slices.Repeat([]float64{1}, b.Len()), make([]float64, b.Len())
	for row := 0; way == leaveAll && row < b.Len(); row++ {
		copies[row] = max(1, b.WeightOf(row))
	}
	s.fitted.AddVariances(own, floats.DivTo(make([]float64, b.Len()), weights, copies), b.cellsOf(s.fitted))
	floats.Add(variances, floats.DivTo(own, own, copies))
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

func (o Tables) fitted(ctx context.Context, l *linearization, f *Fitted) (offset, error) {
	f.Problem.announce("looking for interactions")
	sample, search := f.sample, o.Search
	search.Relief = pressure.Relief(o.Phi.Weight)
	fitted, err := search.Run(ctx, l.tableRows(sample), policy.TablePromise)
	if err != nil {
		return nil, err
	}
	defer fitted.Seal()
	for _, grid := range fitted.Grids {
		grid.Name = tableName(grid, l.schema)
	}
	set, with := &tableSet{fitted}, *l
	with.offsets = append(slices.Clip(l.offsets), set)
	rows, _ := features.Total(f.Problem.Sample)
	for scan := 0; err == nil && scan < policy.TableScans && sample.Len() < rows && len(fitted.Grids) > 0; scan++ {
		err = fitted.Refine(func(visit func([][]int32, []float64, []float64)) error {
			var v rowValues
			return f.rows.scan(ctx, func(b *frame) {
				with.evaluate(&v, b, leaveNone)
				visit(b.cellsOf(fitted), v.scores, v.weights)
			})
		})
	}
	f.signTables(l, fitted.Grids)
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
func (l *linearization) tableRows(b *frame) tables.Rows {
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
	return tables.Rows{Batch: b.Batch, Counts: counts, Linearize: linearize, Quadratic: l.Additive(), Noise: l.knownNoise()}
}

// Propose is the Step that looks for interactions. The setting so far stays, since tables leave less for it to get wrong.
func (o Tables) Propose(ctx context.Context, current *Candidate) (*Proposal, error) {
	p, spec := current.Fitted.Problem, current.Spec
	if p.Table == nil || p.Groups.Columns == nil || spec.inTime() || spec.Setting == nil || p.Forward && p.Timeline == nil || current.Fitted.isWide() {
		return nil, nil
	}
	sample, err := p.Table.Sampled(ctx)
	if err != nil {
		return nil, err
	}
	o.Search.Variables, o.Search.Pool = current.Fitted.tableVariables(sample)
	spec.Offsets = append(slices.Clip(spec.Offsets), o)
	return &Proposal{Spec: spec, Drafts: true, Name: "interactions", Instead: "no interactions"}, nil
}
