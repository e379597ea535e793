package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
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
	estimator, hierarchical := f.solved.Shared.(*model.Hierarchical)
	if !hierarchical {
		return nil, errors.New("only a hierarchical fit can leave its rows out one by one")
	}
	rows, err := f.Problem.screened(ctx)
	if err != nil {
		return nil, err
	}
	variances := estimator.RowVariances(f.Fit, f.Problem.encoding(), rows.Task, rows.Features)
	// The formula is exact for the least squares problem that the last turn solved.
	var last, now rowValues
	f.at.evaluate(&now, rows, leaveAll)
	cmp.Or(f.linear.at, f.at).evaluate(&last, rows, f.left)
	part := heldOut{fit: f, rows: rows, etas: make([]float64, rows.Len()), squares: make([]float64, rows.Len())}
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
	f.hold(part.etas, floats.AddTo(now.linear, now.linear, now.offsets), rows, f.Limits)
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

// refitted is the Judge that calls Fit on each fold.
type refitted struct {
	// problem is the one to tune on: all of whole, or the tasks for which mask has a 1.
	whole, problem *Problem
	mask           []float64

	folds    []Fold
	problems []*Problem
}

func newRefitted(p *Problem) *refitted {
	r := &refitted{whole: p, problem: p}
	var present []int
	taskCount, _ := p.Sample.Shape()
	for task := range taskCount {
		rows, _ := p.Sample.Count(task)
		if rows > 0 {
			present = append(present, task)
		}
	}
	if p.TuningTasks == 0 || len(present) <= p.TuningTasks || p.Folds == nil || p.Groups.Columns == nil {
		return r
	}
	r.problem, r.mask = new(*p), make([]float64, taskCount)
	_, total := features.Total(p.Sample)
	for i := range p.TuningTasks {
		task := present[permute.Index(i, len(present), 0)]
		_, weight := p.Sample.Count(task)
		r.mask[task], r.problem.TaskShare = 1, r.problem.TaskShare+weight/total
	}
	r.problem.Rows = p.ofTasks(r.mask)
	return r
}

func (r *refitted) load() error {
	if r.folds != nil {
		return nil
	}
	if r.whole.Folds == nil {
		return errors.New("cross-validation needs Problem.Folds")
	}
	folds, err := r.whole.Folds()
	if err != nil {
		return err
	}
	fewest := max(1, min(2, len(folds)))
	for k := 0; r.mask != nil && k < len(folds); k++ {
		folds[k] = Fold{folds[k].Train.ofTasks(r.mask), folds[k].Validation.ofTasks(r.mask)}
	}
	folds = slices.DeleteFunc(folds, func(f Fold) bool { return !f.Usable() })
	if len(folds) < fewest {
		return ErrTooFewRows
	}
	needsRows := !r.whole.Family.Quadratic || r.whole.Metric != nil
	if needsRows && slices.ContainsFunc(folds, func(f Fold) bool { return f.Validation.Table == nil }) {
		return errors.New("tuning by a metric or by a family's loss needs rows, in folds that a Division made")
	}
	r.folds = folds
	for _, fold := range folds {
		r.problems = append(r.problems, new(r.problem.On(fold.Train)))
	}
	return nil
}

func (r *refitted) Errors(ctx context.Context, f *Fitted, warm HeldOut) (held HeldOut, err error) {
	if err := r.load(); err != nil {
		return nil, err
	}
	for k, p := range r.problems {
		f.Problem.announce("validating %s, fold %d of %d", f.Problem.doing, k+1, len(r.folds))
		from := f
		if warm != nil && warm[k].fit.Spec.LogLink == f.Spec.LogLink && !f.Spec.inTime() {
			from = warm[k].fit
		}
		p.made = f.Problem.made
		part := heldOut{}
		part.fit, err = Fit(ctx, p, f.Spec, from)
		if err != nil {
			return nil, err
		}
		validation, err := r.folds[k].Validation.with(ctx, f.Spec.Terms)
		if err == nil {
			err = part.predict(ctx, validation)
		}
		if err != nil {
			return nil, err
		}
		held = append(held, part)
	}
	return held, nil
}

func (part *heldOut) predict(ctx context.Context, validation Rows) (err error) {
	part.moments = validation.Sample
	if validation.Table == nil || part.fit.Problem.Table == nil {
		return nil
	}
	part.rows, err = validation.Table.Sampled(ctx)
	if err != nil {
		return err
	}
	if l := part.fit.Timeline; l != nil && part.rows.Len() > 0 {
		first, _, _ := kernel.Range(part.rows.Features[l.Time])
		l.End = l.Clock.Add(first, -1)
	}
	part.etas = part.fit.predict(part.rows)
	return nil
}
