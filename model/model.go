package model

import (
	"fmt"
	"math"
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
	Fill         features.Fill `json:"fill,omitempty"`
	Groups       []Group       `json:"groups"`
	Coefficients Coefficients  `json:"coefficients"`
	Settings     Settings      `json:"settings"`

	once      sync.Once
	taskIndex map[string]int
	terms     []term
}

// Group is one group of the fit. Columns is empty for a group that is a task.
type Group struct {
	Name    string `json:"name"`
	Columns []int  `json:"columns,omitempty"`
	Active  bool   `json:"active"`
}

// Settings records how a model was fitted; predicting does not use it.
type Settings struct {
	Lambda float64 `json:"lambda"`
	Shrinkage
	Converged bool    `json:"converged"`
	Stages    []Stage `json:"stages,omitempty"`
	// Config is the resolved configuration, as YAML, and Version that of mscra.
	Config  string `json:"config,omitempty"`
	Version string `json:"mscra_version,omitempty"`
}

// term is an encoded column: a feature's value, or the indicator of its level.
type term struct{ feature, level int }

// New returns the model of a fit to data with the given schema.
func New(schema *data.Schema, groups features.Groups, fit *Fit) *Model {
	m := &Model{
		Task: schema.Task, Target: schema.Target, Tasks: schema.Tasks, Features: schema.Features, Coefficients: fit.Coefficients,
		Groups:   make([]Group, len(groups.Names)),
		Settings: Settings{Lambda: fit.Lambda, Shrinkage: fit.Shrinkage, Converged: fit.Converged, Stages: fit.Stages},
	}
	for g, name := range groups.Names {
		if m.Groups[g].Name = name; groups.Columns != nil {
			m.Groups[g].Columns = groups.Columns[g]
		}
	}
	for _, g := range fit.Active {
		m.Groups[g].Active = true
	}
	return m
}

func (m *Model) encoding() *features.Encoding { return features.NewEncoding(m.Features) }

func (m *Model) prepare() {
	m.taskIndex = make(map[string]int, len(m.Tasks))
	for t, name := range m.Tasks {
		m.taskIndex[name] = t
	}
	for f, feature := range m.Features {
		if len(feature.Levels) == 0 {
			m.terms = append(m.terms, term{f, -1})
		}
		for level := range feature.Levels {
			m.terms = append(m.terms, term{f, level})
		}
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
	for row := range dst {
		task := 0
		if taskNames != nil {
			var known bool
			if task, known = m.taskIndex[taskNames[row]]; !known {
				task = -1
			}
		}
		f, seen := m.Coefficients.Of(task)
		if !seen {
			unseen++
		}
		dst[row] = f.Level
		for i, j := range f.Columns {
			value, ok := m.value(m.terms[j], columns, row)
			if !ok {
				return 0, fmt.Errorf("feature %q is missing in row %d, and the model was fitted without an impute stage", m.Features[m.terms[j].feature].Name, row+1)
			}
			// The conversion forbids a fused multiply-add, so every processor gives the same bits.
			dst[row] += float64(f.Slopes[i] * (value - f.Centre[i]))
		}
	}
	return unseen, nil
}

func (m *Model) value(t term, columns [][]float64, row int) (value float64, ok bool) {
	if value = columns[t.feature][row]; math.IsNaN(value) {
		if m.Fill == nil {
			return 0, false
		}
		value = m.Fill[t.feature]
	}
	switch {
	case t.level < 0:
		return value, true
	case int(value) == t.level:
		return 1, true
	}
	return 0, true
}
