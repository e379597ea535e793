package explain

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// reader reads effects off a model, for the mean of its tasks or for one.
type reader struct {
	*model.Model
	encoding *features.Encoding
	names    []string
	function features.Linear
	// task is the one in focus, and place its place among the coefficients' tasks. Each may be −1.
	task, place int
}

func newReader(m *model.Model) *reader {
	r := &reader{Model: m, encoding: m.Encoding(), task: -1, place: -1}
	r.names = r.encoding.Names()
	r.function = m.Coefficients.Mean()
	return r
}

func (r *reader) focus(task int) {
	var seen bool
	r.task = task
	r.function, seen = r.Coefficients.Of(task)
	if seen {
		r.place, _ = slices.BinarySearch(r.Coefficients.Tasks, task)
	}
}

func (r *reader) slope(f features.Linear, column int) float64 {
	i, used := slices.BinarySearch(f.Columns, column)
	if !used {
		return 0
	}
	return f.Slopes[i]
}

// measured returns a column's place in the uncertainty, or −1.
func (r *reader) measured(column int) int {
	if r.Uncertainty == nil {
		return -1
	}
	i, found := slices.BinarySearch(r.Uncertainty.Columns, column)
	if !found {
		return -1
	}
	return i
}

// sum estimates a weighted sum of slopes.
func (r *reader) sum(columns []int, weights []float64) Estimate {
	value := 0.0
	for k, j := range columns {
		value += weights[k] * r.slope(r.function, j)
	}
	u := r.Uncertainty
	switch {
	case u == nil || u.Errors == nil:
		return estimate(value, math.NaN())
	case r.place >= 0 && len(columns) == 1:
		return estimate(value, math.Abs(weights[0])*u.StandardError(r.place, columns[0]))
	}
	all, own := make([]float64, len(u.Columns)), 0.0
	for k, j := range columns {
		i := r.measured(j)
		if i < 0 {
			continue
		}
		all[i] = weights[k]
		v, varies := slices.BinarySearch(u.Varying, i)
		if varies && r.place >= 0 {
			own += weights[k] * weights[k] * u.Variances[r.place*len(u.Varying)+v]
		}
	}
	return estimate(value, math.Sqrt(u.Shared.Of(all)+own))
}

// groupsOfColumns returns the model's groups or, where those are tasks or were not recorded, one for each feature and term.
func (r *reader) groupsOfColumns() (groups []model.Group) {
	if len(r.Groups) > 0 && len(r.Groups[0].Columns) > 0 {
		return r.Groups
	}
	kind, byFeature := model.KindShared, features.ByFeature(r.encoding)
	if len(r.Coefficients.Tasks) > 1 {
		kind = model.KindVarying
	}
	for g, columns := range byFeature.Columns {
		if slices.ContainsFunc(columns, func(j int) bool { return r.slope(r.function, j) != 0 }) {
			groups = append(groups, model.Group{Name: byFeature.Names[g], Columns: columns, Active: true, Kind: kind})
		}
	}
	return groups
}

func (r *reader) effect(group model.Group) Effect {
	e := Effect{Name: group.Name, Kind: group.Kind, Importance: eval.Number(group.Importance), Spread: eval.Undefined()}
	if e.Kind == "" {
		e.Kind = model.KindShared
		if len(r.Coefficients.Tasks) > 1 {
			e.Kind = model.KindVarying
		}
	}
	if group.Importance == 0 {
		e.Importance = eval.Undefined()
	}
	first, level := r.encoding.Feature(group.Columns[0])
	last, _ := r.encoding.Feature(group.Columns[len(group.Columns)-1])
	feature, term, unit := r.encoding.Features[first], r.termAt(first), 1.0
	wholeTerm := term != nil && r.termAt(last) == term
	switch {
	case wholeTerm && term.Kind == features.Table:
		e.Table = r.table(term.Grid)
	case wholeTerm && (term.Kind == features.Effects || term.Kind == features.ByValue):
		e.Parts = r.levelEffects(term)
	case wholeTerm && term.Kind == features.Season:
		e.Curve = r.season(term, group.Columns)
	case level >= 0 && first == last:
		e.Parts = r.contrasts(feature, group.Columns)
	case len(group.Columns) == 1:
		if feature.Time || term != nil && term.Kind == features.Trend && r.Features[term.Feature].Time {
			e.Unit, unit = "day", secondsPerDay
		}
		e.Slope = new(r.sum(group.Columns, []float64{unit}))
	default:
		for _, j := range group.Columns {
			e.Parts = append(e.Parts, Part{r.names[j], r.sum([]int{j}, []float64{1})})
		}
	}
	e.keepLargestParts()
	if e.Kind == model.KindVarying && r.place < 0 && e.Table == nil && (!wholeTerm || term.Tasks == nil) {
		r.compareTasks(&e, group.Columns, unit)
	}
	return e
}

func (e *Effect) keepLargestParts() {
	if len(e.Parts) > mostParts {
		slices.SortStableFunc(e.Parts, func(a, b Part) int { return cmp.Compare(math.Abs(float64(b.Value)), math.Abs(float64(a.Value))) })
		e.Parts, e.MoreParts = slices.Clone(e.Parts[:mostParts]), len(e.Parts)-mostParts
		slices.SortStableFunc(e.Parts, func(a, b Part) int { return cmp.Compare(b.Value, a.Value) })
	}
}

// termAt returns the term that a feature of the encoding comes from, or nil.
func (r *reader) termAt(feature int) *features.Term {
	end := len(r.Features)
	for i := 0; feature >= len(r.Features) && i < len(r.Terms); i++ {
		end += r.Terms[i].Width()
		if feature < end {
			return &r.Terms[i]
		}
	}
	return nil
}

func (r *reader) levelEffects(term *features.Term) (parts []Part) {
	feature := r.Features[term.Feature]
	for level, effect := range term.Effects {
		var name string
		switch {
		case term.Values == nil:
			name = feature.Levels[level]
		case term.Tasks == nil || int(term.Tasks[level]) == r.task:
			name = timeText(feature.Time, term.Values[level])
		case r.task < 0:
			name = timeText(feature.Time, term.Values[level]) + " in " + r.Tasks[term.Tasks[level]]
		default:
			continue
		}
		parts = append(parts, Part{name, estimate(effect, math.NaN())})
	}
	return parts
}

// contrasts gives each level that training saw its distance from the training rows' mean.
func (r *reader) contrasts(feature data.Column, columns []int) (parts []Part) {
	shares := slices.Repeat([]float64{1 / float64(len(columns))}, len(columns))
	for k, j := range columns {
		i, used := slices.BinarySearch(r.Coefficients.Columns, j)
		if used && r.Coefficients.Shares != nil {
			shares[k] = r.Coefficients.Shares[i]
		}
	}
	weights := make([]float64, len(columns))
	for k, name := range feature.Levels[:len(columns)] {
		if shares[k] > 0 {
			floats.ScaleTo(weights, -1, shares)
			weights[k]++
			parts = append(parts, Part{name, r.sum(columns, weights)})
		}
	}
	return parts
}

const secondsPerDay = 86400

const curvePoints = 74

// season evaluates one over a year.
func (r *reader) season(term *features.Term, columns []int) *Curve {
	const daysPerYear = 365
	c := &Curve{Axis: "day of the year", X: floats.Span(make([]float64, curvePoints), 1, daysPerYear+1)}
	c.Y = r.along(columns, basisOf(term, floats.Span(make([]float64, curvePoints), 0, daysPerYear*secondsPerDay)))
	return c
}

// bentEffect evaluates a feature's slope, spline and steps together, over the knots and the edges.
func (r *reader) bentEffect(e *entry) *Curve {
	var places []float64
	if e.spline != nil {
		places = e.spline.Spline.Places()
	}
	if e.steps != nil {
		edges := e.steps.Grid.Axes[0].Edges
		// The outer bins lie beyond the edges.
		room := (edges[len(edges)-1] - edges[0]) / curvePoints
		places = append(places, edges[0]-room, edges[len(edges)-1]+room)
	}
	feature := r.Features[e.feature]
	c := &Curve{Axis: feature.Name, Time: feature.Time, X: floats.Span(make([]float64, curvePoints), slices.Min(places), slices.Max(places))}
	straight, _ := r.encoding.Span(e.feature)
	basis := [][]float64{c.X}
	if e.spline != nil {
		basis = append(basis, basisOf(e.spline, c.X)...)
	}
	c.Y = r.along(append([]int{straight}, e.splineColumns...), basis)
	for point := 0; e.steps != nil && point < len(c.X); point++ {
		step, y := eval.Number(e.steps.Grid.Values[e.steps.Grid.Axes[0].Bin(c.X[point])]), c.Y[point]
		c.Y[point] = Estimate{y.Value + step, y.Lower + step, y.Upper + step}
	}
	return c
}

func basisOf(term *features.Term, values []float64) [][]float64 {
	basis := slices.Collect(slices.Chunk(make([]float64, term.Width()*len(values)), len(values)))
	term.Compute(basis, values)
	return basis
}

// along estimates what some columns add at each point of their basis, from their means.
func (r *reader) along(columns []int, basis [][]float64) (estimates []Estimate) {
	weights := make([]float64, len(columns))
	for point := range basis[0] {
		for k, j := range columns {
			weights[k] = basis[k][point] - stat.Mean(basis[k], nil)
			i := r.measured(j)
			if i >= 0 {
				weights[k] = basis[k][point] - r.Uncertainty.Means[i]
			}
		}
		estimates = append(estimates, r.sum(columns, weights))
	}
	return estimates
}
