package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
)

// TaskMeans is the Step that gives a feature's mean in each task an effect of its own, where tasks with a higher mean also differ in level (Mundlak 1978).
// The slope would otherwise mix that comparison with the effect within a task. The tasks' levels hide this from validation, so the likelihood decides.
func TaskMeans(ctx context.Context, current *Candidate) (*Proposal, error) {
	f, spec := current.Fitted, current.Spec
	p, whole := f.Problem, current.folds.whole
	_, hierarchical := spec.Setting.(Variances)
	if !hierarchical || p.Table == nil || p.SharedRows || spec.inTime() || len(f.Tasks) < policy.UnseenFolds || f.isWide() {
		return nil, nil
	}
	rows, err := f.screened(ctx)
	if err != nil {
		return nil, err
	}
	var v rowValues
	f.at.evaluate(&v, rows, leaveNone)
	sizes := f.TargetScale()
	for row := 0; sizes != nil && row < rows.Len(); row++ {
		// The shared slopes act on the targets over their sizes.
		v.scores[row] /= sizes[rows.Task[row]]
	}
	var terms features.Terms
	var evidence []float64
	encoding := p.encoding()
	for i, feature := range encoding.Features {
		j, _ := encoding.Span(i)
		if len(feature.Levels) > 0 || feature.Aside || feature.Term != "" || feature.Time || features.IsBetweenTasks(whole.Sample, j) {
			continue
		}
		term := taskMean(whole.Sample, i, j)
		within, between := confounding(&v, rows, &term)
		least := float64(policy.ConfoundingEvidence)
		if within < policy.SlightBias*policy.SlightBias {
			// The slope is not at stake, so the mean has to stand out among all that are tried.
			least += 2 * math.Log(float64(len(encoding.Features)))
		}
		if within+between > least {
			terms, evidence = append(terms, term), append(evidence, within+between)
		}
	}
	if terms == nil {
		return nil, nil
	}
	spec.Terms = slices.Clip(spec.Terms)
	for _, i := range slices.Sorted(slices.Values(largest(evidence, len(f.Tasks)/policy.WideRowsPerColumn))) {
		spec.Terms = append(spec.Terms, terms[i])
	}
	return &Proposal{Spec: spec, Estimator: current.Estimator, Drafts: true, Burden: AsGood, Name: "effects of the tasks' means", Instead: "one slope within and between tasks"}, nil
}

func taskMean(sample features.Sample, feature, column int) features.Term {
	taskCount, _ := sample.Shape()
	overall, _ := features.Spread(sample, column)
	term := features.Term{Kind: features.TaskMean, Feature: feature, Values: []float64{overall}, Effects: make([]float64, taskCount)}
	for t := range taskCount {
		term.Effects[t] = overall + sample.Mean(t, column, overall)
	}
	return term
}

// confounding returns the two parts of Hausman's χ². The residuals lean on a feature's means between the tasks, and a fitted slope makes them lean as far
// the other way within the tasks. That lean is measured against the noise of each, and the first part is the slope's squared bias in standard errors.
func confounding(v *rowValues, rows *frame, means *features.Term) (within, between float64) {
	withinVariance, byTask := 0.0, make([]float64, len(means.Effects))
	for row, value := range rows.Features[means.Feature] {
		task := rows.Task[row]
		own := (value - means.Effects[task]) * v.scores[row]
		withinVariance += own * own / max(1, rows.WeightOf(row))
		byTask[task] += (means.Effects[task] - means.Values[0]) * v.scores[row]
	}
	lean := floats.Sum(byTask)
	return lean * lean / max(withinVariance, math.SmallestNonzeroFloat64), lean * lean / max(floats.Dot(byTask, byTask), math.SmallestNonzeroFloat64)
}
