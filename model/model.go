package model

import (
	"cmp"
	"encoding/json"
	"sync"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// Model is a fitted model with all that it needs to predict from raw columns.
// It is safe for concurrent use, and must not be changed once it has predicted.
type Model struct {
	// Task and Target name the columns it was trained on; Task is empty for a single task.
	Task   string `json:"task,omitempty"`
	Target string `json:"target"`
	// Targets is set if each task was a target column of one table.
	Targets  []string      `json:"targets,omitempty"`
	Tasks    []string      `json:"tasks"`
	Features []data.Column `json:"features"`
	// Family is empty for the Gaussian. Outcomes holds the two values of a yes/no target, of which the second is the event.
	Family   string   `json:"family,omitempty"`
	Outcomes []string `json:"outcomes,omitempty"`
	// Link is set for the Gaussian family with the log link, and Parameter is then the power of [LogLinked]. Otherwise that is the family's own.
	Link      string  `json:"link,omitempty"`
	Parameter float64 `json:"parameter,omitempty"`
	// Exposure, if set, names the feature that the prediction is proportional to.
	Exposure string `json:"exposure,omitempty"`
	// Terms derives further columns from the features; see [Model.Encoding].
	Terms features.Terms `json:"terms,omitempty"`
	// Fill, if set, stands in for missing features. FillUnasked tells that no impute stage chose it.
	Fill        features.Fill `json:"fill,omitempty"`
	FillUnasked bool          `json:"fill_unasked,omitempty"`
	// TaskFills comes before Fill, and gives the error of a filled value.
	TaskFills features.TaskFills `json:"task_fills,omitempty"`
	// Holds keeps the features near their training ranges, after the Clips. Intervals go by the values as they are.
	Holds features.Holds `json:"holds,omitempty"`
	// Clips replaces far-out values as training did, and Ranges holds the least and greatest training value of each feature.
	Clips        features.Clips `json:"clips,omitempty"`
	Ranges       [][2]float64   `json:"ranges,omitempty"`
	Groups       []Group        `json:"groups"`
	Coefficients Coefficients   `json:"coefficients"`
	// Uncertainty is nil in a model that cannot give intervals.
	Uncertainty *Uncertainty `json:"uncertainty,omitempty"`
	Settings    Settings     `json:"settings"`

	once      sync.Once
	taskIndex map[string]int
	encoding  *features.Encoding
	predictor *Predictor
	parts     parts
	// family is nil if familyErr is not.
	family    *Family
	familyErr error
}

// Group is one group of the fit. Columns is empty for a group that is a task.
type Group struct {
	Name    string `json:"name"`
	Columns []int  `json:"columns,omitempty"`
	Active  bool   `json:"active"`
	// Kind is empty in a model of the first format.
	Kind Kind `json:"kind,omitempty"`
	// Importance is the root mean square of what the group adds to the training rows' linear predictor, from its columns' means.
	Importance float64 `json:"importance,omitempty"`
	// BetweenTasks tells that the group is a number that hardly varies within the tasks.
	BetweenTasks bool `json:"between_tasks,omitempty"`
	// Twin is set for an absent group, and names one in use that carries nearly the same information.
	Twin string `json:"twin,omitempty"`
}

// Settings records how a model was fitted; predicting does not use it.
type Settings struct {
	// Estimator is empty in a model of the first format, which is the paper's.
	Estimator string  `json:"estimator,omitempty"`
	Lambda    float64 `json:"lambda"`
	Shrinkage
	Converged bool    `json:"converged"`
	Stages    []Stage `json:"stages,omitempty"`
	// HeldAtZero lists the features whose effect the data would have go against the direction that they were given.
	HeldAtZero []HeldFeature `json:"held_at_zero,omitempty"`
	// TargetOrder has the Targets as the config listed them, if that is another order.
	TargetOrder []string `json:"target_order,omitempty"`
	// Config is the resolved configuration, as YAML, and Version that of mscra.
	Config  string `json:"config,omitempty"`
	Version string `json:"mscra_version,omitempty"`
}

// HeldFeature is a feature whose sign holds its effect at zero in so many Tasks.
type HeldFeature struct {
	Name  string `json:"name"`
	Tasks int    `json:"n_tasks"`
}

// MarshalJSON implements json.Marshaler.
func (s Settings) MarshalJSON() ([]byte, error) {
	type plain Settings
	if HasPenalties(s.Estimator) {
		return json.Marshal(plain(s))
	}
	type deeper struct{ plain }
	return json.Marshal(struct {
		deeper
		NoPenalties
	}{deeper: deeper{plain(s)}})
}

// New returns the model of a fit to data with the given schema.
func New(schema *data.Schema, groups features.Groups, fit *Fit) *Model {
	m := &Model{
		Task: schema.Task, Target: schema.Target, Tasks: schema.Tasks, Features: schema.Features, Coefficients: fit.Coefficients,
		Groups:   make([]Group, len(groups.Names)),
		Settings: Settings{Estimator: cmp.Or(fit.Estimator, LeastSquaresName), Lambda: fit.Lambda, Shrinkage: fit.Shrinkage, Converged: fit.Converged, Stages: fit.Stages},
	}
	for g, name := range groups.Names {
		m.Groups[g].Name = name
		if g < len(groups.Columns) {
			m.Groups[g].Columns = groups.Columns[g]
		}
	}
	for g, kind := range fit.Kinds(len(m.Groups)) {
		m.Groups[g].Active, m.Groups[g].Kind = kind != KindAbsent, kind
	}
	return m
}

// Encoding returns the layout of the columns that Coefficients and Groups refer to: those of Features, and then those of Terms.
func (m *Model) Encoding() *features.Encoding {
	return features.NewEncoding(m.Terms.Extend(m.Features))
}
