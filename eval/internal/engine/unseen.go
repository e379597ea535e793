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
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// pooled is one regression on the rows of all tasks, which is drawn towards the mean of the tasks' own. That mean says
// what a feature does within a task. For an unseen task the features also have to tell its level, as they do here.
type pooled struct {
	family *model.Family
	// rows has training rows as those of an unseen task, fold after fold of whole tasks, and ends the end of each fold.
	rows *data.Batch
	ends []int
	// base is the rows' η under the mean. columns has ones, the columns in use over their deviations, and then the bends.
	base       []float64
	columns    [][]float64
	deviations []float64
	bends      []model.Bend
	// change is what the regression adds to the mean's coefficients, and heldOut the η that each row has without its fold.
	change, heldOut []float64
}

// forUnseenTasks returns nil where the mean serves as well, or where the tasks are too few to tell.
func (f *Fitted) forUnseenTasks(ctx context.Context) (*pooled, error) {
	p := f.Problem
	if !p.Guarded || p.Table == nil || p.SharedRows || f.Spec.inTime() || len(f.Tasks) < policy.UnseenFolds || len(f.Columns) > policy.OwnVarianceColumns {
		return nil, nil
	}
	sample, err := f.screened(ctx)
	if err != nil {
		return nil, err
	}
	r := f.newPooled(sample)
	if !r.fit(p.Additive()) || !finite(r.change, r.heldOut) {
		return nil, nil
	}
	return r, nil
}

func (f *Fitted) newPooled(sample *frame) *pooled {
	// The tasks are dealt by their names, so that their order does not matter.
	names, foldOf := f.at.schema.Tasks, make([]int, len(f.at.schema.Tasks))
	byName := func(a, b int) int {
		return cmp.Compare(permute.Mix(permute.Name(names[a])), permute.Mix(permute.Name(names[b])))
	}
	for i, task := range slices.SortedFunc(slices.Values(f.Tasks), byName) {
		foldOf[task] = i % policy.UnseenFolds
	}
	folds := make([][]int, policy.UnseenFolds)
	for _, row := range someRows(sample.Len(), policy.UnseenRows) {
		fold := foldOf[sample.Task[row]]
		folds[fold] = append(folds[fold], row)
	}
	r := &pooled{family: f.at.Family, rows: f.pick(sample, slices.Concat(folds...))}
	for k, fold := range folds {
		r.ends = append(r.ends, r.start(k)+len(fold))
	}
	for row := range r.rows.Task {
		r.rows.Task[row] = -1
	}
	place := len(r.rows.Features) - f.Spec.Terms.Width()
	for _, term := range f.Spec.Terms {
		if term.Kind == features.TaskMean {
			term.Compute(r.rows.Features[place:place+1], nil)
		}
		place += term.Width()
	}
	mean, at := f.Coefficients, *f.at
	mean.Limits, at.curvature = nil, 0
	var v rowValues
	at.movedTo(&mean).locate(&v, newFrame(r.rows))
	r.base = floats.AddTo(v.linear, v.linear, v.offsets)
	r.columns, r.deviations = [][]float64{slices.Repeat([]float64{1}, r.rows.Len())}, []float64{1}
	encoding := f.Problem.encoding()
	for i, j := range f.Columns {
		feature, level := encoding.Feature(j)
		column, deviation := slices.Clone(r.rows.Features[feature]), f.Problem.deviationOf(j)
		for row, value := range column {
			if level >= 0 {
				value = max(0, 1-math.Abs(value-float64(level)))
			}
			column[row] = (value - f.Centre[i]) / deviation
		}
		r.columns, r.deviations = append(r.columns, column), append(r.deviations, deviation)
	}
	r.bends = f.offeredBends(r.rows)
	for _, bend := range r.bends {
		column := make([]float64, r.rows.Len())
		for row := range column {
			column[row] = bend.At(r.rows.Features, row)
		}
		r.columns = append(r.columns, column)
	}
	return r
}

// someRows draws at most so many of a number of rows, and returns them in order.
func someRows(count, most int) []int {
	rows := upTo(min(count, most))
	for i := 0; count > most && i < most; i++ {
		rows[i] = permute.Index(i, count, 0)
	}
	slices.Sort(rows)
	return rows
}

// deviationOf is infinite for a constant column, which then adds nothing.
func (p Problem) deviationOf(column int) float64 {
	if p.Scaling != nil {
		return cmp.Or(p.Scaling.Deviation[column], math.Inf(1))
	}
	_, variance := features.Spread(p.Sample, column)
	return cmp.Or(math.Sqrt(variance), math.Inf(1))
}

func (r *pooled) start(fold int) int {
	if fold == 0 {
		return 0
	}
	return r.ends[fold-1]
}

// addTo adds what a change of the coefficients does to the rows from one place on.
func (r *pooled) addTo(etas []float64, from int, change []float64) []float64 {
	for i, column := range r.columns {
		kernel.Axpy(etas, change[i], column[from:])
	}
	return etas
}

// fit runs IRLS, and chooses the ridge in each round. It reports whether there is anything to add to the mean.
func (r *pooled) fit(additive bool) (differs bool) {
	r.change, r.heldOut = make([]float64, len(r.columns)), slices.Clone(r.base)
	if !additive {
		r.change[0] = balance(r.family, r.base, r.rows.Target, r.rows.Weight)
	}
	etas := r.addTo(slices.Clone(r.base), 0, r.change)
	var folds *pooledFolds
	var ridge ridges
	for range policy.UnseenRounds {
		scale := r.scaleAt(etas)
		before := r.deviance(etas, scale)
		folds = r.linearize(etas, scale)
		var stands bool
		if ridge, stands = folds.bestRidges(); stands && additive {
			return false
		}
		next, after := folds.solve(-1, ridge), 0.0
		for range policy.MaxHalvings {
			etas = r.addTo(append(etas[:0], r.base...), 0, next)
			// More ridge than the last round's costs a little deviance. A step that overshoots costs far more.
			if after = r.deviance(etas, scale); after < (1+policy.FarAbove)*before {
				break
			}
			floats.Scale(0.5, floats.AddTo(next, next, r.change))
		}
		r.change = next
		if r.family.Quadratic || math.Abs(before-after) <= policy.ClearGain*after {
			break
		}
	}
	for k, end := range r.ends {
		r.addTo(r.heldOut[r.start(k):end], r.start(k), folds.solve(k, ridge))
	}
	if !additive {
		r.change[0] += balance(r.family, etas, r.rows.Target, r.rows.Weight)
	}
	return true
}

func (r *pooled) scaleAt(etas []float64) float64 {
	if r.family.Scale == nil {
		return 1
	}
	return r.family.Scale(repeated(floats.SubTo(make([]float64, len(etas)), r.rows.Target, etas), r.rows, upTo(len(etas)), r.rowWeight()))
}

func (r *pooled) rowWeight() float64 {
	if r.rows.Weight == nil {
		return 1
	}
	return stat.Mean(r.rows.Weight, nil)
}

func (r *pooled) deviance(etas []float64, scale float64) (sum float64) {
	for row, eta := range etas {
		sum += r.rows.WeightOf(row) * r.family.Deviance(r.rows.Target[row], eta, scale)
	}
	return sum
}

// linearize returns the least squares problem for the change, near some η.
func (r *pooled) linearize(etas []float64, scale float64) *pooledFolds {
	roots, targets := make([]float64, len(etas)), make([]float64, len(etas))
	for row, eta := range etas {
		score, weight := r.family.Working(r.rows.Target[row], eta, scale)
		roots[row], targets[row] = math.Sqrt(weight*r.rows.WeightOf(row)), eta-r.base[row]+score/weight
	}
	columns, folds := append(slices.Clip(r.columns), targets), &pooledFolds{grams: make([]linalg.Square, len(r.ends)), straight: len(r.deviations)}
	folds.total.Reset(len(columns))
	var gram linalg.Gram
	for k, end := range r.ends {
		folds.grams[k].CopyFrom(gram.Compute(end-r.start(k), len(columns), func(chunk []float64, stride, from, count int) {
			from += r.start(k)
			for j, column := range columns {
				for i, root := range roots[from : from+count] {
					chunk[i*stride+j] = root * column[from+i]
				}
			}
		}))
		folds.total.AsMatrix().Add(folds.grams[k].AsMatrix())
	}
	return folds
}

// function returns the regression, given the mean that it changes.
func (r *pooled) function(mean *model.Coefficients) *model.UnseenTask {
	slopes := floats.DivTo(make([]float64, len(mean.Columns)), r.change[1:len(r.deviations)], r.deviations[1:])
	unseen := &model.UnseenTask{Level: mean.MeanLevel + r.change[0], Slopes: floats.AddTo(slopes, slopes, mean.MeanSlopes)}
	for i, slope := range r.change[len(r.deviations):] {
		if slope != 0 {
			unseen.Bends = append(unseen.Bends, model.Bend{Ramps: r.bends[i].Ramps, Slope: slope})
		}
	}
	return unseen
}

// calibrate sets the variance of an unseen task at which the 90% intervals cover as many of the held-out rows.
func (r *pooled) calibrate(u *model.Uncertainty, f *Fitted) {
	rows := someRows(r.rows.Len(), policy.UnseenCalibrationRows)
	etas := make([]float64, len(rows))
	for i, row := range rows {
		etas[i] = r.heldOut[row]
	}
	some := f.pick(newFrame(r.rows), rows)
	columns := f.OffsetTerms().AppendFor(some.Task, some.Features, some.Features, new([]float64))
	// A forecast's variance is linear in an unseen task's, whatever the noise curve does.
	unit := max(u.Between.Variance(0), 1e-9*u.MeanNoise)
	at := func(variance float64) []model.Forecast {
		u.UnseenVariance = variance
		return u.Forecasts(&f.Coefficients, f.Problem.encoding(), etas, some.Task, columns)
	}
	once, twice := at(unit), at(2*unit)
	lower, upper := u.Ends(0.9)
	low, high := -policy.UnseenOctaves, policy.UnseenOctaves
	for high-low > 0.05 {
		middle := (low + high) / 2
		var covered, total float64
		for row, forecast := range once {
			forecast.Variance += (math.Exp2(middle) - 1) * (twice[row].Variance - forecast.Variance)
			if deviate := r.family.Standardize(some.Target[row], forecast); lower <= deviate && deviate <= upper {
				covered += some.WeightOf(row)
			}
			total += some.WeightOf(row)
		}
		if covered < 0.9*total {
			low = middle
		} else {
			high = middle
		}
	}
	u.UnseenVariance = unit * math.Exp2(high)
}
