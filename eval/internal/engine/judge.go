package engine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Judge gives the errors that a fit would make on rows that it has not seen.
type Judge interface {
	// Errors may start from those of another model, or nil.
	Errors(ctx context.Context, f *Fitted, warm HeldOut) (HeldOut, error)
}

// HeldOut has a part for each fold, or one for rows that were left out in turn.
type HeldOut []heldOut

// heldOut is some rows, with the η that fit gives them without their own targets. Where there are only moments, those stand for the rows.
type heldOut struct {
	fit     *Fitted
	rows    *data.Batch
	etas    []float64
	moments features.Sample
	// squares is set if the rows were left out in turn. It holds what each adds to its task's sum of
	// squares, and rowShare is the mean share of the variance of a row's error that is due to that row's absence.
	squares  []float64
	rowShare float64
}

// leftOut is the Judge in closed form. At fixed variances a row's own target has moved its η by its
// score times the variance that the other rows leave that η, and each offset adds a variance of its own.
type leftOut struct{}

func (leftOut) Errors(ctx context.Context, f *Fitted, _ HeldOut) (HeldOut, error) {
	return f.leaveOut(ctx, f.freedom())
}

// leaveOut allows for so many further numbers that have seen every row. Each adds about 1 to the sum of the leverages.
func (f *Fitted) leaveOut(ctx context.Context, freedom float64) (HeldOut, error) {
	f.prepared.mutex.Lock()
	defer f.prepared.mutex.Unlock()
	estimator, hierarchical := f.solved.Shared.(*model.Hierarchical)
	if !hierarchical {
		return nil, errors.New("only a hierarchical fit can leave its rows out one by one")
	}
	rows, err := f.screened(ctx)
	if err != nil {
		return nil, err
	}
	variances := estimator.RowVariances(f.Fit, f.Problem.encoding(), rows.Task, rows.Features)
	// The formula is exact for the least squares problem that the last turn solved.
	var last, now rowValues
	f.at.evaluate(&now, rows, leaveWhole)
	cmp.Or(f.linear.at, f.at).evaluate(&last, rows, f.left)
	part := heldOut{fit: f, rows: rows.Batch, etas: make([]float64, rows.Len()), squares: make([]float64, rows.Len())}
	count, _ := features.Total(f.Problem.Sample)
	ofVariances := freedom / (float64(count) * stat.Mean(last.weights, nil))
	for row := range part.etas {
		_, before := f.linear.Sample.Count(int(rows.Task[row]))
		_, after := f.solved.Sample.Count(int(rows.Task[row]))
		with, weight := variances[row]*after/before, last.weights[row]
		without := with / max(math.Abs(1-weight*with), policy.LeastResidualShare)
		score := last.scores[row] - weight*(now.linear[row]-last.linear[row])
		part.etas[row] = now.eta(row) - score*(without+(1+weight*without)*ofVariances)
		part.rowShare += weight * (without - with) / (1 + weight*without) / float64(rows.Len())
		part.squares[row] = now.scores[row] * now.scores[row] / now.weights[row] * without / max(with, math.SmallestNonzeroFloat64)
	}
	f.at.locate(&now, rows)
	f.hold(part.etas, floats.AddTo(now.linear, now.linear, now.offsets), rows.Batch, f.Limits)
	return HeldOut{part}, nil
}

// freedom counts what a hierarchical fit has learned from its rows beside its coefficients: variances, sizes, and the choice of tables.
func (f *Fitted) freedom() float64 {
	freedom := float64(len(f.Active) + len(f.Varying))
	if setting, ok := f.Spec.Setting.(Variances); ok && setting.Kind.Common {
		freedom = min(freedom, 2)
	}
	if f.TargetScale() != nil {
		freedom += policy.SizeFreedom * float64(len(f.Tasks))
	}
	for _, term := range f.OffsetTerms() {
		freedom++
		if term.Grid != nil {
			freedom += policy.TableFreedom
		}
	}
	return freedom
}
