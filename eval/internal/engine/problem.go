// Package engine fits models and chooses among them. A [Spec] describes a model, [Fit] fits one to
// some rows, a [Judge] gives its errors on rows that it has not seen, a [Step] proposes another model, and [Choose] compares them.
package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// The errors that callers tell apart.
var (
	ErrNoRows     = errors.New("this needs the rows, and the data holds only their moments")
	ErrTooFewRows = errors.New("there are too few training rows to cross-validate")
	ErrNoFit      = errors.New("the estimator returned no fit")
	ErrNoRefit    = errors.New("the estimator's Tuned has no Refit")
	ErrDiverged   = errors.New("the fit diverged")
)

// Table gives the rows behind a sample. Several fits may use it at once.
type Table interface {
	data.Source
	// Sampled returns the rows if they are few, and otherwise a random part of them.
	Sampled(ctx context.Context) (*data.Batch, error)
	// Held returns so many rows, which are all, or nil if they do not fit in memory. If Sampled has them all, it returns that.
	Held(ctx context.Context, count int) (*data.Batch, error)
	// With returns the same rows with the terms' columns.
	With(ctx context.Context, terms features.Terms) (Rows, error)
	// OfTasks leaves out the tasks whose entry is zero.
	OfTasks(mask []float64) Table
	// Ranges returns the least and the greatest value of each feature and, last, of the target.
	Ranges(ctx context.Context) (lows, highs []float64, err error)
	// Copy makes a table of its own, with random folds, of some of the rows that Sampled or Held gave.
	Copy(ctx context.Context, rows *data.Batch) (Rows, func() ([]Fold, error), error)
	// Encode scans changed, which is the table with other targets and weights, for the
	// samples of the table itself or of the parts that its folds make.
	Encode(ctx context.Context, changed data.Source, parts ...Table) ([]features.Sample, error)
	// Cells counts the sets of moments that each task has.
	Cells() int
	// EachSeries visits each task's latest rows that have a time and a weight, in time order. The problem must have a Timeline.
	EachSeries(ctx context.Context, visit func(*data.Batch) error) error
}

// Rows is some rows, encoded. Table is nil where there are only moments.
type Rows struct {
	Sample features.Sample
	Table  Table
	// at is set if Sample holds the working targets and weights of a linearization.
	at *linearization
	// whitened is set if Sample holds what a Kalman filter left of the rows.
	whitened *whitened
}

func (r Rows) with(ctx context.Context, terms features.Terms) (Rows, error) {
	switch {
	case len(terms) == 0:
		return r, nil
	case r.Table == nil:
		return r, ErrNoRows
	}
	return r.Table.With(ctx, terms)
}

func (r Rows) ofTasks(mask []float64) Rows {
	r.Sample = r.Sample.Reweighted(mask)
	if r.Table != nil {
		r.Table = r.Table.OfTasks(mask)
	}
	return r
}

// rowWeight is the mean weight of a row, before any linearization.
func (r Rows) rowWeight() float64 {
	if r.at != nil {
		return r.at.rowWeight
	}
	rows, weight := features.Total(r.Sample)
	return weight / float64(rows)
}

// Fold is one division of the training rows.
type Fold struct{ Train, Validation Rows }

// Usable reports whether both sides have rows.
func (f Fold) Usable() bool {
	train, _ := features.Total(f.Train.Sample)
	validation, _ := features.Total(f.Validation.Sample)
	return min(train, validation) > 0
}

// Shape describes what the folds are like.
type Shape struct{ SharedRows, Forward, Grouped bool }

// Problem is training rows, with how their columns are scaled, grouped and penalized.
type Problem struct {
	Rows
	Target
	Intercept bool
	Scaling   *features.Scaling
	Groups    features.Groups
	Options   model.Options
	// Curves maps the group of each curve to that of its feature.
	Curves map[int]int
	// MaxGroups, if positive, bounds the groups and offsets of a fit. Kept lists the groups that come first under it.
	MaxGroups int
	Kept      []int
	// Signs lists the features that have a direction.
	Signs []Sign
	// Timeline is set if the rows have a time, and are to be followed by later ones.
	Timeline *model.Timeline
	// Guarded gives limits to the predictions of an identity link too.
	Guarded bool

	// These serve Choose alone. TuningTasks, if positive, is the most tasks to tune on.
	Shape
	Folds       func() ([]Fold, error)
	TuningTasks int
	// LeaveOneOut judges each model from its own fit, which must be hierarchical, in place of the folds.
	LeaveOneOut bool
	// Metric, if set, gives the cost of predictions in place of the loss.
	Metric func(rows *data.Batch, predictions []float64) float64
	// Balanced makes small tasks count in the cost too, where the tasks differ much in size.
	Balanced bool
	Progress func()
	Announce func(doing string)

	// These tell a Setting what the fit is for. TaskShare is the share of the weight that a sample of the tasks has, or zero.
	IsFold    bool
	TaskShare float64
	// Earlier, if set, is the last iteration's fit, whose selection is to be kept, and with Hold its variances too.
	Earlier *model.Fit
	Hold    bool
	// Draft tells that the fit only serves to compare models, and Start, if set, is a fit that a selection may start from.
	Draft bool
	Start *model.Fit
	// exactLoss, if set, made Options.Loss, which goes with the scaling.
	exactLoss func(Problem) *model.Loss
	// training has all training rows, in the problems of the folds too.
	training Table
}

// Design returns the block design of the rows.
func (p Problem) Design() (*features.Design, error) {
	design, err := features.NewDesign(p.Sample, p.Scaling, p.Intercept)
	if err == nil && p.at != nil {
		rows, _ := features.Total(p.Sample)
		design.Observations, design.Noise = float64(rows)*p.at.rowWeight, p.at.knownNoise()
	}
	return design, err
}

// Estimator returns the paper's estimator of the problem.
func (p Problem) Estimator() (*features.Design, *model.Estimator, error) {
	design, err := p.Design()
	if err != nil {
		return nil, nil, err
	}
	estimator, err := model.NewEstimator(design, p.Groups, p.Options)
	return design, estimator, err
}

// LambdaAt returns the λ of the paper's ratio for an estimator of the problem. Under a linearization, the model without features defines it.
func (p Problem) LambdaAt(ctx context.Context, estimator *model.Estimator, ratio float64) (float64, error) {
	if p.at == nil {
		return estimator.LambdaAt(ratio), nil
	}
	unit, err := p.at.lambdaUnit(ctx)
	return ratio * unit, err
}

// On returns the problem with other rows, whose fit only serves to judge a model.
func (p Problem) On(rows Rows) Problem {
	p.Rows, p.Folds, p.Start, p.IsFold = rows, nil, nil, true
	return p
}

// Tick reports one more setting tried.
func (p Problem) Tick() {
	if p.Progress != nil {
		p.Progress()
	}
}

// reportOneAtATime keeps the fits that run together from calling back together.
func (p *Problem) reportOneAtATime() {
	mutex, progress, announce := new(sync.Mutex), p.Progress, p.Announce
	if progress != nil {
		p.Progress = func() {
			mutex.Lock()
			defer mutex.Unlock()
			progress()
		}
	}
	if announce != nil {
		p.Announce = func(doing string) {
			mutex.Lock()
			defer mutex.Unlock()
			announce(doing)
		}
	}
}

// announce tells what is being done. Fits that only serve another keep quiet.
func (p Problem) announce(format string, args ...any) {
	if p.Announce != nil && !p.IsFold {
		p.Announce(fmt.Sprintf(format, args...))
	}
}

func (p Problem) encoding() *features.Encoding {
	return features.NewEncoding(p.Table.Schema().Features)
}

// with returns the problem with the terms' columns, each term as a further group.
func (p Problem) with(ctx context.Context, terms features.Terms) (Problem, error) {
	extended, err := p.Rows.with(ctx, terms)
	if err != nil || len(terms) == 0 {
		return p, err
	}
	featureCount, groupCount := len(p.Table.Schema().Features), len(p.Groups.Names)
	p.Rows, p.Curves = extended, map[int]int{}
	encoding := p.encoding()
	p.Groups, p.Scaling = p.Groups.Extended(encoding, featureCount), p.Scaling.Extended(p.Sample, encoding)
	p.Options = p.Options.Extended(p.Groups, groupCount)
	for i, term := range terms {
		if term.Kind == features.Curve {
			p.Curves[groupCount+i] = p.groupOf(encoding, term.Feature)
		}
	}
	return p, nil
}

// groupOf returns the group that holds a feature's first column.
func (p Problem) groupOf(encoding *features.Encoding, feature int) int {
	j, _ := encoding.Span(feature)
	return slices.IndexFunc(p.Groups.Columns, func(columns []int) bool { return slices.Contains(columns, j) })
}

// Target tells what kind of number is predicted.
type Target struct {
	Family   *model.Family
	Exposure string
}

// Additive reports whether the target is η plus noise, so that dividing it by a size divides η too.
func (t Target) Additive() bool {
	return t.Family == nil || t.Family.Quadratic || t.Family.Scale != nil
}

// isAmount reports whether the target has the log link and a unit, as a price has.
func (t Target) isAmount() bool { return t.Family.LinkName == model.LogLink && !t.Family.Counts }
