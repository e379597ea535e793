package model

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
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
	// Fill, if set, stands in for missing features.
	Fill features.Fill `json:"fill,omitempty"`
	// Clips replaces far-out values as training did, and Ranges holds the least and greatest training value of each feature.
	Clips        features.Clips `json:"clips,omitempty"`
	Ranges       [][2]float64   `json:"ranges,omitempty"`
	Groups       []Group        `json:"groups"`
	Coefficients Coefficients   `json:"coefficients"`
	Settings     Settings       `json:"settings"`

	once      sync.Once
	taskIndex map[string]int
	predictor *Predictor
}

// Group is one group of the fit. Columns is empty for a group that is a task.
type Group struct {
	Name    string `json:"name"`
	Columns []int  `json:"columns,omitempty"`
	Active  bool   `json:"active"`
	// Kind is empty in a model of the first format.
	Kind Kind `json:"kind,omitempty"`
}

// Settings records how a model was fitted; predicting does not use it.
type Settings struct {
	// Estimator is empty in a model of the first format, which is the paper's.
	Estimator string  `json:"estimator,omitempty"`
	Lambda    float64 `json:"lambda"`
	Shrinkage
	Converged bool    `json:"converged"`
	Stages    []Stage `json:"stages,omitempty"`
	// Config is the resolved configuration, as YAML, and Version that of mscra.
	Config  string `json:"config,omitempty"`
	Version string `json:"mscra_version,omitempty"`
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
		if groups.Columns != nil {
			m.Groups[g].Columns = groups.Columns[g]
		}
	}
	for g, kind := range fit.Kinds(len(m.Groups)) {
		m.Groups[g].Active, m.Groups[g].Kind = kind != KindAbsent, kind
	}
	return m
}

func (m *Model) encoding() *features.Encoding { return features.NewEncoding(m.Features) }

func (m *Model) prepare() {
	m.predictor = m.Coefficients.Predictor(m.encoding())
	m.taskIndex = make(map[string]int, len(m.Tasks))
	for t, name := range m.Tasks {
		m.taskIndex[name] = t
	}
}

// Predict fills dst with one prediction per row. columns follows Features: a
// categorical value is the index of its level, or −1 for an unseen level, and a
// missing value is NaN. taskNames may be nil for a model of one task. Predict
// counts the rows whose task training never saw, which get the mean model.
func (m *Model) Predict(dst []float64, taskNames []string, columns [][]float64) (unseen int, err error) {
	m.once.Do(m.prepare)
	if len(columns) != len(m.Features) {
		return 0, fmt.Errorf("the model has %d features, not %d", len(m.Features), len(columns))
	}
	if len(taskNames) != len(dst) && (taskNames != nil || len(m.Tasks) > 1) {
		return 0, fmt.Errorf("%d task names for %d rows", len(taskNames), len(dst))
	}
	for f, column := range columns {
		if len(column) != len(dst) {
			return 0, fmt.Errorf("feature %q has %d values for %d rows", m.Features[f].Name, len(column), len(dst))
		}
	}
	taskOf := make([]int32, len(dst))
	for row, name := range taskNames {
		taskOf[row] = m.TaskIndex(name)
	}
	return m.predictRows(dst, taskOf, columns)
}

// TaskIndex returns the index of a task in Tasks, or −1.
func (m *Model) TaskIndex(name string) int32 {
	m.once.Do(m.prepare)
	t, known := m.taskIndex[name]
	if !known {
		return -1
	}
	return int32(t)
}

func (m *Model) predictRows(dst []float64, taskOf []int32, columns [][]float64) (unseen int, err error) {
	if m.Fill != nil {
		columns = m.Fill.Columns(columns)
	}
	for _, f := range m.predictor.Features() {
		row := slices.IndexFunc(columns[f], math.IsNaN)
		if row >= 0 {
			return 0, fmt.Errorf("feature %q is missing in row %d, and the model was fitted without an impute stage", m.Features[f].Name, row+1)
		}
	}
	return m.predictor.Predict(dst, taskOf, m.Clips.Columns(columns)), nil
}
