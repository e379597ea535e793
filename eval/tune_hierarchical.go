package eval

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Hierarchical is the Tuner of the hierarchical estimator. The likelihood proposes
// a few kinds of variances, and validation chooses among them.
type Hierarchical struct {
	Options model.HierarchicalOptions
	// Only, if set, is the one kind to fit.
	Only *model.Variances
}

// These, in standard errors of a variance, are accurate enough to rank the candidates, and for a loss that is itself only linearized.
const foldGradient, roundGradient = 0.4, 0.05

type varianceCandidate struct {
	name string
	model.Variances
}

// The candidates, the simplest and safest first. The likelihood takes the noise for independent. Where rows
// belong together it is too sure of everything. Ahead in time it is too sure of each task's own trends.
var (
	selected  = varianceCandidate{"selected", model.Variances{Nu: model.DefaultNu}}
	allGroups = varianceCandidate{"all groups", model.Variances{}}
	common    = varianceCandidate{"one variance", model.Variances{Common: true}}
	// The last resort, where rows depend on each other so much that the likelihood is of no use.
	empty = varianceCandidate{"no features", model.Variances{Nu: math.MaxFloat64}}
	// Linearizing a yes/no target of a small task makes its variances come out too small.
	widened = varianceCandidate{"all groups, variances doubled", model.Variances{Damping: -1}}

	independentCandidates = []varianceCandidate{selected, allGroups, common}
	groupedCandidates     = []varianceCandidate{selected.dependent(16), selected.dependent(4), selected, allGroups.dependent(4), allGroups, common, empty}
	forwardCandidates     = []varianceCandidate{selected.damped(0.9), selected, selected.damped(0.99), allGroups, common, common.damped(0.9), common.damped(0.99), empty}
)

func (c varianceCandidate) dependent(rows float64) varianceCandidate {
	c.name, c.Dependence = fmt.Sprintf("%s, %v rows as one", c.name, rows), rows
	return c
}

func (c varianceCandidate) damped(share float64) varianceCandidate {
	c.name, c.Damping = fmt.Sprintf("%s, trends damped by %v%%", c.name, 100*share), share
	return c
}

func (h Hierarchical) candidates(shape Shape, family *model.Family) []varianceCandidate {
	list := independentCandidates
	switch {
	case h.Only != nil:
		return []varianceCandidate{{"as set", *h.Only}}
	case shape.Forward:
		list = forwardCandidates
	case shape.Grouped || shape.SharedRows:
		list = groupedCandidates
	}
	if family.TwoValued {
		list = append(slices.Clone(list), widened)
	}
	return slices.DeleteFunc(slices.Clone(list), func(c varianceCandidate) bool { return c.Nu == 0 && h.Options.MaxGroups > 0 })
}

// drifting marks the groups whose columns, within a task, move beyond their earlier spread by the last fold's validation rows.
func (p Problem) drifting() ([]bool, error) {
	folds, err := p.folds()
	if err != nil {
		return nil, err
	}
	earlier, later := folds[len(folds)-1].Train, folds[len(folds)-1].Validation
	taskCount, _ := earlier.Shape()
	marks := make([]bool, len(p.Groups.Columns))
	for g, columns := range p.Groups.Columns {
		if p.comesRound(columns) {
			continue
		}
		var shift, spread float64
		for _, j := range columns {
			for t := range taskCount {
				_, weight := earlier.Count(t)
				rows, _ := later.Count(t)
				if rows > 0 && weight > 0 {
					moved := later.Mean(t, j, earlier.Mean(t, j, 0))
					shift, spread = shift+weight*moved*moved, spread+earlier.Scatter(t, j)
				}
			}
		}
		marks[g] = shift > spread
	}
	return marks, nil
}

// comesRound reports whether columns are those of a term, such as the season, which has no trend of its own.
func (p Problem) comesRound(columns []int) bool {
	if p.rows == nil || len(columns) == 0 {
		return false
	}
	encoding := features.NewEncoding(p.rows.Schema().Features)
	f, _ := encoding.Feature(columns[0])
	return encoding.Features[f].Term != ""
}

// Tune implements Tuner.
func (h Hierarchical) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	list := h.candidates(problem.Shape, problem.target().family())
	if problem.Forward && h.Only == nil {
		var err error
		h.Options.Drifting, err = problem.drifting()
		if err != nil && !errors.Is(err, ErrTooFewRows) {
			return nil, err
		}
	}
	candidates := h.prepared(list)
	tuned, err := candidates.Tune(ctx, problem)
	if err != nil {
		return nil, err
	}
	if tuned.Tuning != nil && list[tuned.Tuning.Chosen].Nu == 0 {
		tuned.Selecting = func(context.Context) (Refit, error) { return candidates.refit(0), nil }
	}
	return tuned, nil
}

// prepared returns the candidates. Each fit starts from the variances of the one before.
func (h Hierarchical) prepared(list []varianceCandidate) Candidates {
	var start model.HierarchicalStart
	candidates := Candidates{Prepare: func(p Problem) (func(context.Context, int) (*model.Fit, error), error) {
		estimator, err := h.estimator(p)
		if err != nil {
			return nil, err
		}
		estimator.StartFrom(&start)
		estimator.Follow(p.followed.fit, p.followed.held)
		return func(ctx context.Context, i int) (*model.Fit, error) { return estimator.Fit(ctx, list[i].Variances) }, nil
	}}
	for _, c := range list {
		candidates.Names = append(candidates.Names, c.name)
	}
	return candidates
}

// refit fits the first candidate.
func (h Hierarchical) refit() Refit {
	return h.prepared(h.candidates(Shape{}, model.Gaussian())).refit(0)
}

func (h Hierarchical) estimator(p Problem) (*model.Hierarchical, error) {
	if p.Scaling == nil {
		p.Scaling = features.Standardize(p.Train, false)
	}
	design, err := p.Design()
	if err != nil {
		return nil, err
	}
	options := h.Options
	if options.Phi == nil {
		options.Phi = p.Options.Phi
	}
	options.Roles, options.VaryingColumns = p.curveRoles(options.Roles)
	if p.working != nil {
		options.Tolerance = max(options.Tolerance, roundGradient)
	}
	if p.isFold {
		options.Tolerance = max(options.Tolerance, foldGradient)
	}
	return model.NewHierarchical(design, p.Groups, options)
}
