package model

import (
	"errors"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/marginal"
)

// mostPosteriorColumns bounds the designs whose posterior is worked out.
const mostPosteriorColumns = 400

// AddStandardErrors works out the fit's posterior, which takes its selection as given. The paper's estimator's
// pooling and ridge count as priors. It leaves u as it is for other estimators, and where the columns are too many.
func (u *Uncertainty) AddStandardErrors(fit *Fit, evidence Evidence) error {
	_, columns := evidence.Train.Shape()
	hierarchical := fit.damped != nil
	if !fit.hasPosterior || columns > mostPosteriorColumns || !hierarchical && len(u.Varying) > mostVaryingColumns {
		return nil
	}
	design, err := features.NewDesign(evidence.Train, fit.scaling, true)
	if err != nil {
		return err
	}
	rows, _ := features.Total(evidence.Train)
	design.Observations, design.Noise = float64(rows)*evidence.RowWeight, evidence.Noise
	grams, err := marginal.NewGrams(design)
	if errors.Is(err, features.ErrTooLarge) {
		return nil
	}
	if err != nil {
		return err
	}
	likelihood := marginal.NewLikelihood(grams, fit.components(grams), fit.dependence)
	likelihood.Evaluate()
	noise := slices.Repeat([]float64{likelihood.Noise}, design.Tasks)
	for t := 0; !hierarchical && t < design.Tasks; t++ {
		noise[t] = u.Noise[t] * min(1, evidence.RowWeight) / (design.TargetScale[t] * design.TargetScale[t])
	}
	u.setErrors(design, likelihood.Posterior(interceptWeights(design)), noise, hierarchical)
	return nil
}

// components returns the priors that a fit stands for.
func (f *Fit) components(grams *marginal.Grams) (components []marginal.Component) {
	if f.damped != nil {
		return f.hierarchicalComponents(grams)
	}
	tasks := float64(grams.Tasks)
	add := func(column int, shared, varying float64) {
		information := grams.Information([]int{column})
		if information == 0 {
			return
		}
		components = append(components, marginal.Component{Columns: []int{column}, Variance: 1 / (tasks * shared)})
		if tasks > 1 {
			// Without pooling the prior is flat, as far as rounding allows.
			components = append(components, marginal.Component{Columns: []int{column}, Varying: true, Variance: min(1/varying, 1e6*tasks/information)})
		}
	}
	add(0, 0, f.Shrinkage.InterceptPooling)
	for _, j := range f.Columns {
		add(j+1, f.Shrinkage.Ridge, f.Shrinkage.Pooling+f.Shrinkage.Ridge)
	}
	return components
}

// hierarchicalComponents loosens the prior of a varying group's mean. Its variance is
// estimated from that one mean, and where it comes out near zero the mean would seem to be known exactly.
func (f *Fit) hierarchicalComponents(grams *marginal.Grams) (components []marginal.Component) {
	const looseness = 10
	parts := slices.Clone(f.damped)
	for _, varying := range f.damped {
		if !varying.Varying || varying.group < 0 {
			continue
		}
		shared := slices.IndexFunc(parts, func(p part) bool { return p.group == varying.group && !p.Varying })
		if shared < 0 {
			shared, parts = len(parts), append(parts, part{varying.group, marginal.Component{Columns: varying.Columns}})
		}
		errorOfMean := varying.Variance/float64(grams.Tasks) + 1/grams.Information(varying.Columns)
		parts[shared].Variance = max(parts[shared].Variance, looseness*errorOfMean)
	}
	for _, p := range parts {
		components = append(components, p.Component)
	}
	return components
}

// interceptWeights returns what each of a task's coefficients in the design adds to its intercept in the data's units.
func interceptWeights(design *features.Design) []float64 {
	weights := append(slices.Clone(design.TargetScale), make([]float64, design.Columns*design.Tasks)...)
	for j := range design.Columns {
		for t := range design.Tasks {
			slope, level := design.Unscale(t, j, 1)
			weights[(j+1)*design.Tasks+t] = level - slope*design.Centre[j]
		}
	}
	return weights
}

func (u *Uncertainty) setErrors(design *features.Design, posterior marginal.Posterior, noise []float64, hierarchical bool) {
	meanUnits := make([]float64, len(u.Columns))
	for t, variance := range posterior.Combined {
		u.Errors = append(u.Errors, math.Sqrt(noise[t]*variance))
		for i, j := range u.Columns {
			unit, _ := design.Unscale(t, j, math.Sqrt(noise[t]))
			u.Errors = append(u.Errors, unit*math.Sqrt(posterior.Each[(j+1)*design.Tasks+t]))
			meanUnits[i] += unit / float64(design.Tasks)
		}
	}
	if design.Tasks > 1 && !hierarchical {
		u.shareBetween(design.Tasks)
		return
	}
	for i, j := range u.Columns {
		first := 0
		if len(u.Columns) > mostCovarianceOrder {
			first = i
		}
		u.Shared[i] = nil
		for k := first; k <= i; k++ {
			u.Shared[i] = append(u.Shared[i], meanUnits[i]*meanUnits[k]*posterior.Shared(j+1, u.Columns[k]+1))
		}
	}
}

// shareBetween takes the mean slopes for those of a sample of tasks. The strength of
// a pooling that was chosen for prediction says little of how far the tasks truly differ.
func (u *Uncertainty) shareBetween(tasks int) {
	for k, i := range u.Varying {
		own := u.Shared.Variance(i)
		u.Shared[i] = []float64{own + u.Between.Variance(k+1)/float64(tasks)}
	}
}
