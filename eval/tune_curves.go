package eval

import (
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Curved is a Tuner that offers a smooth curve, as a further group, to the numeric
// features on which its Tuner's residuals bend. It keeps them only if validation supports that.
type Curved struct{ Tuner }

// varyingBends is the number of a curve's broadest functions that may differ between tasks.
const varyingBends = 3

// Tune implements Tuner.
func (c Curved) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	straight, err := c.Tuner.Tune(ctx, problem)
	if err != nil || !problem.hasRows() || problem.Groups.Columns == nil {
		return straight, err
	}
	curves, err := problem.promisingCurves(ctx, straight)
	if err != nil || len(curves) == 0 {
		return straight, err
	}
	division := problem.rows.division.Through(curves.Apply)
	bent, err := division.Problem(ctx, problem.foldCount)
	if err != nil {
		return nil, err
	}
	bent = problem.withCurves(curves, bent)
	if straight.iteration != nil {
		bent.nearby = straight.iteration.now
	}
	curved, err := c.Tuner.Tune(ctx, bent)
	if err != nil {
		return nil, err
	}
	if curved.inner == nil {
		curved.inner = &innerTuning{bent, new(*curved)}
	}
	curved.Curves, curved.Division = curves, division
	curved.wrapRefits(func(refit Refit) Refit {
		return func(ctx context.Context, p Problem) (*model.Fit, error) {
			rows := p.rows.in(division)
			train, err := (&heldRows{selection: rows, source: rows}).sample(ctx, rows)
			if err != nil {
				return nil, err
			}
			return refit(ctx, p.withCurves(curves, Problem{Train: train, rows: rows}))
		}
	})
	return problem.prefer(ctx, [2]rival{{"straight", straight}, {"curves", curved}}, 1, straight.scales)
}

// withCurves returns the problem on the rows of bent, which have the curves' columns too.
func (p Problem) withCurves(curves features.Terms, bent Problem) Problem {
	encoding, straightGroups := features.NewEncoding(bent.rows.Schema().Features), len(p.Groups.Names)
	p.Groups = p.Groups.Extended(encoding, len(p.rows.Schema().Features))
	p.Options = p.Options.Extended(p.Groups, straightGroups)
	p.Scaling = p.Scaling.Extended(bent.Train, encoding)
	p.Train, p.Folds, p.samples, p.rows, p.curves = bent.Train, bent.Folds, bent.samples, bent.rows, curves
	return p
}

// groupOf returns the group that holds a feature's first column.
func (p Problem) groupOf(encoding *features.Encoding, feature int) int {
	j, _ := encoding.Span(feature)
	return slices.IndexFunc(p.Groups.Columns, func(columns []int) bool { return slices.Contains(columns, j) })
}

// curveRoles extends the roles of the straight groups to the curves, and tells how many columns of each group may vary.
func (p Problem) curveRoles(straight []model.Role) (roles []model.Role, varying []int) {
	if len(p.curves) == 0 {
		return straight, nil
	}
	roles, encoding := make([]model.Role, len(p.Groups.Names)), features.NewEncoding(p.rows.Schema().Features)
	copy(roles, straight)
	varying = slices.Repeat([]int{math.MaxInt}, len(roles)-len(p.curves))
	for _, curve := range p.curves {
		if roles[p.groupOf(encoding, curve.Feature)] == model.Shared {
			varying = append(varying, 0)
		} else {
			varying = append(varying, varyingBends)
		}
	}
	return roles, varying
}
