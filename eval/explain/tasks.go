package explain

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// compareTasks tells how a varying group differs between the tasks. unit is that of its slope, if it has one.
func (r *reader) compareTasks(e *Effect, columns []int, unit float64) {
	tasks := r.Coefficients.Tasks
	parts, distances := make([]Part, len(tasks)), make([]float64, len(tasks))
	for place, t := range tasks {
		f, _ := r.Coefficients.Of(t)
		if e.Slope != nil {
			slope := r.slope(f, columns[0])
			parts[place] = Part{r.Tasks[t], estimate(unit*slope, unit*r.Uncertainty.StandardError(place, columns[0]))}
			distances[place] = unit*slope - float64(e.Slope.Value)
			continue
		}
		for _, j := range columns {
			distances[place] = math.Hypot(distances[place], r.deviation(j)*(r.slope(f, j)-r.slope(r.function, j)))
		}
		parts[place] = Part{r.Tasks[t], estimate(distances[place], math.NaN())}
	}
	e.describeTasks(parts, distances)
	variance, known := 0.0, false
	for _, j := range columns {
		if r.Uncertainty == nil {
			break
		}
		v, varies := slices.BinarySearch(r.Uncertainty.Varying, r.measured(j))
		if e.Slope == nil {
			unit = r.deviation(j)
		}
		if varies {
			variance, known = variance+unit*unit*r.Uncertainty.Between.Variance(v+1), true
		}
	}
	if known {
		e.Spread = eval.Number(math.Sqrt(variance))
	}
}

// deviation is a column's standard deviation in training, or 1 if the model does not record that.
func (r *reader) deviation(column int) float64 {
	i := r.measured(column)
	if i < 0 {
		return 1
	}
	return r.Uncertainty.Deviations[i]
}

// describeTasks takes each task's estimate, and its distance from the mean.
func (e *Effect) describeTasks(parts []Part, distances []float64) {
	if len(parts) < 2 {
		return
	}
	e.Spread = eval.Number(floats.Norm(distances, 2) / math.Sqrt(float64(len(parts)-1)))
	order := make([]int, len(parts))
	floats.Argsort(distances, order)
	for i := range min(len(parts), mostAcross) {
		e.Across = append(e.Across, parts[order[i*(len(parts)-1)/(min(len(parts), mostAcross)-1)]].Estimate)
	}
	for i := 0; len(parts) <= mostNamed && i < len(parts); i++ {
		e.AcrossTasks = append(e.AcrossTasks, parts[order[i]].Name)
	}
	for low, high := 0, len(order)-1; low <= high && len(e.Extremes) < mostExtremes; {
		if -distances[low] > distances[high] {
			e.Extremes, low = append(e.Extremes, parts[order[low]]), low+1
		} else {
			e.Extremes, high = append(e.Extremes, parts[order[high]]), high-1
		}
	}
}

// levelAt returns a function's value at the features' means, and at the end of training if the noise is in time.
func (r *reader) levelAt(f features.Linear) float64 {
	level := f.Level
	for k, j := range f.Columns {
		i := r.measured(j)
		switch {
		case r.isTrend(j) && r.place >= 0:
			level += f.Slopes[k] * (r.Coefficients.Timeline.States[r.place].End - f.Centre[k])
		case r.isTrend(j):
			level += f.Slopes[k] * (r.Coefficients.Timeline.End - f.Centre[k])
		case i >= 0:
			level += f.Slopes[k] * (r.Uncertainty.Means[i] - f.Centre[k])
		}
	}
	return level
}

// baseline describes the linear predictor as levelAt gives it.
func (r *reader) baseline() Effect {
	at := r.levelAt
	e := Effect{Name: "baseline", Kind: model.KindShared, Importance: eval.Undefined(), Spread: eval.Undefined(), Slope: new(estimate(at(r.function), math.NaN()))}
	if r.place >= 0 || len(r.Coefficients.Tasks) < 2 {
		return e
	}
	var parts []Part
	var distances []float64
	for _, t := range r.Coefficients.Tasks {
		f, _ := r.Coefficients.Of(t)
		parts, distances = append(parts, Part{r.Tasks[t], estimate(at(f), math.NaN())}), append(distances, at(f)-float64(e.Slope.Value))
	}
	e.Kind = model.KindVarying
	e.describeTasks(parts, distances)
	if r.Uncertainty != nil {
		e.Spread = eval.Number(math.Sqrt(r.Uncertainty.Between.Variance(0)))
	}
	return e
}
