// Package results records what each split gave, and sums it up as JSON, text and Parquet tables.
package results

import (
	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// FormatVersion is the newest version of summary.json and of the stored units.
const FormatVersion = 1

// Split is the outcome of one split under one setting, as summary.json lists it.
type Split struct {
	// Setting names the swept values, and is empty without a sweep.
	Setting string `json:"setting,omitempty"`
	Split   int    `json:"split"`
	NTrain  int    `json:"n_train"`
	NTest   int    `json:"n_test"`
	eval.Score
	ActiveGroups []string `json:"active_groups"`
	Converged    bool     `json:"converged"`
	FitSeconds   float64  `json:"fit_seconds"`
	Lambda       float64  `json:"lambda"`
	LambdaRatio  float64  `json:"lambda_ratio"`
	model.Shrinkage
	Stages    []model.Stage  `json:"stages"`
	Baselines []Baseline     `json:"baselines,omitempty"`
	Recovery  *eval.Recovery `json:"recovery,omitempty"`
	Tuning    *eval.Tuning   `json:"tuning,omitempty"`
	// Stability gives the share of subsamples that chose each group, and StableGroups those above the threshold.
	Stability    []Frequency `json:"stability,omitempty"`
	StableGroups []string    `json:"stable_groups,omitempty"`
	// Metrics is for the figures of other programs' stages.
	Metrics  map[string]eval.Number `json:"metrics,omitempty"`
	Warnings []string               `json:"warnings,omitempty"`
}

// Baseline is another model's result on the same split.
type Baseline struct {
	Name string `json:"name"`
	eval.Score
	// Groups is undefined for a model that selects none, and RelativeError without the truth.
	Groups        eval.Number `json:"groups"`
	RelativeError eval.Number `json:"relative_error"`
	Converged     bool        `json:"converged"`
}

// Frequency is the share of fits that chose a group.
type Frequency struct {
	Group string  `json:"group"`
	Share float64 `json:"share"`
}

// Unit is all that one split under one setting gave: the unit of work that is stored and resumed.
type Unit struct {
	Split
	// Tasks follows the schema's tasks; it is empty if nothing was evaluated.
	Tasks        []Task              `json:"tasks,omitempty"`
	Coefficients *model.Coefficients `json:"coefficients,omitempty"`
}

// Task is one task's part in a split.
type Task struct {
	NTrain int `json:"n_train"`
	NTest  int `json:"n_test"`
	eval.Score
	// BaselineMSE follows the split's baselines.
	BaselineMSE []eval.Number `json:"baseline_mse,omitempty"`
}

// Run is the units of a run, by setting and then by split.
type Run struct {
	// ID is a hash of the config, the data and the version of mscra; it is set if the run was stored.
	ID      string
	Version string
	Schema  *tasks.Schema
	Units   []*Unit
}

// Of returns the units of a setting.
func (r *Run) Of(setting string) (units []*Unit) {
	for _, unit := range r.Units {
		if unit.Setting == setting {
			units = append(units, unit)
		}
	}
	return units
}
