// Package explain tells what a model learned: which features matter, by how much, and which differ between tasks.
package explain

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
)

// Level is that of every interval of an Explanation.
const Level = 0.95

// These bounds keep an explanation small at any size of model.
const (
	mostExtremes = 5
	mostParts    = 30
	mostAcross   = 51
	mostNamed    = 20
	mostTwins    = 5
)

// Explanation describes a model. Its effects are on the linear predictor, whose unit is Scale.
type Explanation struct {
	Target    string `json:"target"`
	Family    string `json:"family"`
	Estimator string `json:"estimator"`
	// Event is the value of a yes/no target whose probability is predicted.
	Event string `json:"event,omitempty"`
	Scale string `json:"scale"`
	Tasks int    `json:"n_tasks"`
	// Task is set if the effects are those of one task.
	Task string `json:"task,omitempty"`
	// Baseline tells how the tasks differ at the features' means.
	Baseline Effect `json:"baseline"`
	// State is set if the noise is in time. Baseline then has the tasks' last levels.
	State *State `json:"state,omitempty"`
	// Effects lists the features and other groups in use, the most important first, and Absent the others.
	Effects []Effect `json:"effects"`
	Absent  []string `json:"absent"`
	Notes   []string `json:"notes"`
	// KindsSelected tells that the fit decided which effects vary. Otherwise it lets all vary, and only their spreads say anything.
	KindsSelected bool `json:"kinds_selected"`
}

// Effect describes one feature with its curve and its gaps, or one other group.
type Effect struct {
	Name string     `json:"name"`
	Kind model.Kind `json:"kind"`
	// Importance is the typical size of what the group adds to the linear predictor.
	Importance eval.Number `json:"importance"`
	// One of these describes the effect: the Slope of a number, per Unit if that is set; the Parts of
	// a group, of which a categorical one's are each level's distance from their mean; a Curve; or a Table.
	Slope *Estimate `json:"slope,omitempty"`
	Unit  string    `json:"unit,omitempty"`
	Parts []Part    `json:"parts,omitempty"`
	Curve *Curve    `json:"curve,omitempty"`
	Table *Table    `json:"table,omitempty"`
	// Gap, if set, is what a missing value adds.
	Gap *Estimate `json:"missing,omitempty"`
	// TaskMean is set where the tasks' means of the feature have an effect of their own. The Slope or Curve is then the effect
	// within a task. Unless there is a Curve, Between is the sum of both: how two tasks differ whose means are 1 apart.
	TaskMean *Estimate `json:"task_mean,omitempty"`
	Between  *Estimate `json:"between_tasks,omitempty"`
	// BetweenOnly tells that the feature hardly varies within a task, so that its effect is a comparison between tasks.
	BetweenOnly bool `json:"between_tasks_only,omitempty"`
	// InWords is what Summary returns.
	InWords string `json:"summary"`
	// MoreParts counts the smaller parts that are left out.
	MoreParts int `json:"more_parts,omitempty"`
	// Spread is the standard deviation between tasks: of the slope if there is one, and otherwise of what the group adds.
	Spread eval.Number `json:"spread"`
	// Extremes lists the tasks that differ most, each with its slope, or else with the size of its difference.
	Extremes []Part `json:"extremes,omitempty"`
	// Across holds those values of all tasks in order, or evenly spaced quantiles of them. AcrossTasks names them if they are few.
	Across      []Estimate `json:"across,omitempty"`
	AcrossTasks []string   `json:"across_tasks,omitempty"`
}

// Estimate is a number with its interval, whose ends are null if it is not known.
type Estimate struct {
	Value eval.Number `json:"value"`
	Lower eval.Number `json:"lower"`
	Upper eval.Number `json:"upper"`
}

func estimate(value, standardError float64) Estimate {
	margin := model.NormalDeviate(Level) * standardError
	return Estimate{eval.Number(value), eval.Number(value - margin), eval.Number(value + margin)}
}

// Margin is half the interval's width.
func (e Estimate) Margin() eval.Number { return (e.Upper - e.Lower) / 2 }

// Part is the estimate of a level, a column or a task.
type Part struct {
	Name string `json:"name"`
	Estimate
}

// Curve is an effect at several values of a feature, from its mean. It includes the feature's straight part.
type Curve struct {
	// Axis names X, which is in seconds from 1970 if Time is set.
	Axis string     `json:"axis"`
	Time bool       `json:"time,omitempty"`
	X    []float64  `json:"x"`
	Y    []Estimate `json:"y"`
}

// Of explains a model or, if task is not empty, one of its tasks.
func Of(m *model.Model, task string) (*Explanation, error) {
	r := newReader(m)
	if task != "" {
		t := m.TaskIndex(task)
		if t < 0 {
			return nil, fmt.Errorf("the model has no task %q%s", task, suggest.Hint(task, m.Tasks))
		}
		r.focus(int(t))
	}
	e := &Explanation{
		Target: m.Target, Family: cmp.Or(m.Family, model.GaussianName), Estimator: cmp.Or(m.Settings.Estimator, model.LeastSquaresName),
		Scale: scaleOf(m), Tasks: len(m.Tasks), Task: task, Baseline: r.baseline(), Effects: []Effect{}, Absent: []string{}, Notes: notesOn(m),
	}
	e.KindsSelected, e.State = selectsKinds(m), r.state()
	if m.Outcomes != nil {
		e.Event = m.Outcomes[1]
	}
	effects, absent := r.entries()
	e.Effects, e.Absent = append(e.Effects, effects...), append(e.Absent, absent...)
	e.Absent = slices.DeleteFunc(append(e.Absent, idleFeatures(m)...), r.actsThroughATerm)
	twins := 0
	for _, group := range m.Groups {
		if group.Twin != "" && slices.Contains(e.Absent, group.Name) && twins < mostTwins {
			e.Notes, twins = append(e.Notes, fmt.Sprintf("%q is absent because %q carries nearly the same information; the data cannot tell which of them matters.", group.Name, group.Twin)), twins+1
		}
	}
	if !e.KindsSelected && e.Count(model.KindVarying) > 0 {
		e.Notes = append(e.Notes, "This fit lets effects vary without testing whether they do, so judge that by the spread; fit.nu=4 tests it.")
	}
	e.Baseline.InWords = e.Baseline.Summary()
	for i, effect := range e.Effects {
		e.Effects[i].InWords = effect.Summary()
	}
	slices.SortStableFunc(e.Effects, func(a, b Effect) int { return cmp.Compare(b.Importance, a.Importance) })
	return e, nil
}

// actsThroughATerm reports whether the named feature has a term in use, such as a curve. It is then not absent, though its straight part is.
func (r *reader) actsThroughATerm(name string) bool {
	return slices.ContainsFunc(r.Coefficients.Columns, func(column int) bool {
		f, _ := r.encoding.Feature(column)
		term := r.termAt(f)
		return term != nil && slices.ContainsFunc(term.Reads(), func(f int) bool { return r.Features[f].Name == name })
	})
}

// idleFeatures lists those with many levels whose effects were left out.
func idleFeatures(m *model.Model) (names []string) {
	for f, feature := range m.Features {
		hasEffects := slices.ContainsFunc(m.Terms, func(t features.Term) bool { return slices.Contains(t.Reads(), f) })
		if feature.Aside && len(feature.Levels) > 0 && !hasEffects {
			names = append(names, feature.Name)
		}
	}
	return names
}

// selectsKinds knows a hierarchical fit without selection by its single stage.
func selectsKinds(m *model.Model) bool {
	return m.Settings.Estimator == model.HierarchicalName && len(m.Settings.Stages) > 1
}

func scaleOf(m *model.Model) string {
	family, err := m.FittedFamily()
	switch {
	case err != nil:
	case family.LinkName == model.IdentityLink:
		return m.Target
	case family.LinkName == model.LogitLink:
		return "log odds"
	case family.LinkName == model.LogLink:
		return "log of the mean"
	}
	return "linear predictor"
}

func notesOn(m *model.Model) (notes []string) {
	switch {
	case m.Uncertainty == nil:
		notes = append(notes, "The model file does not record its uncertainty, so there are no intervals and the features are in no order; fit it again to get them.")
	case m.Uncertainty.Errors == nil:
		notes = append(notes, "There are no intervals: they need a built-in estimator with intercepts, at most 400 columns, and at most 64 in use for least_squares.")
	default:
		notes = append(notes, fmt.Sprintf("Intervals are %.0f%% ones, and take the selection of the features as given.", 100*Level))
	}
	if l := m.Coefficients.Timeline; l != nil && l.Scale != "" {
		notes = append(notes, fmt.Sprintf("The fit is to the target's %s, so an effect is that at a task's mean in training, and grows with the task's level.", l.Scale))
	}
	for _, held := range m.Settings.HeldAtZero {
		notes = append(notes, fmt.Sprintf("The data goes against the direction given to %q, which holds its effect at zero in %d of %d tasks.", held.Name, held.Tasks, len(m.Coefficients.Tasks)))
	}
	if !m.Settings.Converged {
		notes = append(notes, "The fit did not converge.")
	}
	return notes
}

// Count returns the number of effects of a kind.
func (e *Explanation) Count(kind model.Kind) (count int) {
	for _, effect := range e.Effects {
		if effect.Kind == kind {
			count++
		}
	}
	return count
}

// WriteJSON writes the explanation for programs.
func (e *Explanation) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(e)
}
