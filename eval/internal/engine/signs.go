package engine

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Sign says that no prediction may fall along a numeric feature, whose encoded column is Column, or else that none may rise.
type Sign struct {
	Feature, Column int
	Decreasing      bool
}

// hasSign reports whether a feature has a direction.
func (p Problem) hasSign(feature int) bool {
	return slices.ContainsFunc(p.Signs, func(s Sign) bool { return s.Feature == feature })
}

// underSigns gives each task the nearest function that obeys the signs. Where that leaves nothing of
// a slope or a curve in any task, the model is fitted again without it, so that other features take over.
func (f *Fitted) underSigns(ctx context.Context) (_ *Fitted, err error) {
	for {
		signed, emptied := f.projected()
		emptied = slices.DeleteFunc(emptied, func(column int) bool { return slices.Contains(f.Spec.without, column) })
		if len(emptied) == 0 || f.Spec.Setting == nil {
			return signed, nil
		}
		again := *f
		again.prepared, again.Spec.made, again.Spec.without = nil, nil, slices.Concat(f.Spec.without, emptied)
		if f, err = again.iterate(ctx, again.Spec, f.tolerance()); err != nil {
			return nil, err
		}
	}
}

// projected also lists the columns that are left with nothing in any task. Each task keeps its prediction at its own means.
func (f Fitted) projected() (_ *Fitted, emptied []int) {
	fit, width := *f.Fit, len(f.Columns)
	fit.Levels, fit.Slopes, fit.MeanSlopes = slices.Clone(fit.Levels), slices.Clone(fit.Slopes), slices.Clone(fit.MeanSlopes)
	f.HeldAtZero = make([]int, len(f.Problem.Signs))
	for s, sign := range f.Problem.Signs {
		c := f.newCone(sign)
		if len(c.places) == 0 && slices.Contains(f.Spec.without, sign.Column) {
			f.HeldAtZero[s] = len(fit.Tasks)
		}
		left := make([]bool, len(c.places))
		for t, task := range fit.Tasks {
			slopes, isZero := fit.Slopes[t*width:], true
			moved := c.move(slopes, &fit.Levels[t], func(place int) float64 { return f.pivot(task, place) })
			for k, place := range c.places {
				left[k], isZero = left[k] || slopes[place] != 0, isZero && slopes[place] == 0
			}
			if moved && isZero {
				f.HeldAtZero[s]++
			}
		}
		c.move(fit.MeanSlopes, &fit.MeanLevel, f.overallPivot)
		for k, place := range c.places {
			if !left[k] {
				emptied = append(emptied, fit.Columns[place])
			}
		}
	}
	f.Fit, f.at = &fit, f.at.movedTo(&fit.Coefficients)
	return &f, emptied
}

// pivot returns the value of a column in use, less its centre, about which a task's slope turns: its mean there or, without
// an intercept, zero. The task −1 stands for all.
func (f *Fitted) pivot(task, place int) float64 {
	switch {
	case !f.Problem.Intercept:
		return -f.Centre[place]
	case task >= 0:
		return f.linear.Sample.Mean(task, f.Columns[place], f.Centre[place])
	}
	mean, _ := features.Spread(f.linear.Sample, f.Columns[place])
	return mean - f.Centre[place]
}

func (f *Fitted) overallPivot(place int) float64 { return f.pivot(-1, place) }

func (f *Fitted) signUnseen(unseen *model.UnseenTask) {
	for _, sign := range f.Problem.Signs {
		f.newCone(sign).move(unseen.Slopes, &unseen.Level, f.overallPivot)
	}
}

// columnsOf returns a feature's own column, and then those of its curve if it has one.
func (f *Fitted) columnsOf(sign Sign) (columns []int, spline *features.Spline) {
	columns = []int{sign.Column}
	if i := curveOf(f.Spec.Terms, sign.Feature); i >= 0 {
		spline = f.Spec.Terms[i].Spline
		first, _ := f.Problem.encoding().Span(len(f.origin.Table.Schema().Features) + f.Spec.Terms[:i].Width())
		for k := range f.Spec.Terms[i].Width() {
			columns = append(columns, first+k)
		}
	}
	return columns, spline
}

// newCone returns the cone of a feature's slope and curve, as far as the fit uses them.
func (f *Fitted) newCone(sign Sign) *cone {
	columns, spline := f.columnsOf(sign)
	rises := risesOf(spline)
	c := &cone{faces: make([][]float64, len(rises))}
	for k, column := range columns {
		place, used := slices.BinarySearch(f.Columns, column)
		if !used {
			continue
		}
		_, variance := features.Spread(f.linear.Sample, column)
		c.places, c.variances = append(c.places, place), append(c.variances, max(variance, policy.LeastVariance))
		for i, rise := range rises {
			c.faces[i] = append(c.faces[i], rise[k])
		}
	}
	for i := 0; sign.Decreasing && i < len(c.faces); i++ {
		floats.Scale(-1, c.faces[i])
	}
	return c
}
